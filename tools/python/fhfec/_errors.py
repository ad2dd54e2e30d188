"""The library's errors, as exceptions."""
import errno
import os
from typing import Optional


class Error(OSError):
    """Has the library's text. After a batch, `answers` has True, False or None for each digest."""

    answers: Optional[list[Optional[bool]]] = None


class NotAnIndexError(Error):
    """The path holds no index."""


class DamageError(Error):
    """A part of the index is damaged or cannot be read; see Index.check()."""


class FullError(Error):
    """There is no room for more digests. The index still answers and removes."""


class _NotFoundError(Error, FileNotFoundError):
    pass


class _ExistsError(Error, FileExistsError):
    pass


class _PermissionError(Error, PermissionError):
    pass


class _TimeoutError(Error, TimeoutError):
    pass


_KINDS: dict[int, type[Error]] = {
    errno.EMEDIUMTYPE: NotAnIndexError, errno.EBADMSG: DamageError, errno.ENOSPC: FullError,
    errno.EOVERFLOW: FullError, errno.ENOENT: _NotFoundError, errno.EEXIST: _ExistsError,
    errno.EACCES: _PermissionError, errno.EPERM: _PermissionError, errno.ETIMEDOUT: _TimeoutError,
}


def error_of(result: int, text: bytes, path: bytes) -> Error:
    return _KINDS.get(-result, Error)(-result, os.fsdecode(text) or os.strerror(-result),
                                      os.fsdecode(path))
