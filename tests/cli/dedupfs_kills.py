"""Kill fhfec-dedupfs just before each call by which it changes a store.

usage: dedupfs_kills.py migration LISTING   ./sound is of version 1; expect.py made its listing
       dedupfs_kills.py salvage|lossy-salvage|rebuild   --check, of a store that needs that

Every sync and rename is tried, and $DEDUPFS_ROUNDS of the other calls; 1000 covers them all.
"""

import collections
import re
import shutil
import sys
from pathlib import Path

import dedupfs_rig as rig
from dedupfs_damage import COPY, Sample, zero_block
from dedupfs_rig import BLOCK, FS, Mount, counts, require

sys.path.append(str(Path(__file__).resolve().parents[1] / "golden"))
import expect  # noqa: E402

CALLS = ("write,pwrite64,pwritev,pwritev2,io_uring_enter,ftruncate,fallocate,fsync,fdatasync,"
         "syncfs,?rename,?renameat,renameat2,?unlink,unlinkat,?mkdir,mkdirat")
KILLED = -9


def each_call(action, verify):
    """strace counts each call of each thread on its own."""
    rig.copy("sound", "store")
    action(rig.traced("-e", f"trace={CALLS}"))
    made = collections.Counter(re.findall(r"^(\d+) +(\w+)\(", Path("trace").read_text(), re.M))
    cases = sorted({(call, i + 1) for (_, call), count in made.items() for i in range(count)})
    require(any(call.startswith("rename") for call, _ in cases), "nothing was renamed")

    def kill_at(call, number):
        rig.copy("sound", "store")
        status, report = action(rig.traced("-e", f"trace={call}",
                                           "-e", f"inject={call}:signal=KILL:when={number}"))
        counts["kills"] += status == KILLED
        verify(report)

    always = [case for case in cases if re.search("sync|rename", case[0])]
    for call, number in always + rig.sample([case for case in cases if case not in always], 20):
        rig.attempt(f"killed at {call} number {number}", kill_at, call, number)
    require(2 * counts["kills"] > counts["rounds"], "most runs were not killed")


def migration(listing):
    def migrate(prefix):
        with Mount("store", "interval=1e6", statuses=(0, KILLED), prefix=prefix) as mount:
            pass
        return mount.daemon.returncode, ""

    def is_whole(options):
        with Mount("store", options).required():
            require(rig.ask(lambda: "".join(expect.tree(FS))) == Path(listing).read_text(),
                    f"it does not read whole with -o {options}")

    def verify(_):
        is_whole("ro")
        rig.check("store", "-n", statuses=(0,))
        is_whole("interval=1e6")
        rig.check("store", statuses=(0,))

    each_call(migrate, verify)


def mending(sample, statuses):
    def verify(first_report):
        has_told = re.search("^doubtful: |" + rig.LOST_CHANGES.pattern, first_report, re.MULTILINE)
        if not has_told:
            sample.is_right_or_fails("store", "ro")
        status, report = rig.check("store", statuses=statuses)
        if has_told:
            status, report = 4, first_report + report
        sample.is_as_reported("store", status, report)

    each_call(lambda prefix: rig.check("store", statuses=(*statuses, KILLED), prefix=prefix),
              verify)


def zero_names():
    """The pages that have the newest name: a leaf of the table of names, and one of its index."""
    catalogue = Path("sound/catalogue.db")
    for match in re.finditer(b"dangling", catalogue.read_bytes()):
        zero_block(catalogue, match.start() // BLOCK * BLOCK)


def salvage():
    sample = Sample("clean")
    zero_names()
    mending(sample, (0, 1))


def lossy_salvage():
    sample = Sample("clean")
    shutil.copy("older-copy", f"sound/{COPY}")
    zero_names()
    mending(sample, (0, 1, 4))


def rebuild():
    sample = Sample("killed")
    Path("sound/chunks.idx").unlink()
    mending(sample, (0, 1))


if __name__ == "__main__":
    rig.main({"migration": migration, "salvage": salvage, "lossy-salvage": lossy_salvage,
              "rebuild": rebuild})
