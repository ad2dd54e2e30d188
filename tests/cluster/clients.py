"""The clients of tests/cluster/run. Each runs until SIGTERM, and then prints figures as JSON.

clients.py load SOCKET FILE    adds new digests, appends those that are acknowledged to FILE, and
                               asks for earlier ones again
clients.py poll SOCKET DIGEST  asks for one digest, and notes when it last had an answer
"""

import json
import os
import random
import signal
import socket
import sys
import threading
import time

PIPELINE = 64
LONGEST_SECONDS = 900

stopping = threading.Event()
deadline = time.monotonic() + LONGEST_SECONDS


def goes_on():
    return not stopping.is_set() and time.monotonic() < deadline


class Connection:
    def __init__(self, path):
        self.path = path
        self.socket = None

    def call(self, commands):
        """Returns each command's integer, or None for an error or no reply. Never sends twice."""
        replies = []
        try:
            if not self.socket:
                self.socket = socket.socket(socket.AF_UNIX)
                self.socket.settimeout(60)
                self.socket.connect(self.path)
                self.lines = self.socket.makefile("rb")
            self.socket.sendall("".join(
                f"*{len(words)}\r\n" + "".join(f"${len(word)}\r\n{word}\r\n" for word in words)
                for words in commands).encode())
            for _ in commands:
                line = self.lines.readline()
                if not line.endswith(b"\n"):
                    raise ConnectionError
                replies.append(None if line.startswith(b"-") else int(line[1:]))
        except OSError:
            self.socket = None
        return replies + [None] * (len(commands) - len(replies))


def load(connection, path):
    """A pause lasts from one pipeline that was answered in full to the next."""
    acknowledged = []
    unanswered = wrong = longest_pause = 0
    began = whole_at = time.monotonic()
    with open(path, "a") as file:
        while goes_on():
            fresh = [os.urandom(32).hex() for _ in range(PIPELINE)]
            earlier = random.sample(acknowledged, min(len(acknowledged), PIPELINE // 4))
            replies = connection.call([("SETNX", digest, "1") for digest in fresh]
                                      + [("EXISTS", digest) for digest in earlier])
            added = [digest for digest, reply in zip(fresh, replies) if reply == 1]
            acknowledged += added
            file.writelines(digest + "\n" for digest in added)
            file.flush()
            wrong += replies.count(0)
            unanswered += replies.count(None)
            longest_pause = max(longest_pause, time.monotonic() - whole_at)
            if None in replies:
                time.sleep(0.05)
            else:
                whole_at = time.monotonic()
    return {"acknowledged": len(acknowledged), "unanswered": unanswered, "wrong": wrong,
            "longest_pause": round(longest_pause, 1), "seconds": round(time.monotonic() - began)}


def poll(connection, digest):
    answers = last_answer = 0
    while goes_on():
        if connection.call([("EXISTS", digest)]) != [None]:
            answers += 1
            last_answer = time.time()
        time.sleep(0.01)
    return {"answers": answers, "last_answer": last_answer}


signal.signal(signal.SIGTERM, lambda *_: stopping.set())
client = {"load": load, "poll": poll}[sys.argv[1]]
print(json.dumps(client(Connection(sys.argv[2]), sys.argv[3])))
