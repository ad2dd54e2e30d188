#!/usr/bin/python3
"""Read an index or a dump by docs/format.md alone, and verify all that it states.

usage: reader.py list IMAGE      every digest, with its value, sorted
       reader.py look IMAGE      known, new or lost, for each digest on standard input
       reader.py state IMAGE     name=value lines that describe the image
       reader.py dump FILE       what the header of a dump says, and then its digests, sorted

This program is the test of that document: it takes nothing from the source.
"""

import collections
import functools
import mmap
import struct
import sys

from siphashc import siphash
from xxhash import xxh3_64_intdigest as xxh3

BLOCK = 4096
LOG, JOURNAL = 2**64 - 1, 2**64 - 2
ADD, REMOVE, REPLACE = 1, 2, 3
KEYED, LOG_RUN, GOING_BACK, INCOMPLETE, ANY_REGIONS = 1, 2, 4, 8, 16

Sector = collections.namedtuple("Sector", "kind lost region next slots")
LogBlock = collections.namedtuple("LogBlock", "sequence commit link tag changes checksum")


class Bad(Exception):
    """The image is not what the document describes."""


def need(condition, complaint):
    if not condition:
        raise Bad(complaint)


def number(data):
    return int.from_bytes(data, "little")


def zero(data):
    return data.count(0) == len(data)


def intact(data, seed):
    return xxh3(data[:-8], seed) == number(data[-8:])


def ceil(a, b):
    return -(-a // b)


def position(key):
    return int.from_bytes(key[:8].ljust(8, b"\0"), "big")


class Table(collections.namedtuple(
        "Table", "r epoch regions area overflow free free_count longest count")):
    """`regions` is the block of region 0, and `count` is their number."""

    def region(self, at):
        return at * self.count >> 64

    def first(self, region):
        return ceil(region << 64, self.count)

    def implied(self):
        return (self.count.bit_length() - 1) // 8

    def key(self, region, remainder):
        """Of the two prefixes that a region can have, one puts the key into it."""
        size = self.implied()
        low = self.first(region) >> (64 - 8 * size)
        for prefix in low, min(low + 1, 256**size - 1):
            key = prefix.to_bytes(size, "big") + remainder
            if self.region(position(key)) == region:
                return key
        raise Bad(f"region {region}: a foreign key")


def read_ranges(data, count):
    need(count <= 64 and zero(data[16 * count:]), "superblock: a wrong count of ranges")
    ranges = list(struct.iter_unpack("<QQ", data[:16 * count]))
    bounds = [bound for first, last in ranges for bound in (first, last + 1)]
    need(bounds == sorted(bounds), "superblock: ranges do not ascend")
    return ranges


class Index:
    def __init__(self, path):
        with open(path, "rb") as file:
            size = file.seek(0, 2)
            need(size >= 1024 * BLOCK, "too short for an index")
            self.image = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ)
        self.run = {}
        self.read_superblock()
        self.check_layout()
        self.read_journal()
        self.read_log()

    def block(self, at):
        return self.run.get(at) or self.image[at * BLOCK:(at + 1) * BLOCK]

    def seed(self, address, domain):
        return xxh3(struct.pack("<QQ", address, domain), self.salt)

    def read_superblock(self):
        copies = []
        for at in 0, 1, 384, 385:
            data = self.block(at)
            if data[:8] == b"FHFECIDX" and intact(data, 0):
                need(number(data[8:12]) == 1, f"superblock {at}: another version")
                need(number(data[24:32]) % 2 == at % 2, f"superblock {at}: in the wrong block")
                copies.append((number(data[24:32]), data))
        need(copies, "no intact superblock")
        self.superblocks = len(copies)
        self.generation, data = max(copies)
        need(all(d == data for g, d in copies if g == self.generation), "the sites disagree")

        self.features, self.options = struct.unpack_from("<II", data, 16)
        need(self.features < 32, "superblock: unknown incompatible features")
        need(not self.features & INCOMPLETE, "a restore is unfinished")
        self.keyed, going_back = self.features & KEYED, self.features & GOING_BACK
        self.label, self.hash = data[48:112].rstrip(b"\0"), data[112:144].rstrip(b"\0")
        need(0 not in self.label + self.hash and not data[111] and not data[143],
             "superblock: a name is not padded with NUL")
        (self.k0, self.k1, self.salt, self.sector_bytes, self.n, self.v, self.run_blocks,
         self.limit, _, self.digests, self.log, self.log_blocks, self.head, self.head_sequence,
         self.head_link, self.journal, self.journal_blocks, self.run_first, self.run_checksum,
         self.watermark) = struct.unpack_from("<3Q4I13Q", data, 144)
        self.table, self.next = (Table(*struct.unpack_from("<2I7Q", data, at)) for at in (288, 352))
        self.resizing = any(self.next)
        self.count_regions()
        self.tables = [self.table, self.next] if self.resizing else [self.table]
        (self.lost, _, lost_ranges, damaged_ranges, self.damaged, _, self.carried, self.repair,
         reported_ranges, _) = struct.unpack_from("<2Q2I3Q2IQ", data, 416)
        need(self.sector_bytes in (512, 4096) and 4 <= self.n <= 64 and self.v <= 256
             and 2 * (self.n + self.v) < self.sector_bytes - 24
             and 4 <= self.log_blocks <= 2**18 and self.head < self.log_blocks
             and self.journal_blocks >= 32 and self.run_blocks <= 1024 and self.repair < 8
             and all(t.r <= min(40, 8 * self.n - 1) for t in self.tables)
             and all(t.count and (t.count - 1).bit_length() == t.r for t in self.tables),
             "superblock: a field is out of range")
        self.ranges = read_ranges(data[512:1536], lost_ranges)
        read_ranges(data[1536:2560], damaged_ranges)
        read_ranges(data[2560:3584], reported_ranges)
        need(self.next.epoch == self.table.epoch + (-1 if going_back else 1)
             and self.next.count != self.table.count and (going_back or not self.next.free_count)
             and self.watermark <= self.next.count
             if self.resizing else not going_back, "superblock: an impossible resize")
        need(zero(data[488:512] + data[3584:-8])
             and (self.keyed or zero(data[144:160])), "superblock: stray bytes")

    def count_regions(self):
        """Put an index that lacks feature 16 into the terms of one that has it."""
        if self.features & ANY_REGIONS:
            return
        need(not self.table.count and not self.next.count, "superblock: stray bytes")
        need(max(self.table.r, self.next.r) <= 40, "superblock: a field is out of range")
        self.table = self.table._replace(count=2**self.table.r)
        if self.resizing:
            self.next = self.next._replace(count=2**self.next.r)
            self.watermark <<= max(0, self.next.r - self.table.r)

    def check_layout(self):
        per_block = BLOCK // self.sector_bytes
        areas = [(self.log, self.log_blocks), (self.journal, self.journal_blocks)]
        for t in self.tables:
            areas += [(t.regions, ceil(t.count, per_block)), (t.area, ceil(t.overflow, per_block))]
        end = 512
        for first, blocks in areas[:4]:
            need(first >= end, "the areas are out of order")
            end = first + blocks
        end = max(first + blocks for first, blocks in areas)
        need(len(self.image) >= (end + 512) * BLOCK, "the device is too short")

    def read_journal(self):
        first, m = self.run_first, self.run_blocks
        if not m:
            return
        end = first + m + ceil(m, 256)
        half = self.journal_blocks // 2
        need(first - self.journal in (0, half) and end <= first + half,
             "journal: the run is not in one half")
        entries = self.image[(first + m) * BLOCK:end * BLOCK]
        need(xxh3(entries, self.seed(first, JOURNAL)) == self.run_checksum,
             "journal: the list fails its checksum")
        need(zero(entries[16 * m:]), "journal: stray bytes")
        for i, (place, checksum) in enumerate(struct.iter_unpack("<QQ", entries[:16 * m])):
            data = self.block(first + i)
            need(xxh3(data, self.seed(place, JOURNAL)) == checksum,
                 f"journal: block {i} fails its checksum")
            need(self.log <= place < self.log + self.log_blocks if self.features & LOG_RUN
                 else place >= self.journal + self.journal_blocks,
                 f"journal: block {i} has a wrong place")
            need(place not in self.run, f"journal: the place of block {i} comes twice")
            self.run[place] = data

    def log_place(self, sequence):
        return self.log + (self.head + sequence - self.head_sequence) % self.log_blocks

    def log_block(self, at):
        """Return None unless the block is intact."""
        data = self.block(at)
        if data[:8] != b"FHFECLOG" or not intact(data, self.seed(at, LOG)):
            return None
        *fields, count = struct.unpack_from("<3Q2I", data, 8)
        size = self.n + self.v + 1
        end = 40 + count * size
        need(end <= BLOCK - 8 and zero(data[end:-8]), f"log block {at}: a wrong count")
        changes = [(data[i:i + self.n], data[i + self.n:i + size - 1], data[i + size - 1])
                   for i in range(40, end, size)]
        return LogBlock(*fields, changes, number(data[-8:]))

    def read_log(self):
        self.changes = []
        tail, link, before = self.head_sequence, self.head_link, None
        while True:
            block = self.log_block(self.log_place(tail))
            follows = block and (block.sequence, block.link) == (tail, link)
            if not follows or not block.changes:
                break
            need(tail - self.head_sequence < self.log_blocks - 1, "log: no room for a seal")
            need(block.commit <= tail < block.commit + block.tag, "log: outside its commit")
            keys = [key for key, _, _ in block.changes]
            if block.commit != tail and before:
                need(before.commit == block.commit, "log: a commit has no start")
                keys.insert(0, before.changes[-1][0])
            need(keys == sorted(set(keys)), "log: keys do not ascend")
            need(all(ADD <= op <= REPLACE for _, _, op in block.changes), "log: an unknown change")
            self.changes += block.changes
            tail, link, before = tail + 1, block.checksum, block

        self.tail, self.ending = tail, "sealed" if follows else "open"
        self.last = {key: None if op == REMOVE else value for key, value, op in self.changes}
        if follows:
            need((block.commit, block.tag) == (tail, 1), "log: the seal is not its own commit")
            return
        start = b"FHFECLOG" + struct.pack("<Q", tail)
        if not block and self.block(self.log_place(tail)).startswith(start):
            self.ending = "torn"
        for sequence in range(tail + 1, self.head_sequence + self.log_blocks):
            block = self.log_block(self.log_place(sequence))
            need(not block or block.sequence != sequence or block.commit <= tail,
                 "log: a later commit follows the tail")
        block = self.log_block(386)
        need(not block or block.changes or block.sequence <= tail,
             "log: the witness is beyond the tail")

    def permute(self, data, rounds):
        w = min(8, self.n // 2)
        for i in rounds if self.keyed else ():
            at = i % 2 * w
            left, lane, right = data[:at], data[at:at + w], data[at + w:]
            mask = siphash(struct.pack("<QQ", self.k0 ^ i, self.k1), left + bytes(w) + right)
            data = left + ((number(lane) ^ mask) % 256**w).to_bytes(w, "little") + right
        return data

    @functools.cache
    def sector(self, table, first_block, index):
        size = self.sector_bytes
        lba = BLOCK // size * first_block + index
        block, at = divmod(lba * size, BLOCK)
        data = self.block(block)[at:at + size]
        need(intact(data, self.seed(lba, table.epoch)), f"sector {lba}: fails its checksum")
        rest = self.n - table.implied()
        slot = rest + self.v
        capacity = 8 * (size - 24) // (8 * slot + 1)
        start = ceil(capacity, 8)
        kind, lost, used = struct.unpack_from("<cBH", data, size - 24)
        end = start + used * slot
        need(used <= capacity and number(data[:start]) == 2**used - 1, f"sector {lba}: wrong flags")
        need(lost <= 1 and zero(data[end:-24]), f"sector {lba}: stray bytes")
        slots = {data[i:i + rest]: data[i + rest:i + slot] for i in range(start, end, slot)}
        need(len(slots) == used, f"sector {lba}: a remainder comes twice")
        return Sector(kind, lost, number(data[-20:-14]), number(data[-14:-8]), slots)

    def overflow(self, table, j):
        need(1 <= j <= table.overflow, f"overflow sector {j}: outside the area")
        return self.sector(table, table.area, j - 1)

    def chain(self, table, region):
        """Yield each sector with its number, which is 0 for the region's own."""
        j, sector = 0, self.sector(table, table.regions, region)
        for _ in range(min(table.longest, 32768)):
            need(sector.kind == (b"O" if j else b"R"), f"region {region}: a sector of a wrong kind")
            need(sector.region == region, f"region {region}: a sector of another region")
            need(sector.slots or not j, f"region {region}: an empty overflow sector")
            yield j, sector
            j = sector.next
            if not j:
                return
            sector = self.overflow(table, j)
        raise Bad(f"region {region}: the chain is too long")

    def descends(self):
        return (self.next.regions, self.next.count) > (self.table.regions, self.table.count)

    def table_of(self, at):
        """Choose the table of the keys at this position."""
        moved = self.resizing and (self.next.region(at) >= self.watermark) == self.descends()
        return self.next if moved else self.table

    def look(self, digest):
        need(len(digest) == self.n, "a digest of another length")
        if self.options & 2:
            return "lost", b""
        key = self.permute(digest, (0, 1, 2))
        if key in self.last:
            return ("new", b"") if self.last[key] is None else ("known", self.last[key])
        table = self.table_of(position(key))
        remainder, answer = key[table.implied():], "new"
        for _, sector in self.chain(table, table.region(position(key))):
            if remainder in sector.slots:
                return "known", sector.slots[remainder]
            if sector.lost:
                answer = "lost"
        return answer, b""

    def read_table(self, table, found):
        taken = []
        for region in range(table.count):
            ends = {self.table_of(at) for at in (table.first(region), table.first(region + 1) - 1)}
            if table not in ends:
                continue
            self.straddled += len(ends) - 1
            before = b""
            for j, sector in self.chain(table, region):
                taken += [j] if j else []
                self.marks += sector.lost
                for remainder, value in sector.slots.items():
                    key = table.key(region, remainder)
                    need(key > before, f"region {region}: keys do not ascend")
                    before = key
                    if self.table_of(position(key)) is table:
                        found[key] = value
        self.chained += len(taken)
        j = table.free
        for _ in range(table.free_count):
            sector = self.overflow(table, j)
            need(sector == (b"F", 0, 0, sector.next, {}), f"overflow sector {j}: not free")
            taken.append(j)
            j = sector.next
        need(not j, "the free list is longer than its count")
        need(len(set(taken)) == len(taken), "an overflow sector is used twice")
        need(len(taken) == table.overflow or self.resizing and table is self.table,
             "an overflow sector is neither in a chain nor free")

    def contents(self):
        """Verify the whole index, and return its sorted digests with their values."""
        need(not self.options & 2, "a repair of the journal is unfinished")
        found = {}
        self.chained = self.marks = self.straddled = 0
        for table in self.tables:
            self.read_table(table, found)
        found.update(self.last)
        pairs = sorted((self.permute(key, (2, 1, 0)), value)
                       for key, value in found.items() if value is not None)
        ops = collections.Counter(op for _, _, op in self.changes)
        count = self.digests + ops[ADD] - ops[REMOVE]
        need(len(pairs) == count or self.marks and len(pairs) < count,
             f"{len(pairs)} digests are stored, but {count} are counted")
        return pairs

    def stale_sectors(self):
        """For each sector that the run overrides with other bytes, yield whether it is torn."""
        size = self.sector_bytes
        for place, data in () if self.features & LOG_RUN else self.run.items():
            for at in range(0, BLOCK, size):
                start = place * BLOCK + at
                old = self.image[start:start + size]
                if old != data[at:at + size]:
                    seeds = [self.seed(start // size, t.epoch) for t in self.tables]
                    yield not zero(old) and not any(intact(old, seed) for seed in seeds)

    def state(self):
        digests = len(self.contents())
        ops = collections.Counter(op for _, _, op in self.changes)
        stale = list(self.stale_sectors())
        return dict(
            superblocks=self.superblocks, label=self.label.decode(), hash=self.hash.decode(),
            sector=self.sector_bytes, n=self.n, v=self.v, keyed=self.keyed, digests=digests,
            r=self.table.r, chained=self.chained, free=self.table.free_count,
            adds=ops[ADD], removes=ops[REMOVE], replaces=ops[REPLACE], tail=self.ending,
            wrapped=int(self.head + self.tail - self.head_sequence > self.log_blocks),
            run=self.run_blocks, stale=len(stale), torn=sum(stale),
            rise=self.tables[-1].r - self.table.r,
            halfway=int(0 < self.watermark < self.next.count),
            regions=self.table.count, next=self.tables[-1].count, straddled=self.straddled,
            descends=int(self.resizing and self.descends()),
            lost=self.lost, ranges=len(self.ranges), marks=self.marks,
            features=self.features, carried=self.carried, damaged=self.damaged, repair=self.repair)


def show(*words):
    sys.stdout.write("\t".join(filter(None, words)) + "\n")


def read_dump(data):
    """Return the words that describe a dump, and its digests with their values."""
    need(data[:8] == b"FHFECDMP" and len(data) > 144 and intact(data[:144], 0), "dump: no header")
    version, flags, n, v, _ = struct.unpack_from("<4IQ", data, 8)
    need(version == 1 and flags < 4, "dump: another version")
    names = (data[32:64].rstrip(b"\0").decode(), data[64:128].rstrip(b"\0").decode())
    at, pairs = 144, []
    while True:
        need(len(data) > at + 3, "dump: cut short")
        count, shared = struct.unpack_from("<HB", data, at)
        need(count <= 1024 and shared <= (n if count else 0), "dump: an impossible block")
        rests, rest = at + 3 + shared, n - shared
        values = rests + count * rest
        end = values + (count * v if count else 8) + 8
        need(end <= len(data) and intact(data[at:end], number(data[at - 8:at])),
             "dump: a block fails its checksum")
        if not count:
            need(number(data[values:end - 8]) == len(pairs) == len(dict(pairs))
                 and end == len(data), "dump: a wrong end")
            return (*names, f"keyed={flags & 1}", "names" if flags & 2 else ""), sorted(pairs)
        pairs += [(data[at + 3:rests] + data[rests + i * rest:rests + (i + 1) * rest],
                   data[values + i * v:values + (i + 1) * v]) for i in range(count)]
        at = end


def show_dump(path):
    with open(path, "rb") as file:
        words, pairs = read_dump(file.read())
    show(*words)
    for digest, value in pairs:
        show(digest.hex(), value.hex())


def main(command, path):
    if command == "dump":
        show_dump(path)
        return
    index = Index(path)
    if command == "list":
        for digest, value in index.contents():
            show(digest.hex(), value.hex())
    elif command == "look":
        for line in sys.stdin:
            digest = line.split()[0]
            answer, value = index.look(bytes.fromhex(digest))
            show(answer, digest, value.hex())
    else:
        print(*(f"{name}={value}" for name, value in index.state().items()), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("list", "look", "state", "dump"):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (Bad, OSError) as error:
        sys.exit(f"reader.py: {sys.argv[2]}: {error}")
