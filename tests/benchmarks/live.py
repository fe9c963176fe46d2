"""How quickly a live server answers one user while others load it, and how a class gets in.

    python -m tests.benchmarks.live

Each load gets a fresh `drs serve --speed max`. A user on --control asks LISTNAMES every 10 ms, and
each round trip is timed. The CPU column is the most processor time that the server used during any
one of them, which tells its own delays from those of a busy machine. Last, a class of 200 calls all
at once, at full speed and at the speed of 1971.
"""

import os
import re
import statistics
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from tests.live.harness import Harness

SECONDS = 4
CLASS = 200
TARGET_MS = 100
PORTS = ("--control", 0, "--terminal", 0, "--gateway", "0=41:7")


def define(user, name, lines):
    user.send("\n".join([f"DEFFORM({name})", *lines, f"ENDFORM({name})", ""]))
    replies = [user.reply()[-1] for _ in range(len(lines) + 2)]
    assert replies[-1] == "ACK", replies[-1]


def start_job(harness, server, form):
    """A job that applies the form to what the returned dummy connection sends."""
    user, dummy = harness.user(server.ports[0], "BOB"), harness.call(server.ports[0])
    define(user, "LOAD", form)
    reply = user.ask(f"DUP({dummy.greeting()}, C, 41, 9, I, LOAD, COPY)")
    assert reply[-1].startswith("ACK"), reply
    return user, dummy


def idle(harness, server, stop):
    stop.wait()


def runaway_form(harness, server, stop):
    """It loops until the machine stops it, and is then started again."""
    while not stop.is_set():
        user, dummy = start_job(harness, server, ["1 (,A,,1);", "2 (N .<=. 1 : U(2));"])
        dummy.send("x")
        user.until(b"runaway")
        for end in (user, dummy):
            end.reset()


def endless_output(harness, server, stop):
    """Half a megabyte of output for each byte of input."""
    form = [
        "1 (,A,,1), (N .<=. 0);",
        '2 (N .<=. N+1), (N .LT. 2000 : F(1)) : (256,A,A"x",1 : U(2));',
    ]
    user, dummy = start_job(harness, server, form)
    dummy.send("x" * 60_000)
    stop.wait()
    assert "running" in user.ask("JOBS")[1]


def slow_form(harness, server, stop):
    """Thousands of steps for each byte of input."""
    form = ["1 (,A,,1), (N .<=. 0);", "2 (N .<=. N+1), (N .LT. 20000 : S(2), F(1));"]
    user, dummy = start_job(harness, server, form)
    dummy.send("x" * 60_000)
    stop.wait()
    assert "running" in user.ask("JOBS")[1]


def large_definition(harness, server, stop):
    """Forms of nearly 256 KiB, each different, defined and then run."""
    user = harness.user(server.ports[0], "BOB")
    number = 0
    while not stop.is_set():
        number += 1
        rules = [f'(,A,A"{number:02}{each:05}",7) : (,E,E"{each:05}",5);' for each in range(7000)]
        assert 250_000 < len("\n".join(rules)) <= 256 * 1024
        define(user, "BIG", rules)
        dummy = harness.call(server.ports[0])
        assert user.ask(f"DUP({dummy.greeting()}, C, 41, 9, I, BIG, COPY)")[-1].startswith("ACK")
        dummy.send(f"{number:02}06999")
        dummy.half_close()
        user.until(b"TERMINATE, 41")
        user.line()


def flood(port, data, reading):
    def load(harness, server, stop):
        caller = harness.call(server.ports[port])

        def read():
            with suppress(OSError):
                while caller.source.recv(1 << 16):
                    pass

        if reading:
            Thread(target=read, daemon=True).start()
        while not stop.is_set():
            caller.fill(data, len(data))

    return load


def working_class(harness, server, stop):
    """They all call at once, and then each gives a command every second."""
    users = [harness.call(server.ports[0]) for _ in range(CLASS)]
    for number, user in enumerate(users):
        user.send(f"U{number}\n")
    for user in users:
        user.reply()
    while not stop.is_set():
        for user in users:
            assert user.ask("LISTNAMES") == ["ACK"]
            time.sleep(1 / CLASS)


LOADS = {
    "idle": idle,
    "a runaway form": runaway_form,
    "a form with endless output": endless_output,
    "a very slow form": slow_form,
    "defining and running 256 KiB forms": large_definition,
    "a class of 200, arriving and working": working_class,
    "a flood of empty lines on --control": flood(0, b"X\n" + b"\n" * 4096, True),
    "a flood of HELP, never read": flood(0, b"HELP\n" * 1000, False),
    "a flood of @hosts on --terminal": flood(1, b"@hosts\n" * 1000, True),
    "bulk data through --gateway": flood(2, bytes(1 << 16), True),
}


@contextmanager
def running(speed="max"):
    with tempfile.TemporaryDirectory() as folder, Harness(Path(folder)) as harness:
        yield harness, harness.serve(*PORTS, speed=speed)


def peak_mib(server):
    with suppress(OSError):
        status = Path(f"/proc/{server.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
    return float("nan")


def processor_seconds(server):
    """Of all its threads, by the clock that Linux keeps for each process."""
    return time.clock_gettime(~server.pid << 3 | 2) if sys.platform == "linux" else float("nan")


def stolen_seconds():
    """The time for which a virtual machine's host has kept a processor from it, on Linux."""
    with suppress(OSError):
        return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
    return float("nan")


def round_trips(server, user, busy):
    """The milliseconds of each, and the most that the server itself ran for during any one."""
    times, used = [], []
    while busy():
        start, before = time.perf_counter(), processor_seconds(server)
        assert user.ask("LISTNAMES") == ["ACK"]
        times.append(1000 * (time.perf_counter() - start))
        used.append(1000 * (processor_seconds(server) - before))
        time.sleep(0.01)
    return sorted(times), max(used)


def under(load):
    with running() as (harness, server):
        user, stop, finished = harness.user(server.ports[0]), Event(), Event()
        thread = Thread(target=lambda: (load(harness, server, stop), finished.set()))
        deadline = time.monotonic() + SECONDS

        def busy():
            if time.monotonic() > deadline:
                stop.set()
            return thread.is_alive()

        thread.start()
        times, used = round_trips(server, user, busy)
        assert finished.is_set(), "the load failed"
        return times, used, peak_mib(server)


def class_time(speed, port, opening):
    with running(speed) as (harness, server):
        start = time.perf_counter()
        callers = [harness.call(server.ports[port]) for _ in range(CLASS)]
        for number, caller in enumerate(callers):
            caller.send(f"{opening}U{number}\n")
        for caller in callers:
            caller.until(b"USER ID?\r\nACK\r\n")
        return time.perf_counter() - start


def main():
    # With the default interval, the thread that makes the load would delay the one that times.
    sys.setswitchinterval(0.0002)
    print(f"{'replies in ms, beside':<38}  median     99%   worst   CPU  x idle   MiB  stolen")
    baseline = None
    for name, load in LOADS.items():
        stolen = stolen_seconds()
        times, used, memory = under(load)
        median, worst = statistics.median(times), times[-1]
        baseline = baseline or median
        print(
            f"{name:<38}{median:8.1f}{times[len(times) * 99 // 100]:8.1f}{worst:8.1f}{used:6.0f}"
            f"{median / baseline:8.1f}{memory:6.0f}{stolen_seconds() - stolen:6.1f} s"
            f"{'' if worst < TARGET_MS else '  missed'}"
        )
    for speed in ("max", "1"):
        for name, port, opening in (("--control", 0, ""), ("--terminal", 1, "@open drs\n")):
            seconds = class_time(speed, port, opening)
            print(f"{CLASS} callers on {name} at speed {speed}: all in after {seconds:.1f} s")


if __name__ == "__main__":
    main()
