"""libfhfec as ctypes sees it. fhfec.h describes every name."""
import ctypes
import os
from ctypes import (POINTER, c_char, c_char_p, c_int, c_long, c_size_t, c_uint8, c_uint32,
                    c_uint64, c_void_p, py_object)
from typing import Any

NEW, KNOWN, DAMAGED, UNANSWERED = range(4)
QUERY, ADD, OVERWRITE, REMOVE = range(4)
EVENT_WARNING, EVENT_DAMAGE, EVENT_LOST = range(2, 5)
FORMAT_KEYED, FORMAT_NO_GROW, FORMAT_FORCE, FORMAT_NAMES = 1, 2, 8, 128
READ_ONLY, UNLOCKED, NO_WAIT, RESIDENT, NO_CACHE = 1, 2, 4, 16, 32
CHECK_REPAIR, CHECK_FORCE = 1, 2
REPLACE = 1


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Event(ctypes.Structure):
    _fields_ = [("kind", c_int), ("text", c_char_p), *_fields(c_uint64, "done total"),
                ("pid", c_long)]


Observer = ctypes.CFUNCTYPE(c_int, py_object, POINTER(Event))


class ErrorText(ctypes.Structure):
    _fields_ = [("text", c_char * 320)]


class Cursor(ctypes.Structure):
    _fields_ = [("position", c_uint8 * 64), ("done", c_uint8)]


class Sized(ctypes.Structure):
    """A struct that may gain members, and so begins with its size."""

    def __init__(self, **members: Any) -> None:
        super().__init__(size=ctypes.sizeof(self), **members)
        for name, value in members.items():
            if isinstance(value, int) and getattr(self, name) != value:
                raise ValueError(f"{name} is out of range: {value}")

    def results(self) -> dict[str, Any]:
        return {field[0]: getattr(self, field[0]) for field in self._fields_[2:]}


_HEAD = [("size", c_size_t), ("flags", c_uint32)]
_WATCHING = [("observer", Observer), ("context", py_object), ("error", POINTER(ErrorText))]


class Format(Sized):
    _fields_ = [*_HEAD, *_fields(c_uint32, "digest_bytes value_bytes sector_bytes"),
                *_fields(c_uint64, "region_bits capacity size_limit"),
                *_fields(c_char_p, "hash label uuid"), *_WATCHING]


class Options(Sized):
    _fields_ = [*_HEAD, *_fields(c_uint64, "memory wait_ms"), *_WATCHING]


class StreamOptions(Sized):
    _fields_ = [*_HEAD, ("action", c_uint32), ("scratch", c_char_p)]


class Stats(Sized):
    _fields_ = [
        ("size", c_size_t), *_fields(c_uint32, "format_version flags"), ("uuid", c_uint8 * 16),
        ("label", c_char * 64), ("hash", c_char * 32), ("io", c_char * 32),
        *_fields(c_uint32, """digest_bytes value_bytes sector_bytes slots_per_sector region_bits
                 next_region_bits"""),
        *_fields(c_uint64, """digests capacity overflow_sectors free_sectors longest_chain
                 pending_changes bytes_used bytes_limit log_bytes journal_bytes lost_digests
                 lost_ranges sectors_searched device_reads device_writes device_flushes bytes_read
                 bytes_written sweeps resident_bytes filter_bytes max_digests"""),
        *_fields(c_uint32, "max_region_bits health"),
        *_fields(c_uint64, """damaged_regions carried_changes regions next_regions max_regions
                 takes_any_regions lookups lookups_from_ram cached_regions cached_bytes
                 cache_limit"""),
    ]


class Check(Sized):
    _fields_ = [*_HEAD, *_fields(c_uint64, """problems problems_left digests sectors
                damaged_regions lost_digests missing_digests unreadable_blocks
                damaged_log_blocks""")]


class OnlineCheck(Sized):
    _fields_ = [*_HEAD, *_fields(c_uint64,
                                 "rate problems sectors damaged_regions bytes_read locks")]


# The result, and then the arguments: p is a pointer, z a size_t, i an int and s a string.
_SIGNATURES = {
    "version": "s", "error": "sp", "digest_bytes": "zp", "value_bytes": "zp", "hash": "sp",
    "format": "ispp", "open": "ispp", "close": "ip", "lock": "ip", "unlock": "ip", "sweep": "ip",
    "get": "ippzpp", "put": "ipppzipp", "take": "ippzpp", "next": "ippppzp", "stats": "ipp",
    "check": "ipp", "check_online": "ispp", "stream_begin": "ippp", "stream_feed": "ipppzp",
    "stream_finish": "ip", "stream_read": "ipppppzp", "stream_end": "vp",
    "name_bytes": "zp", "name_pack": "vpzsz", "name_unpack": "zszp",
}


def _load() -> ctypes.CDLL:
    kinds: dict[str, Any] = {"p": c_void_p, "z": c_size_t, "i": c_int, "s": c_char_p, "v": None}
    try:
        loaded = ctypes.CDLL(os.environ.get("FHFEC_LIBRARY") or "libfhfec.so.1")
        for name, signature in _SIGNATURES.items():
            function = getattr(loaded, "fhfec_" + name)
            function.restype, *function.argtypes = (kinds[letter] for letter in signature)
    except (OSError, AttributeError) as error:
        raise ImportError(
            f"fhfec needs the C library libfhfec.so.1, at least as new as this package ({error}). "
            "Install the Debian package libfhfec1, or run 'make install' and 'ldconfig' in "
            "fhfec's source; or set FHFEC_LIBRARY to the library's path.") from None
    return loaded


library = _load()


def library_version() -> str:
    """The release of libfhfec, such as "1.0.0"."""
    return os.fsdecode(library.fhfec_version())


def c_text(text: Any) -> bytes:
    """Of a str, bytes or a path. C would take a NUL for its end."""
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise ValueError(f"embedded null byte in {text!r}")
    return encoded
