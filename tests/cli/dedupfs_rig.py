"""What the trials of fhfec-dedupfs share. They work in the current directory.

$DEDUPFS_SEED seeds a trial, and $DEDUPFS_ROUNDS sets its length. A trial that has a list of cases
takes a seeded sample of that many, or all of them if there are no more.
"""

import collections
import ctypes
import errno
import os
import random
import re
import stat
import struct
import subprocess
import sys
import threading
import time
import zlib
from pathlib import Path

BLOCK = 4096
PATIENCE = 60
SEED = os.environ.get("DEDUPFS_SEED", "1")
FS = Path("fs")
ERROR = "an error"
ABSENT = "absent"
LOST_CHANGES = re.compile("has lost the latest changes|recent changes may be undone")

counts = collections.Counter()


class Failure(Exception):
    pass


def require(condition, text):
    if not condition:
        raise Failure(text)


def rounds(default):
    return int(os.environ.get("DEDUPFS_ROUNDS", default))


def seeded(*labels):
    return random.Random(repr((SEED, *labels)))


def sample(cases, default):
    chosen = seeded("sample").sample(range(len(cases)), min(rounds(default), len(cases)))
    counts["cases"] += len(cases)
    return [cases[i] for i in sorted(chosen)]


def attempt(label, function, *arguments):
    """One round. The trial goes on after a failure, so that one fault does not hide another."""
    counts["rounds"] += 1
    try:
        function(*arguments)
    except Failure as failure:
        counts["failures"] += 1
        print(f"DEDUPFS_SEED={SEED}, {label}: {failure}", flush=True)


def main(trials):
    if len(sys.argv) < 2 or sys.argv[1] not in trials:
        sys.exit(sys.modules["__main__"].__doc__)
    FS.mkdir(exist_ok=True)
    try:
        trials[sys.argv[1]](*sys.argv[2:])
    finally:
        print(f"DEDUPFS_SEED={SEED}:", *(f"{name}={n}" for name, n in sorted(counts.items())))
    sys.exit(bool(counts["failures"] or not counts["rounds"]))


def run(*command):
    subprocess.run(command, check=True)


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        require(time.monotonic() < deadline, f"waited in vain for {what}")
        time.sleep(0.002)


def copy(source, target):
    run("rm", "-rf", target)
    run("cp", "-a", "--sparse=always", source, target)


def traced(*options):
    """A prefix for a command, which stays our own child."""
    asan = os.environ.get("ASAN_OPTIONS", "")
    return ["env", f"ASAN_OPTIONS={asan}:detect_leaks=0", "strace", "-Dfqqo", "trace", *options]


def require_no_crash(status, statuses, text):
    require(status in statuses and not re.search("Sanitizer|runtime error", text),
            f"ended with status {status}:\n{text}")


def check(store, *options, statuses=(0, 1, 4), prefix=()):
    try:
        result = subprocess.run([*prefix, "fhfec-dedupfs", "--check", *options, store],
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        raise Failure("--check hangs")
    text = os.fsdecode(result.stdout)
    require_no_crash(result.returncode, statuses, " ".join(["--check", *options]) + "\n" + text)
    return result.returncode, text


def is_mounted():
    return f" {FS.absolute()} " in Path("/proc/self/mounts").read_text()


class Mount:
    """A daemon on ./fs, if `is_up`. One that hangs is killed, which frees whoever waits for it."""

    def __init__(self, store, options, statuses=(0,), prefix=()):
        self.store, self.statuses = store, statuses
        with open("log", "w") as log:
            self.daemon = subprocess.Popen(
                [*prefix, "fhfec-dedupfs", "-f", store, FS, "-o", options], stderr=log)
        self.has_hung = False
        self.watchdog = threading.Timer(PATIENCE, self.give_up)
        self.watchdog.daemon = True
        self.watchdog.start()
        while not is_mounted() and self.daemon.poll() is None:
            time.sleep(0.002)
        self.is_up = is_mounted()

    def give_up(self):
        self.has_hung = True
        self.daemon.kill()

    def kill(self):
        self.statuses = (-9,)
        self.daemon.kill()
        self.daemon.wait()

    def said(self):
        return Path("log").read_text(errors="replace")

    def required(self):
        if not self.is_up:
            self.watchdog.cancel()
            raise Failure(f"the mount was refused:\n{self.said()}")
        return self

    def settle(self):
        command = ["fhfec-dedupfs", "--stats", self.store]
        wait_for(lambda: not re.search(b"waiting.*: [^0]", subprocess.check_output(command)),
                 "the pass")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if is_mounted():
            run("fusermount3", "-uz", FS)
        status = self.daemon.wait()
        self.watchdog.cancel()
        require(not self.has_hung, f"the daemon hangs:\n{self.said()}")
        require_no_crash(status, self.statuses, "the daemon\n" + self.said())


def sync(path):
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


def patch(path, offset, data):
    with open(path, "r+b", buffering=0) as file:
        require(os.pwrite(file.fileno(), data, offset) == len(data), "a short write")


def punch(path, offset, length):
    libc = ctypes.CDLL(None, use_errno=True)
    keep_size_and_punch = 3
    with open(path, "r+b", buffering=0) as file:
        if libc.fallocate64(file.fileno(), keep_size_and_punch, ctypes.c_int64(offset),
                            ctypes.c_int64(length)):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def prose(rng, size):
    """Bytes that compress."""
    return rng.randbytes(size // 2 + 1).hex().encode()[:size]


def acl(user):
    """u::rw, u:USER:r, g::-, m::r, o::-"""
    entries = (1, 6, -1), (2, 4, user), (4, 0, -1), (16, 4, -1), (32, 0, -1)
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def files_of(store):
    return sorted(path for path in Path(store).rglob("*") if path.is_file())


def fingerprint(store):
    return {path: (path.lstat().st_mtime_ns, path.is_file() and zlib.crc32(path.read_bytes()))
            for path in [Path(store), *Path(store).rglob("*")]}


def ask(function, *arguments, **options):
    """To deny that something exists is an answer, and no error."""
    try:
        return function(*arguments, **options)
    except OSError as error:
        return ABSENT if error.errno in (errno.ENOENT, errno.ENODATA) else ERROR


def read_blocks(path):
    with open(path, "rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        return {f"byte {at}": ask(os.pread, file.fileno(), BLOCK, at)
                for at in range(0, size + 1, BLOCK)}


def describe(path):
    """Each fact of a file on its own, so that an error in one excuses no other."""
    status = ask(os.lstat, path)
    if status in (ERROR, ABSENT):
        return {"file": status}
    facts = {name: getattr(status, "st_" + name)
             for name in "ino mode uid gid nlink size rdev mtime_ns ctime_ns".split()}
    facts["file"] = "present"
    facts["xattrs"] = ask(lambda: sorted(os.listxattr(path, follow_symlinks=False)))
    for name in facts["xattrs"] if isinstance(facts["xattrs"], list) else []:
        facts[name] = ask(os.getxattr, path, name, follow_symlinks=False)
    if stat.S_ISDIR(status.st_mode):
        facts["names"] = ask(lambda: sorted(os.listdir(path)))
    elif stat.S_ISLNK(status.st_mode):
        facts["target"] = ask(os.readlink, path)
    elif stat.S_ISREG(status.st_mode):
        blocks = ask(read_blocks, path)
        facts.update(blocks if isinstance(blocks, dict) else {"open": blocks})
    return facts


def snapshot():
    tree = {str(path.relative_to(FS)): describe(path) for path in [FS, *FS.rglob("*")]}
    for name, facts in tree.items():
        require(ERROR not in facts.values(), f"{name} gives an error")
    return tree


def compare(tree, when, may_fail=False):
    for name, facts in tree.items():
        found = describe(FS / name)
        has_failed = ERROR in found.values()
        counts["errors"] += has_failed
        for fact, value in facts.items():
            got = found.get(fact, ERROR if has_failed else ABSENT)
            require(got == value or (may_fail and got == ERROR),
                    f"{when}: {name}: {fact} is {got!r:.80}, and should be {value!r:.80}")
