#!/usr/bin/python3 -S
"""Say what the golden stores must hold, without the help of fhfec.

usage: expect.py lists MANIFEST   write the sorted lists ./present, with values, and ./absent;
                                  and ./questions about both, with their ./answers
       expect.py tree DIRECTORY   print a line for each file, with its metadata and SHA-256

Digest i of a manifest is the first n bytes of SHAKE-256 of "NAME:i". Byte k of its value is
(i + 101 * EDITION + k) mod 256. A later line of the manifest overrides an earlier one:

    index NAME n v
    present FIRST END EDITION
    absent FIRST END [LOW HIGH]     if given, only digests whose hex is >= LOW and < HIGH
"""

import hashlib
import os
import stat
import sys

RAMP = bytes(range(256)) * 2


def digest(name, n, i):
    return hashlib.shake_256(f"{name}:{i}".encode()).hexdigest(n)


def value(v, i, edition):
    """As a column that follows the digest."""
    return "\t" + RAMP[(i + 101 * edition) % 256:][:v].hex() if v else ""


def write_lists(manifest):
    present, absent = {}, set()
    with open(manifest) as file:
        (_, name, n, v), *rows = map(str.split, file)
    for word, first, end, *rest in rows:
        for i in range(int(first), int(end)):
            text = digest(name, int(n), i)
            if word == "present":
                present[text] = value(int(v), i, int(rest[0]))
            elif not rest or rest[0] <= text < rest[1]:
                present.pop(text, None)
                absent.add(text)
    known, new = sorted(present), sorted(absent.difference(present))
    lines = [text + present[text] for text in known]
    answers = ["known\t" + line for line in lines] + ["new\t" + text for text in new]
    lists = dict(present=lines, absent=new, questions=known + new, answers=answers)
    for path, rows in lists.items():
        with open(path, "w") as file:
            file.write("\n".join(rows) + "\n")


def walk(path):
    status = os.lstat(path)
    yield path, status
    if stat.S_ISDIR(status.st_mode):
        for child in sorted(os.listdir(path)):
            yield from walk(path + b"/" + child)


def xattr_names(path):
    """Without the labels that a security module may give every file."""
    names = os.listxattr(path, follow_symlinks=False)
    return [name for name in names if not name.startswith("security.")]


def tree(top):
    top = os.fsencode(top)
    # Reading a file may set its atime, so the walk ends first.
    for path, s in list(walk(top)):
        text = f"{b'.' + path[len(top):]} {stat.filemode(s.st_mode)} {s.st_uid}:{s.st_gid}"
        text += f" mtime={s.st_mtime_ns}"
        if stat.S_ISREG(s.st_mode):
            with open(path, "rb") as file:
                content = hashlib.sha256(file.read()).hexdigest()
            text += f" atime={s.st_atime_ns} links={s.st_nlink} size={s.st_size} {content}"
        elif stat.S_ISLNK(s.st_mode):
            text += f" -> {os.readlink(path)}"
        elif stat.S_ISCHR(s.st_mode):
            text += f" device={os.major(s.st_rdev)},{os.minor(s.st_rdev)}"
        for name in sorted(xattr_names(path)):
            text += f" {name}={os.getxattr(path, name, follow_symlinks=False).hex()}"
        yield text + "\n"


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("lists", "tree"):
        sys.exit(__doc__)
    if sys.argv[1] == "lists":
        write_lists(sys.argv[2])
    else:
        sys.stdout.writelines(tree(sys.argv[2]))
