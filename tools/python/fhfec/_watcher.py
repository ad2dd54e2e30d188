"""Hears the library's events, and stops a call when a signal's handler raises, as Ctrl-C's does.

Python runs that handler when the library next calls back. In a plain function that would be before
its first `try`, and ctypes would swallow the exception. A generator resumes inside its `try`, so
the library's observer is the `send` of all generators, and its context is one of them.
"""
import ctypes
import os
import types
import warnings
from collections.abc import Generator
from typing import Any, Optional

from . import _library as c

_SEND = c.Observer(types.GeneratorType.send)


class _Heard:
    def __init__(self) -> None:
        self.interruption: Optional[BaseException] = None
        self.texts: dict[int, list[str]] = {}


def _listen(heard: _Heard) -> Generator[int, Any, None]:
    while True:
        try:
            while True:
                event = (yield heard.interruption is not None).contents
                if event.kind >= c.EVENT_WARNING:
                    heard.texts.setdefault(event.kind, []).append(os.fsdecode(event.text))
        except GeneratorExit:
            raise
        except BaseException as interruption:
            heard.interruption = interruption


class Watcher:
    """It must outlive the calls that have been given its `members`."""

    def __init__(self) -> None:
        self._heard = _Heard()
        self.error = c.ErrorText()
        listener = _listen(self._heard)
        next(listener)
        self.members = {"observer": _SEND, "context": listener, "error": ctypes.pointer(self.error)}

    def take(self, kind: int) -> list[str]:
        return self._heard.texts.pop(kind, [])

    def conclude(self, path: bytes) -> None:
        """Follows each call: raises what interrupted it, and passes its warnings on."""
        interruption, self._heard.interruption = self._heard.interruption, None
        if interruption is not None:
            raise interruption
        for text in self.take(c.EVENT_WARNING):
            warnings.warn(f"{os.fsdecode(path)}: {text}", RuntimeWarning)
