"""python_package.py SCENE ARGUMENT...: what python.bats does with the package. Each asserts."""
import array
import contextlib
import ctypes
import errno
import hashlib
import os
import pathlib
import random
import re
import signal
import sys
import threading
import time
import warnings

import fhfec
from fhfec import _library


def md5(number):
    return hashlib.md5(b"%d" % number).digest()


@contextlib.contextmanager
def raises(kind, text=""):
    caught = []
    try:
        yield caught
    except kind as error:
        assert text in str(error), error
        caught.append(error)
    assert caught, f"no {kind}"


def batches():
    a, b, c, d = map(md5, range(4))
    with fhfec.create(pathlib.Path("a.idx"), hash="md5", label="photos") as index:
        assert index.add([a, b.hex(), a.hex().upper()]) == [False, False, True]
        assert index.add(iter([bytearray(c), b.hex().encode()])) == [False, True]
        for packed in (a + d, bytearray(a + d), memoryview(c + a + d)[16:], array.array("I", a + d),
                       memoryview(bytes(x for byte in a + d for x in (byte, 0)))[::2]):
            assert index.query(packed) == [True, False]
        known = index.query({a: 1, d: 2})
        assert (known[0], known[-1], known[1:], bytes(known)) == (True, False, [False], b"\1\0")
        assert index.query(a.hex()) == [True] and index.query([]) == index.query(b"") == []
        assert index.remove([b, b]) == [True, False]
        assert a in index and a.hex() in index and b not in index
        assert len(index) == 2 and list(index) == sorted([a, c])
        stats = index.stats()
        assert (stats["hash"], stats["label"], stats["digest_bytes"]) == ("md5", "photos", 16)
        index.add(map(md5, range(50000)))
        print("\n".join(digest.hex() for digest in index))
    with fhfec.create("b.idx", hash="blake2s") as index:
        assert index.digest_bytes == 32


def bad_input():
    with fhfec.create("a.idx", hash="md5") as index:
        for bad in [md5(0), b"short"], [md5(0), "g" * 32], ["ab " * 10 + "ab"], md5(0) + b"x":
            with raises(ValueError, "16"):
                index.add(bad)
        with raises(ValueError, "seems to hold hex"):
            index.add(md5(0).hex().encode())
        for bad in [16], [None], 16:
            with raises(TypeError):
                index.add(bad)
        with raises(ValueError, "a row of this buffer has 32"):
            index.add(memoryview(md5(0) * 4).cast("B", (2, 32)))
        assert index.query((ctypes.c_char_p * 4)(*[md5(0).hex().encode()] * 4)) == [False] * 4
        with raises(ValueError, "no values"):
            index.add([md5(0)], [b"v"])
        with raises(ValueError):
            md5(0) + md5(1) in index
        with raises(TypeError, "neither true nor false"):
            bool(index.query([md5(0)]))
        assert len(index) == 0
    with raises(ValueError, "closed"):
        len(index)
    index.close()
    for arguments in {"capacity": -1}, {"value_bytes": 1 << 32}, {"label": "a\0b"}:
        with raises(ValueError):
            fhfec.create("b.idx", **arguments)
    with raises(ValueError, "null"):
        fhfec.create("b.idx\0", force=True)
    assert not os.path.exists("b.idx")


def values():
    a, b, c = map(md5, range(3))
    with fhfec.create("a.idx", hash="md5", value_bytes=2) as index:
        index.add([a, b], [b"aa", "6262"])
        assert index.add([a], [b"xx"]) == [True] and index.get([a, c, b]) == [b"aa", None, b"bb"]
        index.add(a + c, b"yyzz", replace=True)
        assert dict(index.items()) == {a: b"yy", b: b"bb", c: b"zz"}
        with raises(ValueError, "2 digests have 1 values"):
            index.add([a, b], [b"aa"])


def names():
    a, b, c, d = map(md5, range(4))
    with fhfec.create("a.idx", hash="md5", name_bytes=8) as index:
        assert index.name_bytes == index.value_bytes == 8
        index.add([a, b, c], names=[b"a\xff", pathlib.Path("long/name.txt"), ""])
        assert index.add([a], names=["second"]) == [True]
        assert index.names([a, b, c, d]) == [os.fsdecode(b"a\xff"), "...ame.txt", "", None]
        index.add([a], names=["second"], replace=True)
        with raises(ValueError, "would wipe"):
            index.add([a], names=[""], replace=True)
        with raises(ValueError, "would wipe"):
            index.add([a], replace=True)
        with raises(ValueError, "2 digests have 1 values"):
            index.add([a, d], names=["one"])
        with raises(TypeError, "not one name"):
            index.add([a], names="a")
    with raises(ValueError, "exclude each other"):
        fhfec.create("b.idx", name_bytes=8, value_bytes=8)
    with fhfec.create("b.idx", hash="md5", value_bytes=8) as index, raises(ValueError, "no names"):
        index.names([a])


def streams():
    count = 10 * 16384
    with fhfec.create("a.idx", hash="md5", value_bytes=4, memory=1 << 20) as index:
        numbers = [number // 2 for number in range(count)]
        answers = index.stream(map(md5, numbers), "add", (n.to_bytes(4, "big") for n in numbers))
        assert list(answers) == [
            (md5(n), bool(at % 2), n.to_bytes(4, "big") if at % 2 else None)
            for at, n in enumerate(numbers)]
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            answers = index.stream(map(md5, range(count)), "remove", scratch="nosuch")
            assert [a.known for a in answers] == [n < count // 2 for n in range(count)]
        assert "smaller batches" in str(warned[0].message)
        for few_or_many in [], [b"1234"] * 2:
            with raises(ValueError, "values"):
                list(index.stream([md5(0)], "add", few_or_many))
        assert len(index) == 0 and list(index.stream([])) == []
        unfinished = index.stream(map(md5, range(count)))
        next(unfinished)
    with raises(ValueError, "closed"):
        list(unfinished)


def errors():
    with raises(FileNotFoundError, "cannot open") as caught:
        fhfec.open("nosuch")
    assert isinstance(caught[0], fhfec.Error) and caught[0].filename == "nosuch"
    pathlib.Path("text").write_text("text" * 10**6)
    with raises(fhfec.NotAnIndexError):
        fhfec.open("text")
    with raises(FileExistsError):
        fhfec.create("text")
    warnings.simplefilter("ignore", RuntimeWarning)
    with fhfec.create("a.idx", hash="md5", size_limit=8 << 20) as index:
        with raises(TimeoutError, f"locked by process {os.getpid()}"):
            fhfec.open("a.idx", wait=0)
        with raises(fhfec.FullError, "no room") as caught:
            index.add(random.Random(1).randbytes(16 * 500000))
        assert caught[0].answers == [False] * len(index) + [None] * (500000 - len(index))
        index.unlock()
        with fhfec.open("a.idx", read_only=True, wait=0) as reader:
            with raises(fhfec.Error, "read-only") as caught:
                reader.add([md5(0)])
            assert caught[0].errno == errno.EROFS


def damage():
    a, b = "a" * 40, "b" * 40
    assert "damaged" in fhfec.check_online("idx")["damage"][0]
    with fhfec.open("idx") as index:
        with raises(fhfec.DamageError, "region 10 is damaged") as caught:
            index.query([a, b])
        assert caught[0].answers == [None, True]
        for answers in iter(index), (answer.digest for answer in index.stream([a, b])):
            assert next(answers).hex() == b
            with raises(fhfec.DamageError):
                next(answers)
        assert index.check()["damaged_regions"] == 1
        report = index.check(repair=True)
        assert report["lost_digests"] == 1 and report["lost"] and not report["problems_left"]
        assert index.query([a, b]) == [False, True] and index.check()["damage"] == []


def interrupt_when(condition):
    def wait_and_send():
        while not condition():
            time.sleep(0.002)
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=wait_and_send).start()


def interruptions():
    count = 3 * 10**6
    digests = random.Random(1).randbytes(16 * count)
    with fhfec.create("a.idx", hash="md5", memory=1 << 20) as index:
        due = time.monotonic() + 0.3
        interrupt_when(lambda: time.monotonic() > due)
        with raises(KeyboardInterrupt):
            fhfec.open("a.idx")
    with fhfec.open("a.idx", memory=1 << 20) as index, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        os.environ["TMPDIR"] = "nosuch"  # so that it takes many passes
        size = os.path.getsize("a.idx")
        interrupt_when(lambda: os.path.getsize("a.idx") > size)
        with raises(KeyboardInterrupt) as caught:
            index.add(digests)
        assert 0 < len(index) == caught[0].answers.count(False) < count
        assert index.add([md5(0)]) == [False]


def alarm(seconds, handler):
    signal.signal(signal.SIGALRM, lambda *_: handler())
    signal.setitimer(signal.ITIMER_REAL, seconds)


def handlers():
    many = random.Random(1).randbytes(16 * 300000)
    with fhfec.create("a.idx", hash="md5", value_bytes=1) as index:
        answers = []
        stream = index.stream(many, "add")
        answers.append(next(stream))
        with raises(SystemExit):
            alarm(0.01, sys.exit)
            answers.extend(stream)
        assert b"".join(answer.digest for answer in answers) == many
        for wipe in lambda: index.add(many, replace=True), lambda: index.stream(many, "replace"):
            with raises(ValueError, "would wipe the values"):
                wipe()
        alarm(0.01, index.close)
        assert all(index.remove(many[:16 * 200000]))
        while signal.getitimer(signal.ITIMER_REAL)[0]:
            time.sleep(0.01)
        with raises(ValueError):
            fhfec.create("a.idx", force=True, memory=-1)
        with fhfec.open("a.idx", wait=0) as again:
            assert len(again) == 100000
    for milliseconds in range(1, 6):
        with raises(SystemExit) as kept:
            alarm(milliseconds / 1000, sys.exit)
            with fhfec.open("a.idx", resident=True, wait=float("inf")):
                time.sleep(5)
        fhfec.open("a.idx", wait=0).close()
        assert kept


def threads_and_fork():
    with fhfec.create("a.idx", hash="md5") as index:
        fresh = []

        def add_all():
            for first in range(0, 3000, 30):
                fresh.append(index.add(map(md5, range(first, first + 30))).count(False))

        threads = [threading.Thread(target=add_all) for _ in range(4)]
        for thread in threads:
            thread.start()
        warnings.simplefilter("ignore", DeprecationWarning)
        for _ in range(10):
            if not (child := os.fork()):
                with raises(fhfec.Error, "parent process"):
                    len(index)
                index.close()
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0
        for thread in threads:
            thread.join()
        assert sum(fresh) == len(index) == 3000
        with raises(TimeoutError):
            fhfec.open("a.idx", wait=0)
        assert index.check()["problems"] == 0


def layout_program():
    """Prints C that compiles only if every member lies where the header has it."""
    print('#include "fhfec.h"')
    for kind in [_library.Event, _library.Cursor, *_library.Sized.__subclasses__()]:
        struct = "struct fhfec" + re.sub("([A-Z])", r"_\1", kind.__name__).lower()
        for name, member in kind._fields_:
            print(f"_Static_assert(offsetof({struct}, {name}) == {getattr(kind, name).offset} && "
                  f'sizeof((({struct} *)0)->{name}) == {ctypes.sizeof(member)}, "{name}");')
    print(f'_Static_assert(sizeof(struct fhfec_error) == {ctypes.sizeof(_library.ErrorText)}, "");')
    for name, value in vars(_library).items():
        if name.isupper() and isinstance(value, int):
            print(f'_Static_assert(FHFEC_{name} == {value}, "{name}");')


def manual(path):
    examples = re.findall(r"```python\n(.*?)```", pathlib.Path(path).read_text(), re.S)
    assert examples
    exec("".join(examples), {})


globals()[sys.argv[1]](*sys.argv[2:])
