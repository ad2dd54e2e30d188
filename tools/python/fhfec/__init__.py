"""Have I stored this digest before? An exact index on a raw disk or an image.

    with fhfec.create("a.idx", hash="md5") as index:
        known = index.add(digests)
"""
from ._batch import Answers, Digest, Digests
from ._errors import DamageError, Error, FullError, NotAnIndexError
from ._index import Answer, Index
from ._library import library_version
from ._paths import check_online, create, open

__all__ = [
    "Answer", "Answers", "DamageError", "Digest", "Digests", "Error", "FullError", "Index",
    "NotAnIndexError", "check_online", "create", "library_version", "open",
]
