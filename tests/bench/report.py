"""report.py RESULTS DIRECTORY: prints the tables of tests/bench/run, and draws its charts."""
import json
import math
import statistics
import sys

NAMES = {"fhfec": "fhfec", "sqlite": "SQLite", "lmdb": "LMDB", "rocksdb": "RocksDB"}
COLOURS = {"fhfec": "#0072b2", "sqlite": "#999999", "lmdb": "#e69f00", "rocksdb": "#cc79a7"}
COLD = [
    ("load", "Load from empty", "2^20", 4),
    ("hits-large", "Hits", "one of 2^20", 4),
    ("misses-large", "Misses", "one of 2^20", 5),
    ("hits-1024", "Hits", "2^10", 4),
    ("hits-1", "Hits", "1", 1),
    ("mixed-1024", "10% new, durable", "2^10", 3),
    ("mixed-large", "10% new, durable", "2^20", 5),
]
WARM = [
    ("warm-large", "Warm hits, fhfec with 512M", "2^20", 8),
    ("warm-1", "Warm hits, fhfec with 512M", "1", 1.5),
    ("small-1024", "Warm hits among 2^20", "2^10", 5),
    ("small-1", "Warm hits among 2^20", "1", 1),
]
RACES = COLD + WARM
COUNT = 1 << 24
SIZE_BITS = range(17, 28, 2)
SIZE_LINES = [("1", "Single lookups", "#d55e00"), ("1024", "Batches of 2^10", "#e69f00"),
              ("large", "Batches of 2^20", "#0072b2"), ("load", "Loading, as one batch", "#009e73")]

with open(sys.argv[1]) as lines:
    RESULTS = [json.loads(line) for line in lines]


def has(row: str) -> bool:
    return any(result["row"] == row for result in RESULTS)


def figure(row: str, store: str, field: str) -> float:
    """The median, in the variant whose median rate is the best."""
    variants: dict[str, list[dict]] = {}
    for result in RESULTS:
        if (result["row"], result["store"]) == (row, store):
            variants.setdefault(result["variant"], []).append(result)
    best = max(variants.values(),
               key=lambda runs: statistics.median(r.get("rate", 0) for r in runs))
    return statistics.median(run[field] for run in best)


def say(number: float) -> str:
    """Three significant digits."""
    return f"{number:,.{max(0, 2 - math.floor(math.log10(number)))}f}" if number else "0"


def table(heading: list[str], rows: list[list[str]]) -> None:
    for row in [heading, ["---"] * len(heading), *rows]:
        print("| " + " | ".join(row) + " |")
    print()


def lead(row: str) -> float:
    return figure(row, "fhfec", "rate") / max(figure(row, s, "rate") for s in list(NAMES)[1:])


def print_races(races: list) -> None:
    table(["Thousands of digests a second", "Batch", *NAMES.values(), "Times the best", "Target"],
          [[title, batch, *(say(figure(row, store, "rate") / 1000) for store in NAMES),
            say(lead(row)), f"{target:g}"]
           for row, title, batch, target in races])


def print_stores() -> None:
    print_races(COLD)
    table(["Cost", *NAMES.values()],
          [[title, *(say(figure(row, store, field) / unit) for store in NAMES)]
           for title, row, field, unit in [
               ("Bytes on disk a digest", "load", "disk_bytes", COUNT),
               ("Bytes written a digest, in the load", "load", "bytes_written", COUNT),
               ("Peak MiB, in the load", "load", "peak_kib", 1024),
               ("Peak MiB, single hits", "hits-1", "peak_kib", 1024),
               ("p99 of a single hit, µs", "hits-1", "p99_us", 1),
               ("Slowest of 16 batches of 2^10 with 10% new, ms", "mixed-1024", "p99_us", 1000)]])
    table(["The same hits with fhfec's cache off", "Thousands a second", "Times the best"],
          [[f"Batch: {batch}", say(figure(f"uncached-{size}", "fhfec", "rate") / 1000),
            say(lead(f"hits-{size}") * figure(f"uncached-{size}", "fhfec", "rate") /
                figure(f"hits-{size}", "fhfec", "rate"))]
           for size, batch in [("large", "one of 2^20"), ("1024", "2^10"), ("1", "1")]])
    single, deep, sequential = (figure("disk", "fio", f) for f in ("single", "deep", "sequential"))
    table(["The disk", "fio", "fhfec's share, with its cache off"],
          [["Random reads a second, one at a time", say(single),
            say(figure("uncached-1", "fhfec", "rate") / single)],
           ["The same at depth 128", say(deep),
            say(figure("uncached-1024", "fhfec", "rate") / deep)],
           ["Sequential MB/s", say(sequential / 1e6),
            say(figure("uncached-large", "fhfec", "bytes_read") /
                figure("uncached-large", "fhfec", "seconds") / sequential)]])


def print_warm() -> None:
    print_races(WARM)
    table(["The memory", "MiB", "Millions of random reads a second", "fhfec's share"],
          [[title, say(figure(row, "fhfec", "cached_bytes") / 2**20),
            say(figure(row, "memory", "rate") / 1e6),
            say(figure(row, "fhfec", "rate") / figure(row, "memory", "rate"))]
           for title, row in [("Batches among 2^24", "warm-large"),
                              ("Batches among 2^20", "small-1024")]])


def print_start() -> None:
    table(["One lookup by a new process", "fhfec", "sqlite3", "hfind"],
          [["Milliseconds", *(say(figure("start", store, "seconds") * 1000)
                              for store in ("fhfec", "sqlite", "hfind"))]])


def print_paper() -> None:
    rows = []
    for title, ours, theirs, targets in [
            ("RAM table; btree_set", "ram", "btree", ("14", "12")),
            ("RAM table; btree_set with sorted groups", "ram", "btree-sorted", ("", "")),
            ("Hybrid; empty files", "hybrid", "files", ("54", ""))]:
        assert figure("paper", ours, "known") == figure("paper", theirs, "known"), "answers differ"
        for scenario, target in zip("ab", targets):
            own, other = figure("paper", ours, scenario), figure("paper", theirs, scenario)
            rows.append([title, scenario.upper(), say(own), say(other), say(other / own), target])
    table(["Ours; the other", "Scenario", "Our seconds", "Theirs", "Times", "The paper"], rows)


def print_tenfold() -> None:
    table(["Digests", "Reads a hit", "Reads a miss", "Load, ns a digest", "Sweeps",
           "Bytes written a digest", "Peak MiB"],
          [[f"{size:,}", *(f"{figure(f'{kind}-{size}', 'fhfec', 'reads') / 50000:.4f}"
                           for kind in ("hits", "misses")),
            say(1e9 / figure(f"load-{size}", "fhfec", "rate")),
            f"{figure(f'load-{size}', 'fhfec', 'sweeps'):g}",
            say(figure(f"load-{size}", "fhfec", "bytes_written") / size),
            say(figure(f"load-{size}", "fhfec", "peak_kib") / 1024)]
           for size in (COUNT, 10 * COUNT)])


def print_hex() -> None:
    rows = []
    for verb in "add", "query":
        program, library = (figure(f"hex-{verb}", way, "seconds") for way in ("program", "library"))
        rows.append([f"`fhfec {verb}`", say(program), say(library), say(program / library),
                     "at most 1.5"])
    table(["2^24 lines of hex", "Seconds", "The library's", "Times", "Target"], rows)


def size_cost(line: str, bits: int) -> float:
    return 1e6 / figure(f"size-{line}-{bits}", "fhfec", "rate")


def print_sizes() -> None:
    table(["Digests", *(f"{title}, µs" for _, title, _ in SIZE_LINES), "Bytes a digest"],
          [[f"2^{bits}", *(say(size_cost(line, bits)) for line, _, _ in SIZE_LINES),
            say(figure(f"size-load-{bits}", "fhfec", "disk_bytes") / 2**bits)]
           for bits in SIZE_BITS])


def text(x: float, y: float, words: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{more}>{words}</text>'


def save(path: str, height: int, parts: list[str]) -> None:
    with open(path, "w") as chart:
        print(f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{height}" '
              'font-family="sans-serif" font-size="11">',
              '<rect width="100%" height="100%" fill="white"/>',
              *parts, "</svg>", sep="\n", file=chart)


def draw_sizes(path: str) -> None:
    def x_of(bits: int) -> float:
        return 80 + 48 * (bits - SIZE_BITS[0])

    def y_of(microseconds: float) -> float:
        return 190 - 60 * math.log10(microseconds)

    parts = [text(10, 20, "Microseconds a digest, by the digests in the index; both scales are "
                  "logarithmic", ' font-size="14" font-weight="bold"')]
    for level in 0.01, 0.1, 1, 10, 100:
        parts += [f'<path d="M60 {y_of(level):.0f}H570" stroke="#dddddd"/>',
                  text(52, y_of(level) + 4, f"{level:g}", ' text-anchor="end"')]
    parts += [text(x_of(bits), 335, f"{2**bits / 1e6:.3g} million", ' text-anchor="middle"')
              for bits in SIZE_BITS]
    for line, title, colour in SIZE_LINES:
        points = [(x_of(bits), y_of(size_cost(line, bits))) for bits in SIZE_BITS]
        parts += ['<polyline points="' + " ".join(f"{x:.0f},{y:.1f}" for x, y in points) +
                  f'" fill="none" stroke="{colour}" stroke-width="2"/>',
                  *(f'<circle cx="{x:.0f}" cy="{y:.1f}" r="3" fill="{colour}"/>'
                    for x, y in points),
                  text(578, points[-1][1] + 4, title, f' fill="{colour}" font-weight="bold"')]
    save(path, 350, parts)


def draw(path: str) -> None:
    """In each row the longest bar is the fastest store, so the scale is linear and its own."""
    def bar(x: float, y: float, width: float, store: str) -> str:
        return (f'<rect x="{x}" y="{y}" width="{max(width, 1):.1f}" height="11" '
                f'fill="{COLOURS[store]}"/>')

    parts = [text(10, 20, "Thousands of digests a second; each row has its own scale",
                  ' font-size="14" font-weight="bold"')]
    for i, (store, name) in enumerate(NAMES.items()):
        parts += [bar(230 + 100 * i, 32, 11, store), text(246 + 100 * i, 42, name)]
    for i, (row, title, batch, _) in enumerate(RACES):
        top = 60 + 62 * i
        rates = {store: figure(row, store, "rate") for store in NAMES}
        parts += [text(10, top + 22, title, ' font-weight="bold"'),
                  text(10, top + 37, f"batch: {batch}")]
        for j, (store, rate) in enumerate(rates.items()):
            width = 430 * rate / max(rates.values())
            parts += [bar(230, top + 13 * j, width, store),
                      text(235 + width, top + 13 * j + 10, say(rate / 1000))]
    save(path, 60 + 62 * len(RACES), parts)


for first_row, printer in [("load", print_stores), ("warm-1", print_warm), ("start", print_start),
                           ("size-load-17", print_sizes), ("paper", print_paper),
                           (f"load-{COUNT}", print_tenfold), ("hex-add", print_hex)]:
    if has(first_row):
        printer()
if has("load") and has("warm-1"):
    draw(f"{sys.argv[2]}/performance.svg")
if has("size-load-17"):
    draw_sizes(f"{sys.argv[2]}/sizes.svg")
