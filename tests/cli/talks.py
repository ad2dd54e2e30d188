"""talks.py SCENE ARGUMENT...: the clients that the suites set on a server. Each asserts."""
import hashlib
import os
import random
import re
import select
import signal
import socket
import sys
import threading
import time

import redis

MIB = 1 << 20


def key(number):
    return hashlib.sha1(b"%d" % number).hexdigest().encode()


def command(*words):
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words)


def connect(address):
    if address.isdigit():
        return socket.create_connection(("127.0.0.1", int(address)), timeout=60)
    link = socket.socket(socket.AF_UNIX)
    link.settimeout(60)
    link.connect(address)
    return link


def rest_of(link):
    parts = []
    try:
        while part := link.recv(MIB):
            parts.append(part)
    except ConnectionResetError:
        pass
    return b"".join(parts)


def exchange(address, data):
    """All that the server says to these bytes before it closes."""
    with connect(address) as link:
        link.sendall(data)
        link.shutdown(socket.SHUT_WR)
        return rest_of(link)


def info(address, field):
    return redis.Redis(unix_socket_path=address).info()[field]


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def random_command(dice, with_values):
    def some_key():
        return key(dice.randrange(60))

    def value():
        return dice.randbytes(4) if with_values else b"1"

    keys = [some_key() for _ in range(dice.randrange(1, 5))]
    return dice.choice([
        (b"EXISTS", *keys), (b"mget", *keys), (b"DEL", *keys), (b"Unlink", *keys),
        (b"GET", keys[0]), (b"GETDEL", keys[0]), (b"SETNX", keys[0], value()),
        (b"SET", keys[0], value()), (b"SET", keys[0], value(), b"nx"),
        (b"SET", keys[0], value(), b"GET"), (b"SET", keys[0], value(), b"NX", b"GET"),
        (b"MSET", *(word for k in keys for word in (k, value()))), (b"DBSIZE",), (b"PING",),
        (b"PING", value()), (b"ECHO", dice.randbytes(9)), (b"MULTI",), (b"EXEC",), (b"EXEC",),
        (b"DISCARD",) if dice.random() < 0.2 else (b"DBSIZE",),
        (b"GET",) if dice.random() < 0.2 else (b"PING",),
    ])


ODD_REQUESTS = [
    b"EXISTS\r\nSETNX a\r\nSET a\r\nMSET a b c\r\nDBSIZE x\r\nPING a b\r\nECHO\r\nDEL\r\n",
    b"SET %s 1 BOGUS\r\n" % key(0), b"nosuch a 'b c'\r\n", b"nosuch " + b"xy " * 99 + b"\n",
    b"\r\n\n*0\r\n*-1\r\nPING\n", b"ECHO \"a\\x41\\n\\\"\"\r\nECHO 'it\\'s \\n'\r\nECHO \"\"\r\n",
    b"SELECT 0\r\nSELECT 99\r\nSELECT x\r\n", b"HELLO 4\r\nHELLO x\r\nHELLO 2 bogus\r\n",
    b"CLIENT GETNAME\r\nCLIENT SETNAME me\r\nCLIENT GETNAME\r\nCLIENT SETNAME 'a b'\r\n",
    b"AUTH x\r\nAUTH default x\r\nAUTH other x\r\nAUTH a b c\r\nAUTH\r\n", b"QUIT\r\nPING\r\n",
    b"PING\r\n*x\r\nPING\r\n", b"*1\r\n+PING\r\n", b"*1\r\n$-5\r\n", b"ECHO \"a\r\n",
    b"ECHO \"a\"b\r\n", b"*2\r\n$4\r\nECHO\r\n$3\r\nab", b"INFO nosuch\r\n",
]


def same_as_redis(ours, theirs, kind):
    dice = random.Random(1)
    talks = [b"".join(command(*random_command(dice, kind == "values")) for _ in range(length))
             for length in (1, 10, 100, 3000)]
    if kind == "password":
        talks = [b"PING\r\nGET\r\nnosuch\r\nHELLO 2\r\nAUTH wrong\r\nAUTH secret1\r\nAUTH secre\r\n"
                 b"AUTH other secret\r\nHELLO 2 AUTH default wrong\r\nMULTI\r\nDBSIZE\r\n",
                 b"AUTH secret\r\nAUTH wrong\r\n" + talks[2], b"AUTH default secret\r\nPING\r\n"]
    if kind == "values":
        talks.append(b"HELLO 3\r\nECHO hello\r\nCLIENT GETNAME\r\nINFO nosuch\r\n" + talks[3])
    for talk in talks + (ODD_REQUESTS if kind == "plain" else []):
        got, expected = exchange(ours, talk), exchange(theirs, talk)
        if talk.startswith(b"HELLO 3"):
            assert got.startswith(b"%7\r\n") and b"proto\r\n:3\r\n" in got
            got, expected = (replies[replies.index(b"hello"):] for replies in (got, expected))
        at = len(os.path.commonprefix([got, expected]))
        assert got == expected, (talk[:99], got[at:at + 99], expected[at:at + 99])


def python_redis(address):
    client = redis.Redis(unix_socket_path=address, client_name="test", health_check_interval=1)
    assert client.ping() and client.client_getname() == "test"
    assert client.setnx(key(0), 1) and not client.setnx(key(0).upper(), 1)
    assert client.set(key(1), "anything") and client.set(key(1), 1, nx=True) is None
    assert client.mget(key(0), key(1), key(2)) == [b"1", b"1", None]
    for first, transaction in (100, True), (10000, False):
        pipeline = client.pipeline(transaction=transaction)
        for number in range(first, first + 3000):
            pipeline.setnx(key(number), 1).exists(key(number), key(-1))
        assert pipeline.execute() == [True, 1] * 3000
    assert client.delete(key(0), key(0), key(2)) == 1 and client.dbsize() == 6001
    report = client.info()
    assert (report["digests_added"], report["digests_removed"]) == (6002, 1), report
    assert (report["keyspace_hits"], report["keyspace_misses"]) == (6002, 6001), report
    assert report["db0"]["keys"] == 6001 and report["hash"] == "sha1", report
    assert report["device_flushes"] < 100, "changes did not share their flushes"


def nsrl(port, hash_name):
    stored, other = (hashlib.new(hash_name, text).hexdigest().encode() for text in (b"a", b"b"))
    for talk, replies in [
        (b"Version: 2.0\r\nQUERY %s %s %s\r\nBYE\r\nSTATUS\r\n" % (stored.upper(), other, stored),
         b"OK\r\nOK 101\r\n"),
        (b"query" + (b" " + other + b" " + stored) * 256 + b"\n", b"OK " + b"01" * 256 + b"\r\n"),
        (b"status\nUPSHIFT\nDownshift\n\nSTATUS\n", b"NOT SUPPORTED\r\nNOT OK\r\nNOT OK\r\n"),
        (b"SETNX %s 1\nSTATUS\n" % other, b"NOT OK\r\n"),
        (b"QUERY %s %s\nSTATUS\n" % (stored, other[2:]), b"NOT OK\r\n"),
        (b"QUERY " + b"a" * MIB, b"NOT OK\r\n"),
    ]:
        assert exchange(port, talk) == replies, talk[:99]


def limits(address):
    assert exchange(address, command(b"EXISTS", *[key(0)] * 65536)) == b":0\r\n"
    for talk, refusal in [
        (b"*65538\r\n", b"may have 65536 arguments"),
        (b"*2\r\n$4\r\nECHO\r\n$4194304\r\n", b"may have 4194304 bytes"),
        (command(b"EXISTS", *[b"x" * 100] * 60000), b"may have 4194304 bytes"),
        (b"x" * MIB, b"the limit is 65536 bytes"),
        (b"*1\r\n$" + b"9" * 30 + b"\r\n", b"invalid bulk length"),
        (b"POST / HTTP/1.1\r\n\r\nSETNX %s 1\r\n" % key(0), b"not a web server"),
    ]:
        reply = exchange(address, b"PING\r\n" + talk)
        assert reply.startswith(b"+PONG\r\n-ERR Protocol error") and refusal in reply, reply
        assert reply.count(b"\r\n") == 2, reply
    reply = exchange(address, b"MULTI\r\n" + command(b"ECHO", b"x" * MIB) * 16 + b"EXEC\r\n")
    assert b"may take 16777216 bytes" in reply and b"\r\n-EXECABORT" in reply
    reply = exchange(address, b"MSET %s 1 nokey 1\r\nDBSIZE\r\n" % key(0))
    assert reply.startswith(b"-ERR key is not a digest") and reply.endswith(b":0\r\n"), reply


def too_many(address, most):
    links = [connect(address) for _ in range(int(most))]
    assert rest_of(connect(address)) == b"-ERR max number of clients reached\r\n"
    for link in links:
        link.sendall(b"QUIT\r\n")
        assert rest_of(link) == b"+OK\r\n"
        link.close()
    eventually(lambda: rest_of_ping(address).startswith((b"+PONG", b"-NOAUTH")))


def rest_of_ping(address):
    try:
        return exchange(address, b"PING\r\n")
    except OSError:
        return b""


def hoard(link):
    """Leaves most of a large request with the server, unless that drops the link."""
    try:
        link.sendall(b"*2\r\n$4\r\nECHO\r\n$4000000\r\n" + b"h" * 3900000)
    except OSError:
        pass


def young_transaction(address):
    """It comes in one piece, so that the queue is the first buffer that its client holds."""
    hogs = [connect(address) for _ in range(9)]
    for hog in hogs[:5]:
        hoard(hog)
    client = connect(address)
    replies = client.makefile("rb")
    client.sendall(b"MULTI\r\n" + command(b"EXISTS", *[key(0)] * 600))
    assert replies.read(14) == b"+OK\r\n+QUEUED\r\n"
    for hog in hogs[5:]:
        hoard(hog)
    eventually(lambda: info(address, "evicted_clients"))
    client.sendall(b"EXEC\r\n")
    assert replies.read(8) == b"*1\r\n:0\r\n"


def rude_neighbours(address):
    """One stalls, one sends noise, one never reads, and some fill the buffers."""
    polite = redis.Redis(unix_socket_path=address, socket_timeout=60)
    stalled, deaf = connect(address), connect(address)
    stalled.sendall(command(b"SETNX", key(-1), b"1")[:-5])
    echo = b"$60000\r\n" + b"e" * 60000 + b"\r\n"
    flood = threading.Thread(target=deaf.sendall, args=[(b"*2\r\n$4\r\nECHO\r\n" + echo) * 200])
    flood.start()
    number = 0
    while flood.is_alive():
        assert polite.setnx(key(number), 1) and polite.exists(key(number))
        assert b"-ERR" in exchange(address, b"x" + random.Random(number).randbytes(999) + b"\n")
        assert polite.info()["mem_clients_normal"] < 12 * MIB
        number += 1
        flood.join(0.1)
    replies = rest_of(deaf)
    whole = replies.count(echo)
    assert number and 100 < whole < 200
    assert replies[whole * len(echo):].startswith(b"-ERR 8388608 bytes of replies were left unread")

    hogs = [connect(address) for _ in range(12)]
    for hog in hogs:
        hoard(hog)
        assert polite.info()["mem_clients_normal"] <= 32 * MIB
    assert polite.info()["evicted_clients"] >= 4
    stalled.sendall(command(b"SETNX", key(-1), b"1")[-5:])
    assert stalled.recv(99) == b":1\r\n"


def churn(address, first, acknowledged):
    """Adds digests and removes every third again, until the server is gone."""
    try:
        with connect(address) as link, link.makefile("rb") as replies:
            for start in range(first, first + 10**7, 300):
                numbers = range(start, start + 300)
                link.sendall(b"".join(command(b"SETNX", key(n), b"1") +
                                      (b"" if n % 3 else command(b"DEL", key(n))) for n in numbers))
                for n in numbers:
                    for _ in range(1 if n % 3 else 2):
                        reply = replies.read(4)
                        if len(reply) < 4:
                            return
                        acknowledged.append(n if reply == b":1\r\n" else None)
    except OSError:
        pass


def killed_under_load(address, life, count):
    """Prints "known KEY" or "new KEY" for each digest whose last change was acknowledged."""
    pid = info(address, "process_id")
    lists = [[] for _ in range(4)]
    threads = [threading.Thread(target=churn, args=(address, (4 * int(life) + i) * 3 * 10**7, done))
               for i, done in enumerate(lists)]
    for thread in threads:
        thread.start()
    watcher = redis.Redis(unix_socket_path=address)
    eventually(lambda: sum(map(len, lists)) > int(count) and watcher.info()["upkeep_in_progress"])
    os.kill(pid, signal.SIGKILL)
    for thread, done in zip(threads, lists):
        thread.join()
        assert None not in done
        while done and not done[-1] % 3:
            done.pop()
        for number in set(done):
            print("known" if number % 3 else "new", key(number).decode(), sep="\t")


def notified(path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(path)
        manager.settimeout(60)
        assert manager.recv(99) == b"READY=1"
        os.kill(info("idx.sock", "process_id"), signal.SIGTERM)
        assert manager.recv(99) == b"STOPPING=1"


def watchdog(path, heard):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, open(heard, "wb", 0) as out:
        manager.bind(path)
        while True:
            out.write(manager.recv(99) + b"\n")


def stopped_in_pipeline(address, pid):
    """Writes everything before it reads, as redis-py does. Prints how many were called new."""
    adds = b"".join(command(b"SETNX", key(number), b"1") for number in range(300000))
    with connect(address) as link:
        link.sendall(adds[:len(adds) // 2])
        os.kill(int(pid), signal.SIGTERM)
        time.sleep(1.5)
        link.sendall(adds[len(adds) // 2:])
        print(rest_of(link).count(b":1\r\n"))


def idle_and_deaf(address, pid):
    idle, deaf = connect(address), connect(address)
    deaf.sendall(command(b"ECHO", b"e" * MIB))
    deaf.recv(1)
    os.kill(int(pid), signal.SIGTERM)
    assert rest_of(idle) == b""
    eventually(lambda: is_closed(idle))
    assert not is_closed(deaf) and not os.path.exists(address)
    eventually(lambda: is_closed(deaf))


def is_closed(link):
    watcher = select.poll()
    watcher.register(link, 0)
    return bool(watcher.poll(0))


def sent(address, data):
    link = connect(address)
    link.sendall(data)
    return link


def locked_out(address, port, nsrl_port, writer):
    def add(number):
        return command(b"SETNX", key(number), b"1")

    looker, patient = sent(address, command(b"EXISTS", key(0))), sent(port, add(1))
    sent(address, add(2)).close()
    sent(port, add(3)).close()
    sent(port, command(b"EXISTS", key(4)) + add(4)).close()
    half_closed = sent(port, add(5) + b"MULTI\r\n" + add(6) + b"EXEC\r\nPING\r\n")
    half_closed.shutdown(socket.SHUT_WR)
    assert exchange(address, b"PING\r\n") == b"+PONG\r\n"
    assert re.fullmatch(rb"-ERR not run.*\n\+OK\r\n\+QUEUED\r\n-ERR not run.*\n\+PONG\r\n",
                        rest_of(half_closed))
    assert rest_of(sent(nsrl_port, b"QUERY %s\n" % key(0))) == b"NOT OK\r\n"
    assert info(address, "blocked_clients") == 3 and info(address, "hash") == "sha1"
    os.kill(int(writer), signal.SIGKILL)
    assert looker.recv(99) == b":0\r\n" and patient.recv(99) == b":1\r\n"
    assert exchange(port, b"".join(map(add, range(1, 7)))) == b":0\r\n" + b":1\r\n" * 5


def frozen(address, nsrl_port, pid):
    hasty = sent(nsrl_port, b"Version: 2.0\n")
    assert hasty.recv(99) == b"OK\r\n"
    os.kill(int(pid), signal.SIGSTOP)
    time.sleep(0.2)
    sent(address, command(b"SETNX", key(0), b"1")).close()
    hasty.sendall(b"QUERY %s\n" % key(0))
    patient = sent(address, command(b"SETNX", key(1), b"1"))
    time.sleep(6)
    os.kill(int(pid), signal.SIGCONT)
    assert rest_of(hasty) == b"NOT OK\r\n" and patient.recv(99) == b":1\r\n"
    assert exchange(address, command(b"EXISTS", key(0))) == b":0\r\n"


class Forgetful(redis.Redis):
    """The first reply to each command is lost, and the command is sent again."""

    def execute_command(self, *words, **options):
        super().execute_command(*words, **options)
        return super().execute_command(*words, **options)


def safe_pattern(address, name, manual):
    patterns = {}
    with open(manual) as text:
        exec("".join(re.findall(r"```python\n(.*?)```", text.read(), re.S)), patterns)
    index = Forgetful(unix_socket_path=address)
    assert not index.setnx(key(-1), bytes(16)), "a plain add is misled by its retry"
    stored = []
    for writer in b"a" * 16, b"b" * 16:
        for number in range(20):
            patterns[name](index, key(number), lambda: stored.append(number),
                           *[writer] * (name == "token"))
    assert stored == list(range(20)) and index.dbsize() == 21


def scan_under_load(address):
    client = redis.Redis(unix_socket_path=address)
    lasting = {key(-number) for number in range(1, 20000)}
    client.mset(dict.fromkeys(lasting, 1))
    client.delete(*[lasting.pop() for _ in range(3000)])
    beside_upkeep = 0
    added = 0
    while beside_upkeep < 20 or client.info()["sweeps"] < 3:
        cursor, seen = 0, []
        while cursor or not seen:
            client.mset({key(number): 1 for number in range(added, added + 2000)})
            added += 2000
            cursor, keys = client.scan(cursor, count=random.choice([1, 16384]))
            beside_upkeep += client.info()["upkeep_in_progress"]
            seen += keys
        assert len(seen) == len(set(seen)) and lasting <= set(seen)
        assert set(seen) - lasting <= {key(number) for number in range(added)}
        assert added < 10**7


globals()[sys.argv[1]](*sys.argv[2:])
