"""joined_lists.py FIRST COUNT: lists in every form, joined at random, from these seeds.

Whatever the forms do to each other, the reader must take every listed digest, with its name or
none, and no look-alike. Its closing line must count exactly the doubtful words and the records of
other kinds, and name the first one's line.
"""

import base64
import json
import random
import re
import subprocess
import sys

BYTES = {"md5": 16, "sha1": 20, "sha256": 32}
RIVALS = {"md5": "MD4", "sha1": "RIPEMD160", "sha256": "SHA3-256"}
FORMS = []


def form(function):
    FORMS.append(function)
    return function


class Part:
    """Hands out digests, and remembers what must become of each."""

    def __init__(self, dice, kind):
        self.dice, self.kind, self.tag = dice, kind, kind.upper()
        self.other_kind = dice.choice([k for k in BYTES if k != kind])
        self.listed, self.counted = {}, []

    def word(self, kind=None):
        return self.dice.randbytes(BYTES[kind or self.kind]).hex()

    def digest(self, name=""):
        word = self.word()
        self.listed[word] = name
        return word.upper() if self.dice.random() < 0.2 else word

    def doubtful(self, kind=None):
        self.counted.append(self.word(kind))
        return self.counted[-1]

    def other(self):
        return self.word(self.other_kind)

    def names(self):
        stems = ["a", "read me", "dir/file", "md5", "x (1)", "caf\u00e9", "2025 report", "commit"]
        return [self.dice.choice(stems) + self.dice.choice([".txt", ".exe", ".tar.gz"])
                for _ in range(self.dice.randint(1, 4))]

    def rows(self, row):
        return "".join(row(name) + "\n" for name in self.names())


@form
def bare(p):
    prefix = p.dice.choice(["", "- ", "  ", "0x", p.kind + ":"])
    return p.rows(lambda _: prefix + p.digest())


@form
def checksums(p):
    return p.rows(lambda name: f"{p.digest(name)}{p.dice.choice(['  ', ' *', ' '])}{name}")


@form
def named_by_digests(p):
    name = p.word()
    return f"{p.digest(name)}  {name}\n"


@form
def in_base64(p):
    return p.rows(lambda name: base64.b64encode(bytes.fromhex(p.digest(name))).decode()
                  + "  " + name)


@form
def tagged(p):
    return p.rows(lambda name: f"{p.tag} ({name}) = {p.digest(name)}")


@form
def mixed_kinds(p):
    return p.rows(lambda name: f"{p.doubtful(p.other_kind)}  {name}\n{p.digest(name)}  {name}")


@form
def name_first(p):
    return p.rows(lambda name: f"{name} {p.digest(name)}")


@form
def mid_line(p):
    return p.rows(lambda name: f"2025-03-01  {p.digest(name)}  1200 bytes  {name}")


@form
def several_on_a_line(p):
    gap = p.dice.choice([" ", ", ", "; "])
    return gap.join(p.digest() for _ in range(p.dice.randint(3, 5))) + "\n"


@form
def table(p):
    delimiter = p.dice.choice(",;\t|")
    columns = {"name": lambda n: n, p.kind: p.digest, p.other_kind: lambda _: p.other(),
               "size": lambda _: "123", "imphash": lambda _: p.word(), "id": lambda _: p.word()}
    chosen = ["name", p.kind, *p.dice.sample(list(columns)[2:], p.dice.randint(0, 4))]
    p.dice.shuffle(chosen)
    # A bare digest under a table that begins with another hash is that column's, and is counted.
    chosen.insert(0, chosen.pop(chosen.index(p.dice.choice(["name", p.kind]))))
    return (delimiter.join(chosen) + "\n"
            + p.rows(lambda name: delimiter.join(columns[c](name) for c in chosen)))


@form
def hashdeep(p):
    return (f"%%%% HASHDEEP-1.0\n%%%% size,{p.other_kind},{p.kind},filename\n## $ hashdeep -r .\n"
            + p.rows(lambda name: f"6,{p.other()},{p.digest(name)},{name}"))


@form
def markdown(p):
    return (f"| File | {p.tag} |\n|---|---|\n"
            + p.rows(lambda name: f"| {name} | `{p.digest(name)}` |"))


@form
def debian(p):
    return "\n" + p.rows(lambda _: f"Package: a\nDescription-{p.kind}: {p.word()}\n"
                                   f"{p.other_kind.upper()}: {p.other()}\n{p.tag}: {p.digest()}\n")


@form
def powershell(p):
    return p.rows(lambda name: f"\nAlgorithm : {p.tag}\nHash      : {p.digest(name)}\n"
                               f"Path      : {name}\n")


@form
def headings(p):
    return (f"\n{RIVALS[p.kind]}:\n{p.doubtful()}\n{p.doubtful()}\n\nDropped files\n"
            + p.rows(lambda _: p.digest()))


@form
def comments_and_prose(p):
    return p.dice.choice([
        lambda: f"# built from {p.doubtful()}\n",
        lambda: f"This release was made from {p.doubtful()}, on Monday.\n",
        lambda: f"See https://example.org/commit/{p.doubtful()} for more.\n",
        lambda: "Every copy has its own hash, so all are listed below.\n",
        lambda: f"{p.tag} HASHES:\n",
        lambda: f"# {p.other_kind.upper()};COMMENT\n",
        lambda: "192.168.100.200:8443\n0a1b2c3d.4e5f60718293a4b5c6d7e8f90.example\n",
    ])()


@form
def json_document(p):
    files = [{"name": name, "id": p.word(), p.other_kind: p.other(), p.kind: p.digest(name)}
             for name in p.names()]
    if p.dice.random() < 0.5:
        return "".join(json.dumps(file) + "\n" for file in files)
    return json.dumps({"name": "outer", "note": f"as in {p.doubtful()}", "files": files},
                      indent=p.dice.choice([None, 1])) + "\n"


@form
def xml_document(p):
    return (p.dice.choice(["", '<?xml version="1.0"?>\n']) + "<dfxml>\n"
            + p.rows(lambda name: f"<fileobject><filename>{name}</filename>\n"
                                  f"<hashdigest type='{p.other_kind}'>{p.other()}</hashdigest>"
                                  f"<hashdigest type='{p.kind}'>{p.digest(name)}</hashdigest>"
                                  "</fileobject>")
            + "</dfxml>\n")


def complaint(seed):
    dice = random.Random(seed)
    part = Part(dice, dice.choice(list(BYTES)))
    forms = [checksums] + dice.choices(FORMS, k=dice.randint(0, 8))
    dice.shuffle(forms)
    text = "".join(make(part) for make in forms)
    result = subprocess.run(["fhfec", "query", "--only", "new", "--json", part.kind + ".idx"],
                            input=text.encode(), capture_output=True)
    rows = map(json.loads, result.stdout.splitlines())
    got = {row["digest"]: row.get("name", "") for row in rows}
    message = result.stderr.decode()
    expected = ""
    if part.counted:
        line = text[:min(map(text.index, part.counted))].count("\n") + 1
        expected = f"fhfec: .*: left out {len(part.counted)}, the first at line {line}: .*\n"
    if result.returncode or not re.fullmatch(expected, message):
        return f"{text}status {result.returncode}; expected {expected!r}, got {message!r}"
    if list(got) != list(part.listed):
        return f"{text}lost {set(part.listed) - set(got)}, invented {set(got) - set(part.listed)}"
    wrong = {digest: name for digest, name in got.items() if name not in ("", part.listed[digest])}
    return wrong and f"{text}wrong names {wrong}"


def main(first, count):
    for kind in BYTES:
        subprocess.run(["fhfec-mkfs", "-qf", "--hash", kind, kind + ".idx"], check=True)
    for seed in range(first, first + count):
        if problem := complaint(seed):
            sys.exit(f"{problem}\nseed {seed} failed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
