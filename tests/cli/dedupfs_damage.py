"""Damage a store, and require right answers or errors, before --check and after it.

usage: dedupfs_damage.py flip|zero clean|killed   a bit or a block, in any file
       dedupfs_damage.py pages current|stale      each page of the catalogue, by its second copy
       dedupfs_damage.py table                    a chunk table that is missing or cut
"""

import os
import re
import shutil
from pathlib import Path

import dedupfs_rig as rig
from dedupfs_rig import BLOCK, FS, Mount, counts, require

COPY = "catalogue.copy.zst"


def write_first(rng):
    """With enough rows that the main tables have several pages."""
    (FS / "a/b").mkdir(parents=True)
    (FS / "many").mkdir()
    for name in "plain", "a/patched", "a/cut", "a/punched", "removed":
        (FS / name).write_bytes(rng.randbytes(60000))
    (FS / "prose").write_bytes(rig.prose(rng, 150000))
    shutil.copy(FS / "prose", FS / "a/b/copy")
    (FS / "holed").write_bytes(rig.prose(rng, 5000))
    rig.patch(FS / "holed", 100000, rng.randbytes(5000))
    os.truncate(FS / "holed", 200000)
    for i in range(70):
        path = FS / f"many/{i}-{'n' * 40}"
        path.write_bytes(rig.prose(rng, 20 * i))
        os.setxattr(path, "user.note", rng.randbytes(50))
    os.link(FS / "plain", FS / "a/hard")
    os.symlink("../plain", FS / "a/soft")
    os.mkfifo(FS / "fifo")
    os.setxattr(FS / "prose", "system.posix_acl_access", rig.acl(os.getuid()))
    os.setxattr(FS / "a", "user.long", rng.randbytes(6000))


def write_second(rng):
    (FS / "later").write_bytes(rig.prose(rng, 30000))
    rig.patch(FS / "a/b/copy", 70000, rng.randbytes(100))
    (FS / "removed").unlink()
    (FS / "fifo").rename(FS / "a/fifo")


def write_last(rng):
    """In several commits, so that blocks lie on both sides."""
    (FS / "staged").write_bytes(rng.randbytes(20000))
    rig.patch(FS / "a/patched", 10000, rng.randbytes(9000))
    rig.sync(FS)
    rig.patch(FS / "staged", 5000, rng.randbytes(5000))
    os.truncate(FS / "a/cut", 20001)
    rig.punch(FS / "a/punched", 10000, 30000)
    rig.sync(FS)
    os.setxattr(FS / "plain", "user.late", b"late")
    os.symlink("nowhere", FS / "dangling")
    rig.sync(FS)


class Sample:
    """The store ./sound, its `tree`, and the files that are `unchanged` since ./older-copy."""

    def __init__(self, ending):
        rng = rig.seeded("store")
        with Mount("sound", "interval=0").required() as mount:
            write_first(rng)
            mount.settle()
            older = rig.snapshot()
        shutil.copy(f"sound/{COPY}", "older-copy")
        with Mount("sound", "interval=0").required() as mount:
            write_second(rng)
            mount.settle()
        with Mount("sound", "interval=1e6").required() as mount:
            write_last(rng)
            if ending == "killed":
                mount.kill()
        log = Path("sound/catalogue.db-wal")
        require((log.exists() and log.stat().st_size > 0) == (ending == "killed"), "the log")
        require(any(Path("sound/staging").glob("*.b")), "no block is on the second side")
        rig.copy("sound", "store")
        with Mount("store", "interval=1e6").required():
            self.tree = rig.snapshot()
        require({"staged", "dangling"} <= set(self.tree), "the sound store has lost files")
        self.unchanged = {name: facts for name, facts in self.tree.items()
                          if older.get(name) == facts and "names" not in facts}

    def is_right_or_fails(self, store, options):
        with Mount(store, options, statuses=(0, 2)) as mount:
            counts["mounted" if mount.is_up else "refused"] += 1
            if mount.is_up:
                rig.compare(self.tree, f"-o {options}", may_fail=True)
            else:
                require(mount.daemon.returncode and mount.said(), "refused without a word")

    def is_as_reported(self, store, status, report):
        """A report of lost changes excuses only the files that have had some."""
        tree = self.unchanged if rig.LOST_CHANGES.search(report) else self.tree
        if status == 4:
            named = re.findall("^(?:damaged|doubtful): (.*)", report, re.MULTILINE)
            tree = {name: facts for name, facts in tree.items() if name not in named}
        with Mount(store, "interval=1e6").required():
            rig.compare(tree if status == 4 else self.tree,
                        f"--check of ./{store} gave {status} and said\n{report}then")
        if status != 4:
            rig.check(store, statuses=(0,))

    def endures(self, damage, statuses=(0, 1, 4)):
        """It is checked both as the damage left it, and after a mount that may write."""
        rig.copy("sound", "store")
        damage(Path("store"))
        before = rig.fingerprint("store")
        self.is_right_or_fails("store", "ro")
        foreseen, _ = rig.check("store", "-n", statuses=(0, 4))
        require(rig.fingerprint("store") == before, "-o ro or --check -n changed the store")
        rig.copy("store", "used")
        self.is_right_or_fails("used", "interval=0")
        status, report = rig.check("store", statuses=statuses)
        counts[f"exit_{status}"] += 1
        require(bool(foreseen) == bool(status),
                f"--check -n gave {foreseen}, and --check {status}:\n{report}")
        self.is_as_reported("store", status, report)
        self.is_as_reported("used", *rig.check("used"))


def used_places(path, unit):
    data = path.read_bytes()
    nothing = bytes(unit)
    return [at for at in range(0, len(data), unit) if not nothing.startswith(data[at:at + unit])]


def zero_block(path, at):
    rig.patch(path, at, bytes(min(BLOCK, path.stat().st_size - at)))


def flip_bit(path, at, bit):
    rig.patch(path, at, bytes([path.read_bytes()[at] ^ 1 << bit]))


def anywhere(kind, ending):
    sample = Sample(ending)
    unit = 64 if kind == "flip" else BLOCK
    places = {path.relative_to("sound"): used_places(path, unit) for path in rig.files_of("sound")}
    names = [name for name in places if places[name]]
    for number in range(rig.rounds(20)):
        rng = rig.seeded(kind, ending, number)
        name = rng.choice(names)
        at = rng.choice(places[name])
        if kind == "flip":
            at += rng.randrange(min(unit, ("sound" / name).stat().st_size - at))
            bit = rng.randrange(8)
            rig.attempt(f"round {number}, bit {bit} of byte {at} of {name}", sample.endures,
                        lambda store: flip_bit(store / name, at, bit))
        else:
            rig.attempt(f"round {number}, the block at {at} of {name}", sample.endures,
                        lambda store: zero_block(store / name, at))


def pages(copy):
    sample = Sample("clean")
    if copy == "stale":
        shutil.copy("older-copy", f"sound/{COPY}")
    for at in rig.sample(used_places(Path("sound/catalogue.db"), BLOCK), 50):
        rig.attempt(f"page {at // BLOCK + 1}", sample.endures,
                    lambda store: zero_block(store / "catalogue.db", at),
                    (0, 1, 4) if copy == "stale" else (0, 1))


def table():
    for ending in "clean", "killed":
        rig.run("rm", "-rf", "sound")
        sample = Sample(ending)
        rig.attempt(f"{ending}, no table", sample.endures,
                    lambda store: (store / "chunks.idx").unlink(), (1,))
        used = used_places(Path("sound/chunks.idx"), BLOCK)
        for number in range(rig.rounds(5)):
            rng = rig.seeded(ending, number)
            size = number and rng.choice(used) + rng.choice([0, rng.randrange(BLOCK)])
            rig.attempt(f"{ending}, a table cut to {size} bytes", sample.endures,
                        lambda store: os.truncate(store / "chunks.idx", size), (0, 1))


if __name__ == "__main__":
    rig.main({"flip": lambda ending: anywhere("flip", ending),
              "zero": lambda ending: anywhere("zero", ending), "pages": pages, "table": table})
