"""A class of 200 on --terminal and --web, doing the tutorial beside one student who floods.

    python -m tests.benchmarks.classroom [ROUNDS [SECONDS_A_LINE]]

The server is `drs serve --class --speed max`. In each round every student arrives, types the whole
tutorial at a line every 3 seconds or so, and leaves. All hold figure 3 at once before any goes
on. Each reply is checked and timed. The CPU figure is the most processor time that the server used
during one reply, which tells its own delays from those of a busy machine. It needs Linux, where the
flooder can have an address of its own on loopback. The exit status is 1 if a target is missed.
"""

import re
import socket
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from random import Random
from threading import Barrier, Event, Thread

from tests.benchmarks.live import processor_seconds, stolen_seconds
from tests.live.harness import LOOPBACK, TIMEOUT, Harness, TcpPeer
from tests.live.web.client import Refused, WebVisitor, web_port

STUDENTS = 200
SPREAD = 4
"""Students arrive, and go on after figure 3, within the time that so many lines take."""
TARGET_MS = 250
MOST_GROWTH = 1.1
"""Memory is flat if it grows by less than this factor in the second half of the run."""
FLOODER = "127.0.0.2"


class TerminalStudent:
    def __init__(self, server):
        self.peer = TcpPeer(socket.create_connection((LOOPBACK, server.ports[0]), TIMEOUT))
        self.peer.until(b"commands]")

    def type(self, line, until):
        self.peer.send(line + "\n")
        return self.peer.until(until.encode()).decode()

    def look(self):
        pass

    def close(self):
        self.peer.source.close()


class WebStudent(WebVisitor):
    def __init__(self, server):
        super().__init__(web_port(server))
        self.until("commands]")

    def look(self):
        """Fetch the packets that came after the text, as the page does for its map."""
        self.poll(wait=False)

    def close(self):
        with suppress(Refused, OSError):
            self.ask("leave")
        super().close()


def tutorial(kind, server, number, everyone, pause):
    """Do the tutorial, and list each reply: its milliseconds, those of the CPU, and its line."""
    random, replies = Random(number), []

    def timed(what, action, *arguments):
        start, used = time.perf_counter(), processor_seconds(server)
        result = action(*arguments)
        wall, cpu = time.perf_counter() - start, processor_seconds(server) - used
        replies.append((1000 * wall, 1000 * cpu, what))
        return result

    def type(line, until):
        time.sleep(pause * random.uniform(0.5, 1.5))
        student.look()
        return timed(line, student.type, line, until)

    time.sleep(SPREAD * pause * random.random())
    with closing(timed("arriving", kind, server)) as student:
        type("@open drs", "USER ID?")
        type(f"S{number}", "ACK")
        for line in "DEFFORM (TWICE)", "C(,A,,1) : C, C;", "ENDFORM (TWICE)":
            type(line, "ACK")
        type("LISTNAMES", " TWICE")
        dummy = re.search(r"ARE SITE (\w+), RECEIVE SOCKET (\w+)", type("@open drs", "USER ID?"))
        type("@switch 1", "[typing to 1]")
        type(f"DUPLEXCONNECT ({dummy[1]}, {dummy[2]}, C, 41, 301, I, A2E, E2A)", "OR BYE.")
        everyone.wait(TIMEOUT + 10 * pause)
        time.sleep(SPREAD * pause * random.random())
        type("@switch 2", "[typing to 2]")
        type("mit-645", "MIT-645 IS SITE 06, ON THE IMP AT MIT.")
        type("bye", f"TERMINATE, {dummy[1]}, {dummy[2]}, 0")
        listener = re.search(r"you are (.*)\]", type("@listen", ", I]"))[1]
        type("@switch 1", "[typing to 1]")
        type(f"DUPLEXCONNECT ({listener}, 41, 7, I, TWICE, COPY)", "ACK job")
        type("@switch 3", "[typing to 3]")
        type("hello", "hheelllloo")
        type("@close", "TERMINATE, 41, 00000007, 0")
        type("@quit", "[1 closed]")
    return replies


def floods():
    """For each of the flooder's five callers: the first lines, and those to repeat."""
    endless = 'DEFFORM (LOOP)\n1 (,E,,1); 2 : (256,A,A"x",1 : U(2));\nENDFORM (LOOP)\n'
    rules = "".join(f'(,A,A"{each:05}",5) : (,E,E"{each:05}",5);\n' for each in range(100))
    return [
        (f"@open drs\nBAD1\n{endless}", "DUP (41, 301, I, 41, 7, I, LOOP, COPY)\n"),
        ("@open drs\nBAD2\n", "DUP (41, 7, I, 41, 7, I, COPY, COPY)\nHELP\n"),
        ("@open drs\nBAD3\n", f"DEFFORM (BIG)\n{rules}ENDFORM (BIG)\nLISTFORM (BIG)\n"),
        ("@traffic all\n", "@open drs\n@close\n@listen\n@hosts\n"),
        ("@open echo\n", "x" * 4000 + "\n"),
    ]


def flood(server, first, again, stop):
    all_in = time.monotonic() + 3

    def call():
        return socket.create_connection((LOOPBACK, server.ports[0]), TIMEOUT, (FLOODER, 0))

    def read():
        with suppress(OSError):
            while caller.recv(1 << 16):
                pass

    with call() as caller:
        caller.setblocking(True)
        Thread(target=read, daemon=True).start()
        caller.sendall(first.encode())
        stream = again.encode() * 100
        unsent = memoryview(b"")
        while not stop.wait(0.05):
            unsent = unsent or memoryview(stream)
            with suppress(BlockingIOError):
                unsent = unsent[caller.send(unsent, socket.MSG_DONTWAIT) :]
            # The flooder also calls again and again, once all five of its callers are in.
            if not stop.wait(0.05) and time.monotonic() > all_in:
                call().close()


def memory_mib(server):
    status = Path(f"/proc/{server.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024


def one_round(server, numbers, pause):
    """The replies, the failures, and the memory while all hold figure 3 and once all have left."""
    memory, replies, failures = [], [], []
    everyone = Barrier(STUDENTS, lambda: memory.append(memory_mib(server)))
    with ThreadPoolExecutor(STUDENTS) as pool:
        kinds = [TerminalStudent, WebStudent] * (STUDENTS // 2)
        students = [
            pool.submit(tutorial, kind, server, next(numbers), everyone, pause) for kind in kinds
        ]
    for student in students:
        if student.exception():
            failures.append(student.exception())
        else:
            replies += student.result()
    return replies, failures, [*memory, memory_mib(server)]


def main(rounds=3, pause=3.0):
    # With the default interval, one student's thread would delay the timing of another's.
    sys.setswitchinterval(0.0005)
    with tempfile.TemporaryDirectory() as folder, Harness(Path(folder)) as harness:
        server = harness.serve("--class", "--terminal", 0, "--web", 0)
        stop, numbers, memories, met = Event(), count(1), [], True
        flooders = [
            Thread(target=flood, args=(server, *each, stop), daemon=True) for each in floods()
        ]
        for flooder in flooders:
            flooder.start()
        print("round  failed  replies  median ms     99%   worst  worst CPU  % busy  % stolen  MiB")
        for number in range(1, int(rounds) + 1):
            start, used, stolen = time.perf_counter(), processor_seconds(server), stolen_seconds()
            replies, failures, memory = one_round(server, numbers, pause)
            seconds = time.perf_counter() - start
            used, stolen = processor_seconds(server) - used, stolen_seconds() - stolen
            assert replies, failures[:3]
            walls, cpus, _ = map(sorted, zip(*replies, strict=True))
            print(
                f"{number:5}{len(failures):8}{len(walls):9}{statistics.median(walls):11.1f}"
                f"{walls[len(walls) * 99 // 100]:8.1f}{walls[-1]:8.1f}{cpus[-1]:11.1f}"
                f"{100 * used / seconds:8.0f}{100 * stolen / seconds:10.0f}",
                " " + ", ".join(f"{each:.0f}" for each in memory),
                *map(repr, failures[:3]),
                flush=True,
            )
            print(f"       the slowest was to {max(replies)[2]}")
            memories += memory
            met &= not failures and walls[-1] < TARGET_MS
        assert all(flooder.is_alive() for flooder in flooders), "a flood stopped early"
        stop.set()
    met &= memories[-1] < MOST_GROWTH * memories[(len(memories) - 1) // 2]
    print("The targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
