"""files.py SCENE ARGUMENT...: what dedupfs.bats does to files that a shell cannot. Each asserts."""
import errno
import mmap
import os
import random
import sys
import time

POOL = random.Random(0).randbytes(1 << 20)


def some_bytes(dice):
    """From a pool, so that files share chunks; now and then zeros, which never resynchronise."""
    length = dice.randrange(1, 1 << dice.choice([4, 12, 14, 17, 19]))
    start = dice.randrange(len(POOL) - length)
    return bytes(length) if dice.random() < 0.1 else POOL[start:start + length]


def read_anew(fd, length, offset):
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    return os.pread(fd, length, offset)


def contents(path):
    with open(path, "rb") as file:
        return read_anew(file.fileno(), 1 << 24, 0)


def act(top, held, seed):
    """One operation, which the seed decides. Returns all that it saw."""
    dice = random.Random(seed)
    path, other = (os.path.join(top, dice.choice("abcd") + dice.choice(["", "", "", "/x"]))
                   for _ in "12")
    offset = dice.randrange(1 << dice.choice([1, 13, 17, 20])) & dice.choice([-1, -1, -4096])
    choice = dice.randrange(100)
    if choice < 20:
        return [lambda: os.rename(path, other), lambda: os.link(path, other),
                lambda: os.unlink(path),
                lambda: os.mkdir(path), lambda: os.rmdir(path), lambda: os.rmdir(path),
                lambda: os.chmod(path, 0o700 | offset & 0o77)][choice % 7]()
    if choice < 24:
        status = os.stat(path)
        return status.st_mode, sorted(os.listdir(path)) if os.path.isdir(path) else status.st_nlink
    slot = dice.randrange(3)
    if choice < 45 or slot not in held:
        fd = os.open(path, os.O_RDWR | os.O_CREAT | (os.O_TRUNC if choice == 24 else 0), 0o644)
        if slot in held:
            os.close(held[slot])
        held[slot] = fd
    fd = held[slot]
    size = os.fstat(fd).st_size
    if choice < 65:
        os.pwrite(fd, some_bytes(dice), size if choice % 4 == 0 and size < 1 << 21 else offset)
    elif choice < 72:
        os.ftruncate(fd, offset)
    elif choice < 76 and size:
        with mmap.mmap(fd, 0) as mapped:
            data = some_bytes(dice)[:size - offset % size]
            mapped[offset % size:offset % size + len(data)] = data
    return size, read_anew(fd, 1 << 22, 0 if choice % 2 else offset)


def outcome(top, held, seed):
    try:
        return act(top, held, seed)
    except OSError as error:
        return errno.errorcode[error.errno]


def like_plain(mounted, plain, first, count):
    ours, theirs = {}, {}
    for seed in range(int(first), int(first) + int(count)):
        assert outcome(mounted, ours, seed) == outcome(plain, theirs, seed), f"seed {seed}"
        if seed % 25 == 0:
            time.sleep(0.06)


def unlinked_and_replaced(top):
    """Prints a line when the pass may run, and reads one when it has."""
    files = []
    for name in "gone", "replaced", "new":
        files.append(open(os.path.join(top, name), "w+b", buffering=0))
        files[-1].write(name.encode() + POOL)
    print(flush=True)
    input()
    os.unlink(files[0].name)
    os.rename(files[2].name, files[1].name)
    assert os.listdir(top) == ["replaced"] and os.fstat(files[0].fileno()).st_nlink == 0
    time.sleep(0.3)
    for file, name in zip(files, (b"gone", b"replaced", b"new")):
        file.write(b"more")
        assert read_anew(file.fileno(), 1 << 21, 0) == name + POOL + b"more"


def replaced_while_opened(top):
    path = os.path.join(top, "file")
    open(path, "w").close()
    if not (child := os.fork()):
        for _ in range(500):
            open(path + ".new", "w").close()
            os.rename(path + ".new", path)
        os._exit(0)
    while not os.waitpid(child, os.WNOHANG)[0]:
        open(path).close()


def interleaved(top):
    """Small files, so that no whole block of a pack is dead once the numbers 0 to 5 of ten are."""
    for number in range(4000):
        with open(os.path.join(top, str(number)), "wb") as file:
            file.write(random.Random(number).randbytes(3000))


def version(name, number):
    dice = random.Random(f"{name} {number}")
    return b"".join(some_bytes(dice) if dice.random() < 0.7 else dice.randbytes(30000)
                    for _ in range(12))


def churn(top, record, life):
    """Replaces files without end, and records each version before and after it is synced."""
    dice = random.Random(life)
    with open(record, "a", buffering=1) as log:
        try:
            for number in range(int(life) * 10**6, 10**9):
                name = dice.choice("abcdefgh")
                print("trying", name, number, file=log)
                with open(os.path.join(top, "new"), "wb") as file:
                    file.write(version(name, number))
                os.rename(os.path.join(top, "new"), os.path.join(top, name))
                with open(os.path.join(top, name), "rb") as file:
                    os.fsync(file.fileno())
                print("synced", name, number, file=log)
                time.sleep(0.01)
        except OSError:
            pass


def survived(top, record):
    possible, synced = {}, set()
    with open(record) as log:
        for state, name, number in map(str.split, log):
            possible[name] = [number] + ([] if state == "synced" else possible.get(name, []))
            synced |= {name} if state == "synced" else set()
    assert synced
    for name in synced:
        assert contents(os.path.join(top, name)) in [version(name, n) for n in possible[name]], name


def listing_ends(top):
    """Each name is seen once, whether it is replaced or made anew as it is listed."""
    os.chdir(top)
    names = sorted(f"file{number}" for number in range(1000))
    for name in names:
        open(name, "w").close()
    for make_anew in False, True:
        seen = []
        for entry in os.scandir():
            seen.append(entry.name)
            assert len(seen) <= len(names)
            for name in [entry.name] if make_anew else [entry.name, names[-len(seen)]]:
                if make_anew:
                    os.remove(name)
                open("new", "w").close()
                os.rename("new", name)
        assert sorted(seen) == names


globals()[sys.argv[1]](*sys.argv[2:])
