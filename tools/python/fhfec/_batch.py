"""Digests and values, packed for the library, and its answers."""
import ctypes
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, Optional, Union, overload

from . import _library as c

Digest = Union[bytes, bytearray, memoryview, str]
Digests = Union[Digest, Iterable[Digest]]

_HEX = re.compile(rb"[0-9a-fA-F]*")

# Fewer random bytes than these may all be hex digits by chance.
_HEX_EVIDENCE = 16


def one(item: Any, size: int, what: str = "digest") -> bytes:
    """From so many bytes, or twice as many hex digits."""
    if isinstance(item, str):
        data = item.encode()
    else:
        try:
            data = memoryview(item).tobytes()
        except TypeError:
            raise TypeError(f"a {what} is bytes or hex, not {type(item).__name__}") from None
        if len(data) == size:
            return data
    if len(data) != 2 * size or not _HEX.fullmatch(data):
        raise ValueError(f"a {what} of this index has {size} bytes, or {2 * size} hex digits: "
                         f"{item!r:.160}")
    return bytes.fromhex(data.decode())


def _as_buffer(items: Any) -> Optional[memoryview]:
    try:
        view = memoryview(items)
    except TypeError:
        return None
    # An array of strings, pointers or objects is a list, whatever it has in memory.
    return None if view.format[-1] in "wuOzZP" else view


def _check_rows(view: memoryview, size: int, what: str) -> None:
    """Rows of another length would be cut anew, into digests that nobody gave."""
    rows = view.shape[0] if view.shape else 0
    if rows and (view.ndim > 1 or view.format[-1] == "s") and view.nbytes != rows * size:
        raise ValueError(f"a {what} of this index has {size} bytes, and a row of this buffer "
                         f"has {view.nbytes // rows}")


def pack(items: Digests, size: int, what: str = "digest") -> memoryview:
    """The items end to end. A buffer is that already, and is not copied."""
    view = _as_buffer(items)
    if view is None:
        listed: Iterable[Any] = [items] if isinstance(items, str) else items
        return memoryview(b"".join([
            item if type(item) is bytes and len(item) == size else one(item, size, what)
            for item in listed]))
    _check_rows(view, size, what)
    view = view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
    if len(view) % size:
        raise ValueError(f"a buffer of {len(view)} bytes does not hold whole {what}s of {size}")
    start = view[:max(2 * size, _HEX_EVIDENCE)].tobytes()
    is_evident = len(start) >= _HEX_EVIDENCE or len(view) == 2 * size
    if what == "digest" and is_evident and _HEX.fullmatch(start):
        raise ValueError("this buffer seems to hold hex, and would be taken for packed digests; "
                         "give a list of digests instead")
    return view


def in_parts(items: Digests, size: int, count: int, what: str = "digest") -> Iterator[memoryview]:
    """Packs them `count` at a time."""
    if isinstance(items, str) or _as_buffer(items) is not None:
        view = pack(items, size, what)
        yield from (view[at:at + count * size] for at in range(0, len(view), count * size))
        return
    rest: Iterator[Any] = iter(items)
    while part := pack(islice(rest, count), size, what):
        yield part


def pointer(data: Union[memoryview, bytearray, None]) -> Any:
    """What ctypes takes for one. Only a read-only part of something else is copied."""
    if not data:
        return None
    view = memoryview(data)
    if not view.readonly:
        return (ctypes.c_char * len(view)).from_buffer(view)
    return view.obj if type(view.obj) is bytes and len(view.obj) == len(view) else view.tobytes()


def partial_answers(known: bytearray) -> list[Optional[bool]]:
    return [None if answer > c.KNOWN else answer == c.KNOWN for answer in known]


class Answers(Sequence[bool]):
    """For each digest of a batch, whether it was known before its turn. It equals such a list."""

    def __init__(self, known: bytearray) -> None:
        self._known = memoryview(known).cast("?")

    def __len__(self) -> int:
        return len(self._known)

    @overload
    def __getitem__(self, at: int) -> bool:
        ...

    @overload
    def __getitem__(self, at: slice) -> list[bool]:
        ...

    def __getitem__(self, at: Union[int, slice]) -> Union[bool, list[bool]]:
        if isinstance(at, slice):
            return [bool(answer) for answer in self._known[at]]
        return bool(self._known[at])

    def __iter__(self) -> Iterator[bool]:
        return map(bool, self._known)

    def __bytes__(self) -> bytes:
        return self._known.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, (Answers, list, tuple)) and list(self) == list(other)

    def __bool__(self) -> bool:
        if len(self):
            raise TypeError("answers are neither true nor false; use 'in', any() or all()")
        return False

    def __repr__(self) -> str:
        return repr(list(self))
