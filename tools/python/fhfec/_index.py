"""An open index."""
import ctypes
import os
import uuid
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple, Optional

from . import _library as c
from ._batch import Answers, Digests, in_parts, one, pack, partial_answers, pointer
from ._errors import DamageError, Error
from ._handle import Handle
from ._names import Name, pack_names, unpack_name

_PAGE_DIGESTS = 16384
_UNREAD = _PAGE_DIGESTS + 1  # stands for the count of a page
_ACTIONS = {"query": c.QUERY, "add": c.ADD, "replace": c.OVERWRITE, "remove": c.REMOVE}


class Answer(NamedTuple):
    """What a stream says of one digest. `value` is the one that it had before, if it was known."""

    digest: bytes
    known: bool
    value: Optional[bytes]


def _item(data: bytearray, size: int, at: int) -> bytes:
    return bytes(data[at * size:(at + 1) * size])


class Index:
    """A set of digests, from create() or open(). Threads may share it.

    `digests` are any iterable of bytes or hex, or one buffer that has them packed end to end; and
    so are `values`. A batch behaves as if its digests were taken one by one.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        self.digest_bytes: int = c.library.fhfec_digest_bytes(handle.pointer)
        self.value_bytes: int = c.library.fhfec_value_bytes(handle.pointer)
        self.name_bytes: int = c.library.fhfec_name_bytes(handle.pointer)
        self.hash = os.fsdecode(c.library.fhfec_hash(handle.pointer))

    def __enter__(self) -> "Index":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Sweeps a long log, and gives the lock up. Every change was durable before."""
        self._handle.close()

    def _pack_values(self, values: Optional[Digests], count: int) -> Optional[memoryview]:
        if values is None:
            return None
        if not self.value_bytes:
            raise ValueError("this index has no values; create one with value_bytes")
        packed = pack(values, self.value_bytes, "value")
        if len(packed) != count * self.value_bytes:
            raise ValueError(f"{count} digests have {len(packed) // self.value_bytes} values")
        return packed

    def _refuse_wiping(self, replace: bool, values: Optional[Digests]) -> None:
        what = "names" if self.name_bytes else "values"
        if replace and values is None and self.value_bytes:
            raise ValueError(f"replace without {what} would wipe the {what}")

    def _need_names(self) -> int:
        if not self.name_bytes:
            raise ValueError("this index has no names; create one with name_bytes")
        return self.name_bytes

    def _run(self, function: Any, count: int, *arguments: Any,
             before: Optional[bytearray] = None) -> Answers:
        known = bytearray([c.UNANSWERED]) * count
        try:
            self._handle.call(function, *arguments, pointer(known), pointer(before))
            return Answers(known)
        except BaseException as error:
            # Without these, a digest that was recorded would never have been called new.
            setattr(error, "answers", partial_answers(known))
            raise

    def query(self, digests: Digests) -> Answers:
        """Says which are known."""
        packed = pack(digests, self.digest_bytes)
        count = len(packed) // self.digest_bytes
        return self._run(c.library.fhfec_get, count, pointer(packed), count)

    def add(self, digests: Digests, values: Optional[Digests] = None, *,
            names: Optional[Iterable[Name]] = None, replace: bool = False) -> Answers:
        """Records them durably, and says which were known. Those keep their values by default.

        An index with `name_bytes` takes `names` in place of `values`: each a str, bytes or a path.
        """
        if names is not None:
            if values is not None:
                raise ValueError("names and values exclude each other")
            values = pack_names(names, self._need_names(), may_be_empty=not replace)
        self._refuse_wiping(replace, values)
        packed = pack(digests, self.digest_bytes)
        count = len(packed) // self.digest_bytes
        return self._run(c.library.fhfec_put, count, pointer(packed),
                         pointer(self._pack_values(values, count)), count, c.REPLACE * replace)

    def remove(self, digests: Digests) -> Answers:
        """Forgets them durably, and says which were known."""
        packed = pack(digests, self.digest_bytes)
        count = len(packed) // self.digest_bytes
        return self._run(c.library.fhfec_take, count, pointer(packed), count)

    def get(self, digests: Digests) -> list[Optional[bytes]]:
        """The value of each, or None if it is new."""
        packed = pack(digests, self.digest_bytes)
        count = len(packed) // self.digest_bytes
        values = bytearray(count * self.value_bytes)
        known = self._run(c.library.fhfec_get, count, pointer(packed), count, before=values)
        return [_item(values, self.value_bytes, at) if known[at] else None for at in range(count)]

    def names(self, digests: Digests) -> list[Optional[str]]:
        """The name of each: None if it is new, empty if it has none, and after "..." if cut."""
        self._need_names()
        return [None if value is None else unpack_name(value) for value in self.get(digests)]

    def __contains__(self, digest: object) -> bool:
        return self.query([one(digest, self.digest_bytes)])[0]

    def __len__(self) -> int:
        return int(self.stats()["digests"])

    def __iter__(self) -> Iterator[bytes]:
        return (digest for digest, _ in self.items())

    def items(self) -> Iterator[tuple[bytes, bytes]]:
        """Every digest with its value. After damage it gives all the rest, and then raises."""
        digests = bytearray(_PAGE_DIGESTS * self.digest_bytes)
        values = bytearray(_PAGE_DIGESTS * self.value_bytes)
        cursor, count = c.Cursor(), ctypes.c_size_t()
        damage: Optional[DamageError] = None
        while not cursor.done:
            try:
                self._handle.call(c.library.fhfec_next, ctypes.byref(cursor), pointer(digests),
                                  pointer(values), _PAGE_DIGESTS, ctypes.byref(count))
            except DamageError as error:
                if not count.value:
                    raise
                damage = damage or error
            for at in range(count.value):
                yield _item(digests, self.digest_bytes, at), _item(values, self.value_bytes, at)
        if damage:
            raise damage

    def stream(self, digests: Digests,
               action: Literal["query", "add", "replace", "remove"] = "query",
               values: Optional[Digests] = None, *,
               scratch: "str | os.PathLike[str]" = "") -> Iterator[Answer]:
        """One batch that need not fit in memory. Nothing is done until it is iterated.

        It may take all its input before its first answer, so read it to the end. After an error it
        gives every answer that there is, and then raises. `scratch` is a directory.
        """
        if action not in _ACTIONS:
            raise ValueError(f"the action is one of {', '.join(_ACTIONS)}, not {action!r}")
        if values is not None:
            self._pack_values((), 0)
        self._refuse_wiping(action == "replace", values)
        options = c.StreamOptions(action=_ACTIONS[action], scratch=c.c_text(scratch))
        return self._stream(options, digests, values)

    def _stream(self, options: c.StreamOptions, digests: Digests,
                values: Optional[Digests]) -> Iterator[Answer]:
        stream = ctypes.c_void_p()
        value_parts = in_parts(() if values is None else values, self.value_bytes, _PAGE_DIGESTS,
                               "value")
        with self._handle.turn:
            self._handle.call(c.library.fhfec_stream_begin, ctypes.byref(options),
                              ctypes.byref(stream))
            self._handle.streams.append(stream)
        try:
            for part in in_parts(digests, self.digest_bytes, _PAGE_DIGESTS):
                its_values = None if values is None else next(value_parts, b"")
                count = len(part) // self.digest_bytes
                yield from self._feed(stream, part, self._pack_values(its_values, count))
            if values is not None and next(value_parts, None) is not None:
                raise ValueError("there are more values than digests")
            yield from self._finish(stream)
        finally:
            self._handle.end_stream(stream)

    def _feed(self, stream: ctypes.c_void_p, digests: memoryview,
              values: Optional[memoryview]) -> Iterator[Answer]:
        taken = ctypes.c_size_t()
        while digests:
            self._handle.call(c.library.fhfec_stream_feed, pointer(digests), pointer(values),
                              len(digests) // self.digest_bytes, ctypes.byref(taken), on=stream)
            digests = digests[taken.value * self.digest_bytes:]
            values = values and values[taken.value * self.value_bytes:]
            if digests:
                yield from self._finish(stream)

    def _finish(self, stream: ctypes.c_void_p) -> Iterator[Answer]:
        try:
            self._handle.call(c.library.fhfec_stream_finish, on=stream)
        except BaseException:
            yield from self._read(stream)
            raise
        yield from self._read(stream)

    def _read(self, stream: ctypes.c_void_p) -> Iterator[Answer]:
        """The first exception from a signal's handler waits until all answers have been given."""
        digests = bytearray(_PAGE_DIGESTS * self.digest_bytes)
        before = bytearray(_PAGE_DIGESTS * self.value_bytes)
        known, count = bytearray(_PAGE_DIGESTS), ctypes.c_size_t(_PAGE_DIGESTS)
        at = _PAGE_DIGESTS
        interruption: Optional[BaseException] = None
        while True:
            try:
                while at < count.value or count.value == _PAGE_DIGESTS:
                    if at == _PAGE_DIGESTS:
                        at, count.value = 0, _UNREAD
                    if count.value == _UNREAD:
                        self._handle.call(c.library.fhfec_stream_read, pointer(digests), None,
                                          pointer(known), pointer(before), _PAGE_DIGESTS,
                                          ctypes.byref(count), on=stream)
                        continue
                    answer = Answer(_item(digests, self.digest_bytes, at), known[at] == c.KNOWN,
                                    _item(before, self.value_bytes, at) if known[at] else None)
                    at += 1
                    if known[at - 1] <= c.KNOWN:
                        yield answer
                break
            except BaseException as error:
                if interruption or isinstance(error, (GeneratorExit, Error)):
                    raise
                interruption = error
        if interruption:
            raise interruption

    def stats(self) -> dict[str, Any]:
        """The members of struct fhfec_stats."""
        stats = c.Stats()
        self._handle.call(c.library.fhfec_stats, ctypes.byref(stats))
        found = {name: os.fsdecode(value) if isinstance(value, bytes) else value
                 for name, value in stats.results().items()}
        return {**found, "format_version": stats.format_version,
                "uuid": str(uuid.UUID(bytes=bytes(stats.uuid)))}

    def check(self, *, repair: bool = False, force: bool = False) -> dict[str, Any]:
        """The results of struct fhfec_check, with the findings as `damage` and `lost`.

        It is clean if `problems` is 0. A repair gives up what is unreadable, which then is new.
        """
        check = c.Check(flags=c.CHECK_REPAIR * repair | c.CHECK_FORCE * force)
        with self._handle.turn:
            try:
                self._handle.call(c.library.fhfec_check, ctypes.byref(check))
            finally:
                findings = {"damage": self._handle.watcher.take(c.EVENT_DAMAGE),
                            "lost": self._handle.watcher.take(c.EVENT_LOST)}
        return {**check.results(), **findings}

    def sweep(self) -> None:
        """Moves all logged changes into their sectors now. Nothing requires it."""
        self._handle.call(c.library.fhfec_sweep)

    def unlock(self) -> None:
        """Lets other processes in. Until lock(), each call takes the lock for itself."""
        self._handle.call(c.library.fhfec_unlock)

    def lock(self) -> None:
        self._handle.call(c.library.fhfec_lock)
