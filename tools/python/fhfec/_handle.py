"""The life of a handle: its calls take turns, none follows its closing, and a child drops it."""
import ctypes
import errno
import os
import threading
import warnings
import weakref
from typing import Any, Optional

from . import _library as c
from ._errors import error_of
from ._watcher import Watcher


class Handle:
    def __init__(self, path: bytes, flags: int, **members: int) -> None:
        self.pointer = ctypes.c_void_p()
        self.path = path
        self.watcher = Watcher()
        self.turn = threading.RLock()
        self.streams: list[ctypes.c_void_p] = []
        self.is_inherited = False
        self._calls = 0  # A signal's handler can run inside one.
        self._must_close = False
        options = c.Options(flags=flags, **members, **self.watcher.members)
        _handles.add(self)
        try:
            result = c.library.fhfec_open(path, ctypes.byref(options), ctypes.byref(self.pointer))
            self._conclude(result, None)
        except BaseException:
            self.close()  # The traceback would keep the lock.
            raise

    def _conclude(self, result: int, pointer: Optional[ctypes.c_void_p]) -> None:
        self.watcher.conclude(self.path)
        if result:
            text = c.library.fhfec_error(pointer) if pointer else self.watcher.error.text
            raise error_of(result, text, self.path)

    def call(self, function: Any, *arguments: Any, on: Optional[ctypes.c_void_p] = None) -> None:
        """Its first argument is the handle, or else the stream `on`."""
        with self.turn:
            if self.is_inherited:
                raise error_of(-errno.ECHILD, b"was opened by the parent process; open it again",
                               self.path)
            if not self.pointer:
                raise ValueError("the index is closed")
            self._calls += 1
            try:
                self._conclude(function(on or self.pointer, *arguments), self.pointer)
            finally:
                self._calls -= 1
                if self._must_close:
                    self.close()

    def end_stream(self, stream: ctypes.c_void_p) -> None:
        with self.turn:
            if stream in self.streams:
                self.streams.remove(stream)
                c.library.fhfec_stream_end(stream)

    def close(self) -> None:
        with self.turn:
            self._must_close = self._calls > 0 and not self.is_inherited
            if self._must_close:
                return
            while self.streams:
                self.end_stream(self.streams[0])
            pointer, self.pointer = self.pointer, ctypes.c_void_p()
            self._conclude(c.library.fhfec_close(pointer), None)

    def __del__(self) -> None:
        if self.pointer:
            self.close()
            warnings.warn(f"unclosed index {os.fsdecode(self.path)}", ResourceWarning)


_handles: "weakref.WeakSet[Handle]" = weakref.WeakSet()


def _drop_inherited() -> None:
    """A child that kept the descriptors would keep the parent's lock alive."""
    for handle in list(_handles):
        handle.turn = threading.RLock()
        handle.watcher.take(c.EVENT_WARNING)
        handle.is_inherited = True
        handle.close()


os.register_at_fork(after_in_child=_drop_inherited)
