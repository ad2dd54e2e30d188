"""Names as values. The library does the packing, so that the commands read the same."""
import ctypes
import os
from collections.abc import Iterable
from typing import Union

from . import _library as c

Name = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]


def pack_names(names: Iterable[Name], size: int, *, may_be_empty: bool) -> bytearray:
    if isinstance(names, (str, bytes)):
        raise TypeError("names must be an iterable of names, and not one name")
    value, values = ctypes.create_string_buffer(size), bytearray()
    for name in map(c.c_text, names):
        c.library.fhfec_name_pack(value, size, name, len(name))
        if not may_be_empty and not any(value.raw):
            raise ValueError(f"replacing with {name!r} would wipe a name")
        values += value.raw
    return values


def unpack_name(value: bytes) -> str:
    offset = ctypes.c_size_t()
    length = c.library.fhfec_name_unpack(value, len(value), ctypes.byref(offset))
    return ("..." if offset.value else "") + os.fsdecode(value[offset.value:][:length])
