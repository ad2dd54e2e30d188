"""files.py SCENE ARGUMENT...: what dedupfs.bats does to files that a shell cannot. Each asserts."""
import ctypes
import errno
import mmap
import os
import random
import struct
import sys
import time

POOL = random.Random(0).randbytes(1 << 20)
LIBC = ctypes.CDLL(None, use_errno=True)
KEEP_SIZE, PUNCH_HOLE = 1, 2
EXCHANGE, AT_FDCWD = 2, -100


def call(function, *arguments):
    if function(*arguments):
        raise OSError(ctypes.get_errno(), "")


def fallocate(fd, mode, offset, length):
    call(LIBC.fallocate, fd, mode, ctypes.c_int64(offset), ctypes.c_int64(length))


def some_acl(dice):
    named = [(2, 1234), (4, -1), (8, 77), (16, -1)] if dice.random() < 0.7 else [(4, -1)]
    entries = [struct.pack("<HHi", tag, dice.randrange(8), id) for tag, id in named + [(32, -1)]]
    return struct.pack("<IHHi", 2, 1, 7, -1) + b"".join(entries)


def attributes(path):
    return os.stat(path).st_mode, {name: os.getxattr(path, name) for name in os.listxattr(path)}


def act_on_attributes(dice, path, other):
    name = "user." + dice.choice("xy")
    dice.choice([
        lambda: os.setxattr(path, name, dice.randbytes(dice.randrange(99)), dice.randrange(3)),
        lambda: os.removexattr(path, name),
        lambda: os.setxattr(path, "system.posix_acl_access", some_acl(dice)),
        lambda: os.setxattr(path, "system.posix_acl_default", some_acl(dice)),
        lambda: os.removexattr(path, "system.posix_acl_access"),
        lambda: call(LIBC.renameat2, AT_FDCWD, path.encode(), AT_FDCWD, other.encode(), EXCHANGE),
    ])()
    return attributes(path)


def holes_of(fd):
    size, at = os.fstat(fd).st_size, 0
    while at < size and (first := os.lseek(fd, at, os.SEEK_HOLE)) < size:
        try:
            at = os.lseek(fd, first, os.SEEK_DATA)
        except OSError as error:
            assert error.errno == errno.ENXIO
            at = size
        yield first, at


def holes(top):
    """Punches pieces and staged blocks, inside one piece and across many."""
    fd = os.open(os.path.join(top, "file"), os.O_RDWR)
    model = bytearray(read_anew(fd, 1 << 24, 0))
    assert len(model) == 1 << 20 and not list(holes_of(fd))
    os.pwrite(fd, model[1 << 19:], 1 << 19)
    punched = [(n << 15, (n << 15) + 4096) for n in range(1, 9)] + [(400 << 10, 600 << 10)]
    for first, end in punched + [(900001, 900100)]:
        fallocate(fd, PUNCH_HOLE | KEEP_SIZE, first, end - first)
        model[first:end] = bytes(end - first)
    fallocate(fd, 0, 0, 2 << 20)
    fallocate(fd, KEEP_SIZE, 0, 3 << 20)
    for _ in "before", "after the pass":
        assert read_anew(fd, 1 << 24, 0) == model + bytes(1 << 20)
        assert list(holes_of(fd)) == punched + [(1 << 20, 2 << 20)]
        assert os.fstat(fd).st_blocks * 512 == (1024 - 8 * 4 - 200) << 10
        time.sleep(0.5)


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
    choice = dice.randrange(115)
    if choice >= 105:
        return act_on_attributes(dice, path, other)
    if choice < 20:
        return [lambda: os.rename(path, other), lambda: os.link(path, other),
                lambda: os.unlink(path),
                lambda: os.mkdir(path), lambda: os.rmdir(path), lambda: os.rmdir(path),
                lambda: os.chmod(path, 0o700 | offset & 0o77)][choice % 7]()
    if choice < 24:
        listed = sorted(os.listdir(path)) if os.path.isdir(path) else os.stat(path).st_nlink
        return attributes(path), listed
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
    elif choice >= 96:
        length = 1 + dice.randrange(1 << dice.choice([8, 14, 18]))
        fallocate(fd, dice.choice([0] + 2 * [PUNCH_HOLE | KEEP_SIZE]), offset, length)
    for first, end in holes_of(fd):
        assert not any(read_anew(fd, end - first, first))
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


def punch_until_full(top):
    fd = os.open(os.path.join(top, "kept"), os.O_RDWR)
    for offset in range(0, os.fstat(fd).st_size, 8192):
        try:
            fallocate(fd, PUNCH_HOLE | KEEP_SIZE, offset, 4096)
        except OSError as error:
            assert error.errno == errno.ENOSPC


def many_links(top):
    os.mkdir(os.path.join(top, "links"))
    for number in range(15000):
        name = random.Random(number).randbytes(64).hex()
        os.link(os.path.join(top, "kept"), os.path.join(top, "links", name))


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
