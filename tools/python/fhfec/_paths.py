"""The calls that take a path: a block device, or an image file."""
import ctypes
import hashlib
import math
import os
from typing import Any, Optional, Union

from . import _library as c
from ._errors import error_of
from ._handle import Handle
from ._index import Index
from ._watcher import Watcher

Path = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]


def _call(function: Any, path: bytes, watcher: Watcher, *arguments: Any) -> None:
    result = function(path, *arguments)
    watcher.conclude(path)
    if result:
        raise error_of(result, watcher.error.text, path)


def open(path: Path, *, read_only: bool = False, memory: int = 0, wait: Optional[float] = None,
         keep_lock: bool = True, resident: bool = False, cache: bool = True) -> Index:
    """Opens an index, and holds its lock: shared if `read_only`, and otherwise exclusive.

    `memory` is in bytes; by default 256 MiB. `wait` is the seconds to wait for the lock; by
    default without end. Without `keep_lock`, each call takes the lock for itself.
    """
    if wait is not None and wait < 0:
        raise ValueError(f"wait is out of range: {wait}")
    if wait == math.inf:
        wait = None
    flags = (c.READ_ONLY * read_only | c.UNLOCKED * (not keep_lock) | c.NO_WAIT * (wait == 0) |
             c.RESIDENT * resident | c.NO_CACHE * (not cache))
    return Index(Handle(c.c_text(path), flags, memory=memory,
                        wait_ms=math.ceil(1000 * (wait or 0))))


def create(path: Path, *, hash: Optional[str] = None, digest_bytes: int = 0, value_bytes: int = 0,
           name_bytes: int = 0, capacity: int = 0, size_limit: int = 0, label: str = "",
           keyed: bool = False, grow: bool = True, force: bool = False, memory: int = 0) -> Index:
    """Makes an empty index, by default for SHA-256, and opens it.

    It refuses a path that holds anything, unless `force` is set. Digests that are not evenly
    spread, or that strangers choose, need `keyed`. With `name_bytes`, the values are names.
    """
    if name_bytes and value_bytes:
        raise ValueError("name_bytes and value_bytes exclude each other")
    c.Options(memory=memory)  # refuses a bad one before anything is overwritten
    if hash and hash in hashlib.algorithms_guaranteed and not digest_bytes:
        digest_bytes = hashlib.new(hash, usedforsecurity=False).digest_size
    watcher = Watcher()
    layout = c.Format(
        flags=(c.FORMAT_KEYED * keyed | c.FORMAT_NO_GROW * (not grow) | c.FORMAT_FORCE * force |
               c.FORMAT_NAMES * bool(name_bytes)),
        digest_bytes=digest_bytes, value_bytes=value_bytes or name_bytes, capacity=capacity,
        size_limit=size_limit, hash=None if hash is None else c.c_text(hash),
        label=c.c_text(label), **watcher.members)
    _call(c.library.fhfec_format, c.c_text(path), watcher, ctypes.byref(layout), None)
    return open(path, memory=memory)


def check_online(path: Path, *, rate: int = 0) -> dict[str, Any]:
    """Verifies an index while others use it, reading at most `rate` bytes a second.

    Returns the results of struct fhfec_online_check, with the findings as `damage`.
    """
    watcher = Watcher()
    options, check = c.Options(**watcher.members), c.OnlineCheck(rate=rate)
    _call(c.library.fhfec_check_online, c.c_text(path), watcher, ctypes.byref(options),
          ctypes.byref(check))
    return {**check.results(), "damage": watcher.take(c.EVENT_DAMAGE)}
