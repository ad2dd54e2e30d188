"""Cut the power under a busy store, again and again. What was synced must last.

usage: dedupfs_power.py cuts DEVICE       the device has an empty ext4, and is mounted on ./mnt
       dedupfs_power.py unsynced DEVICE   the same, but the daemon's syncs do nothing; it must fail

A cut stops the daemon, writes back some of the store's files, as the kernel may at any time, and
shuts ext4 down without a flush of its journal or its data.
"""

import collections
import fcntl
import os
import re
import signal
import struct
import threading
import time
from pathlib import Path

import dedupfs_rig as rig
from dedupfs_rig import BLOCK, FS, Mount, counts, require

EXT4_IOC_SHUTDOWN = 0x8004587d
NOLOGFLUSH = 2
STORE = "mnt/store"
FILES_MAX = 12
BYTES_MAX = 400000

State = collections.namedtuple("State", "name data xattrs")
GONE = State(None, b"", {})


def overlay(data, offset, new):
    return data[:offset].ljust(offset, b"\0") + new + data[offset + len(new):]


class Workload:
    """For each inode, `states` has the one that was last synced, and all that it has had since.

    A state is noted before it is asked for, and a sync only after it has returned.
    """

    def __init__(self):
        self.states = {}
        self.names = 0
        self.is_cut = False

    def new_name(self):
        self.names += 1
        return str(self.names)

    def live(self):
        return [inode for inode, states in self.states.items() if states[-1].name]

    def note(self, inode, **changes):
        self.states[inode].append(self.states[inode][-1]._replace(**changes))

    def create(self, rng):
        path = FS / self.new_name()
        path.touch()
        inode = path.stat().st_ino
        self.states[inode] = [GONE, State(path.name, b"", {})]
        self.write(rng, inode, 0, rng.randrange(1, 150000))

    def write(self, rng, inode, offset, size):
        """The kernel may split a write at any page."""
        name, old, _ = self.states[inode][-1]
        twin = self.states[rng.choice(self.live())][-1].data[:size]
        data = rng.choice([rng.randbytes(size), rig.prose(rng, size), twin or b"x"])
        for end in range(BLOCK - offset % BLOCK, len(data) + BLOCK, BLOCK):
            self.note(inode, data=overlay(old, offset, data[:end]))
        rig.patch(FS / name, offset, data)

    def sync(self, path, inodes):
        rig.sync(path)
        if not self.is_cut:
            counts["syncs"] += 1
            for inode in inodes:
                del self.states[inode][:-1]

    def step(self, rng):
        live = self.live()
        if len(live) < 3 or (len(live) < FILES_MAX and rng.random() < 0.15):
            return self.create(rng)
        inode = rng.choice(live)
        name, data, xattrs = self.states[inode][-1]
        path, at, size = FS / name, rng.randrange(len(data) + 1), rng.randrange(1, 30000)
        action = rng.choice("overwrite overwrite rewrite append truncate punch rename replace "
                            "xattr remove sync sync sync-all rest rest".split())
        if action == "overwrite":
            self.write(rng, inode, at, size)
        elif action == "rewrite":
            self.write(rng, inode, at, size)
            self.sync(path, [inode])
            self.write(rng, inode, at, size)
        elif action == "append" and len(data) < BYTES_MAX:
            self.write(rng, inode, len(data) + rng.choice([0, 0, size]), size)
        elif action == "truncate":
            size = rng.choice([0, at, at, len(data) + size])
            self.note(inode, data=data[:size].ljust(size, b"\0"))
            os.truncate(path, size)
        elif action == "punch":
            self.note(inode, data=overlay(data, at, bytes(size))[:len(data)])
            rig.punch(path, at, size)
        elif action == "rename":
            self.note(inode, name=self.new_name())
            path.rename(FS / self.states[inode][-1].name)
        elif action == "replace":
            other = rng.choice([other for other in live if other != inode])
            self.note(inode, name=self.states[other][-1].name)
            self.states[other].append(GONE)
            path.rename(FS / self.states[inode][-1].name)
        elif action == "xattr":
            key, value = f"user.{rng.randrange(3)}", rng.randbytes(size % 500)
            if key in xattrs and rng.random() < 0.5:
                self.note(inode, xattrs={k: v for k, v in xattrs.items() if k != key})
                os.removexattr(path, key)
            else:
                self.note(inode, xattrs={**xattrs, key: value})
                os.setxattr(path, key, value)
        elif action == "remove":
            self.states[inode].append(GONE)
            path.unlink()
        elif action == "sync":
            self.sync(path, [inode])
        elif action == "sync-all":
            self.sync(FS, self.states)
        elif action == "rest":
            time.sleep(rng.random() * 0.04)

    def verify(self):
        try:
            found = {path.stat().st_ino:
                     State(path.name, path.read_bytes(),
                           {key: os.getxattr(path, key) for key in os.listxattr(path)})
                     for path in FS.iterdir()}
        except OSError as error:
            raise rig.Failure(f"after the cut: {error}")
        for inode, states in self.states.items():
            state = found.get(inode, GONE)
            require(state in states, f"inode {inode}, synced as {states[0].name} with "
                    f"{len(states[0].data)} bytes, is now {state.name} with {len(state.data)} "
                    "bytes: neither its synced state nor a later one")
            counts["undone"] += state != states[-1]
        for inode in found.keys() - self.states.keys():
            require(found[inode] == State(str(self.names), b"", {}), f"inode {inode} is unknown")
        self.states = {inode: [state] for inode, state in found.items()}


def is_stopped(pid):
    return not any(re.search(r"\) [RSD] ", rig.ask(path.read_text))
                   for path in Path(f"/proc/{pid}/task").glob("*/stat"))


def cut(mount, work, rng):
    work.is_cut = True
    try:
        mount.daemon.send_signal(signal.SIGSTOP)
        rig.wait_for(lambda: is_stopped(mount.daemon.pid), "the daemon to stop")
        share = rng.choice([0, 0.2, 0.5])
        for path in rig.files_of(STORE):
            if rng.random() < share:
                rig.ask(rig.sync, path)
        fd = os.open("mnt", os.O_RDONLY)
        fcntl.ioctl(fd, EXT4_IOC_SHUTDOWN, struct.pack("I", NOLOGFLUSH))
        os.close(fd)
        counts["cuts"] += 1
    finally:
        mount.kill()


def work_until_cut(device, work, number, prefix):
    rng = rig.seeded(number)
    cuts_before = counts["cuts"]
    with Mount(STORE, f"interval={rng.choice([0, 0, 0, 0.3])}", prefix=prefix).required() as mount:
        work.verify()
        work.is_cut = False
        packs = set(os.listdir(f"{STORE}/packs"))
        timer = threading.Timer(rng.random() * 1.2, cut, (mount, work, rig.seeded(number, "cut")))
        timer.start()
        try:
            while not work.is_cut:
                work.step(rng)
        except (OSError, rig.Failure) as error:
            require(work.is_cut, f"before the cut: {error}\n{mount.said()}")
        finally:
            timer.join()
    require(counts["cuts"] > cuts_before, "the power was not cut")
    rig.run("umount", "mnt")
    rig.run("mount", device, "mnt")
    counts["compactions"] += bool(packs.difference(os.listdir(f"{STORE}/packs")))
    # Mostly -n, so that the next mount meets the store as the cut left it.
    rig.check(STORE, *rng.choice([["-n"], ["-n"], []]), statuses=(0,))


def finish(work):
    with Mount(STORE, "interval=0").required() as mount:
        work.verify()
        mount.settle()
    rig.check(STORE, statuses=(0,))
    with Mount(STORE, "ro").required():
        work.verify()


def cuts(device, prefix=()):
    work = Workload()
    with Mount(STORE, "interval=0").required():
        rig.sync(FS)
    for number in range(rig.rounds(16)):
        rig.attempt(f"round {number}", work_until_cut, device, work, number, prefix)
        if counts["failures"]:
            return
    rig.attempt("the end", finish, work)


def unsynced(device):
    cuts(device, rig.traced("-e", "trace=fsync,fdatasync,syncfs",
                            "-e", "inject=fsync,fdatasync,syncfs:retval=0"))


if __name__ == "__main__":
    rig.main({"cuts": cuts, "unsynced": unsynced})
