"""packed.py add|query|cached BATCH <LIST: gives idx packed buffers, and prints digests a second."""
import random
import sys
import time

import fhfec

way, count = sys.argv[1], int(sys.argv[2])
lines = sys.stdin.readlines()
if way != "add":
    lines = random.choices(lines, k=len(lines))
batches = [bytes.fromhex("".join(lines[at:at + count])) for at in range(0, len(lines), count)]
with fhfec.open("idx", read_only=way != "add", cache=way != "query") as index:
    for batch in batches * (way == "cached"):
        index.query(batch)
    began = time.monotonic()
    answers = [(index.add if way == "add" else index.query)(batch) for batch in batches]
    if way == "add":
        index.sweep()
        index.close()
    took = time.monotonic() - began
assert all(bytes(known) == bytes([way != "add"]) * count for known in answers)
print(round(len(lines) / took))
