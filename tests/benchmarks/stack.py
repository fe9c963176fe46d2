"""The speed and the memory of the whole stack, with the DRS in the path.

Run it with `python -m tests.benchmarks.stack`, or name some of its parts: bulk, crowd, scaling,
command. Times are CPU seconds over several rounds. Memory is the peak resident size of a
process that does nothing else. Every byte is checked. A missed target gives exit status 1.
"""

import json
import os
import subprocess
import sys
from hashlib import sha256
from pathlib import Path
from random import Random
from statistics import mean
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

from twisted.internet.defer import Deferred, gatherResults, succeed
from twisted.internet.error import ConnectionDone
from twisted.internet.protocol import Factory, Protocol

from drs.client import Client, Party
from drs.scenario import shipped_names
from drs.service import DRS_SITE, Service
from ncp_sim import Network, json_lines

ROUNDS = 3
PIECE = 2000
JOBS = 500
# This allows about 2 MiB for the allocator's slack: less than half of one copy of the traffic.
FLAT = 1.05
TO_ASCII = bytes(range(128)) * 2
DRS = "from drs.cli import main; main()"
# Only the larger run would load the compiler, whose fixed cost says nothing of growth with traffic.
WITH_COMPILER = "from drs.forms.compiler.runner import LOADER; LOADER.load(); "
# Linux only. The child has to report this itself: its `ru_maxrss` starts at its parent's size.
PEAK_AT_EXIT = """
import atexit
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""

SCENARIO = """
[actors]
ann = {{ kind = "telnet", host = "UCLA-7" }}
source = {{ host = "MIT-645", listen = "201", simplex = true }}
sink = {{ host = "HARV-10", listen = "300", simplex = true }}

[[steps]]
who = "ann"
call = "DRS"

[[steps]]
command = "ANN\\nSIMPLEXCONNECT (06, 201, D, 09, 300, D, A2E)"

[[steps]]
who = "source"
send = {{ ascii = "0123456789", repeat = {repeat} }}

[[steps]]
close = true

[[steps]]
who = "sink"
expect = {{ ebcdic = "0123456789", repeat = {repeat} }}
expect_close = true
"""


class Source(Protocol):
    """Makes its text as it is wanted, and works out what A2E should make of it."""

    def __init__(self, seed, octets, may_close):
        self.random = Random(seed)
        self.left = octets
        self.may_close = may_close
        self.expected = sha256()

    def connectionMade(self):
        self.transport.registerProducer(self, False)

    def resumeProducing(self):
        piece = self.random.randbytes(min(PIECE, self.left)).translate(TO_ASCII)
        self.left -= len(piece)
        self.expected.update(piece.decode("ascii").encode("cp037"))
        self.transport.write(piece)
        if not self.left:
            self.transport.unregisterProducer()
            self.may_close.addCallback(lambda _: self.transport.loseConnection())

    def stopProducing(self):
        pass


class Sink(Protocol):
    def __init__(self):
        self.received = sha256()
        self.clean = False

    def dataReceived(self, data):
        self.received.update(data)

    def connectionLost(self, reason):
        self.clean = bool(reason.check(ConnectionDone))


async def transfer(net, client, number, ends, octets, may_close, connected=lambda: None):
    """One job. Gives None if all went well, or else what went wrong."""
    source, sink = Source(number, octets, may_close), Sink()
    parties = Party(ends[0], 0x1001 + 4 * number, "D"), Party(ends[1], 0x1002 + 4 * number, "D")
    for party, protocol in zip(parties, (source, sink), strict=True):
        endpoint = net.host(party.host).simplex_server_endpoint(party.socket)
        await endpoint.listen(Factory.forProtocol(lambda protocol=protocol: protocol))
    try:
        job = await client.simplex(*parties, "A2E")
    finally:
        connected()
    codes = await job.codes()
    await net.sleep(0)
    if codes != [0] or not sink.clean:
        return f"job {job.number}: {job.terminations}"
    if source.left or sink.received.digest() != source.expected.digest():
        return f"job {job.number} delivered the wrong bytes"
    return None


def bulk(octets, trace=None):
    """From MIT to the DRS at UCSB, and back across to Harvard: simulated and CPU seconds."""
    start = process_time()
    net = Network()
    if trace is not None:
        net.observe(json_lines(trace))
    Service(net.host(DRS_SITE))
    client = net.run(Client.open(net.host("UCLA-7"), "ANN"))
    if wrong := net.run(transfer(net, client, 0, ("MIT-645", "HARV-10"), octets, succeed(None))):
        sys.exit(wrong)
    return net.clock.seconds(), process_time() - start


def crowd(octets):
    """Every host is a user, a source and a sink. No job ends until all have begun.

    Data flows from the moment that each is connected, so later CONNECTs meet the full load.
    """
    start = process_time()
    net = Network()
    service = Service(net.host(DRS_SITE))
    sites = [host.site for host in net.hosts if host.site != DRS_SITE]
    clients = [net.run(Client.open(net.host(site), "ANN")) for site in sites]
    gates = [Deferred() for _ in range(JOBS)]
    at_once = []

    def connected():
        at_once.append(service.job_count)
        if len(at_once) == JOBS:
            for gate in gates:
                gate.callback(None)

    transfers = []
    for number, gate in enumerate(gates):
        turn, place = divmod(number, len(sites))
        ends = sites[place], sites[(place + turn + 1) % len(sites)]
        work = transfer(net, clients[place], number, ends, octets, gate, connected)
        transfers.append(Deferred.fromCoroutine(work).addErrback(lambda why: repr(why.value)))
    wrong = [each for each in net.run(gatherResults(transfers)) if each]
    return wrong, max(at_once), net.clock.seconds(), process_time() - start


def measured(program, *arguments, env=None):
    """Run a Python program, and give its output, CPU seconds, wall seconds and peak MiB."""
    start = perf_counter()
    command = [sys.executable, "-c", PEAK_AT_EXIT + program, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as child:
        *output, kibibytes = child.stdout.read().splitlines()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {program} {arguments}")
    spent = usage.ru_utime + usage.ru_stime
    return output[-1], spent, perf_counter() - start, int(kibibytes) / 1024


def bulk_alone(octets, trace):
    """Its CPU seconds, without start-up, and its peak MiB."""
    file = f"open({str(trace)!r}, 'w')" if trace else None
    program = f"from tests.benchmarks.stack import bulk; print(bulk({octets}, {file})[1])"
    output, _, _, peak = measured(WITH_COMPILER + program)
    return json.loads(output), peak


def scenario_alone(octets, trace):
    """The same through `drs run`, less the CPU seconds of a run that sends next to nothing."""
    scenario, runs = trace.with_suffix(".toml"), []
    for repeat in (1, octets // 10):
        scenario.write_text(SCENARIO.format(repeat=repeat))
        runs.append(measured(WITH_COMPILER + DRS, "run", scenario, "--trace", trace))
    return runs[1][1] - runs[0][1], runs[1][3]


def report(text, met):
    print(f"  {text}, {'met' if met else 'MISSED'}", flush=True)
    return met


def part_bulk():
    print("1,000,000 octets through A2E, from MIT to UCSB to Harvard")
    simulated, spent = min(bulk(1_000_000) for _ in range(3 * ROUNDS))
    text = f"{simulated:.0f} s in {spent:.2f} s: {simulated / spent:.0f}x real time (target: 100x)"
    return report(text, simulated / spent >= 100)


def part_crowd():
    print(f"{JOBS} reconfigurations at once, among all the hosts (target: none breaks)")
    met = True
    for octets in (2_000, 20_000):
        wrong, at_once, simulated, spent = crowd(octets)
        text = f"{octets:,} octets each: {at_once} at once, {len(wrong)} broken"
        text += f", {simulated:.0f} s in {spent:.1f} s" + (f" ({wrong[0]})" if wrong else "")
        met &= report(text, at_once == JOBS and not wrong)
    return met


def part_scaling():
    print(f"5,000,000 octets against 500,000 (targets: 12x the time, {FLAT}x the memory)")
    met = True
    with TemporaryDirectory() as folder:
        file = Path(folder, "trace.jsonl")
        for name, run, trace in (
            ("no trace", bulk_alone, None),
            ("writing a trace", bulk_alone, file),
            ("drs run --trace", scenario_alone, file),
        ):
            # Means, with the small runs on both sides of each large one. A best time would
            # favour the small run, which can fit into a moment when the machine is fast.
            smalls, larges = [], []
            for _ in range(ROUNDS):
                smalls += [run(500_000, trace) for _ in range(2)]
                larges += [run(5_000_000, trace)]
                smalls += [run(500_000, trace) for _ in range(2)]
            small, low = map(mean, zip(*smalls, strict=True))
            large, high = map(mean, zip(*larges, strict=True))
            text = f"{name}: {large:.2f} s against {small:.2f} s, {large / small:.1f}x"
            text += f"; {high:.1f} MiB against {low:.1f} MiB, {high / low:.2f}x"
            met &= report(text, large <= 12 * small and high <= FLAT * low)
    return met


def part_command():
    print("drs run, start-up included (targets: figure1 under a second, each lab under two)")
    labs = [name for name in shipped_names() if name.startswith("lab-")]
    results = [command_time("figure1", target=1)]
    results += [command_time(lab, "--stats", target=2) for lab in labs]
    return all(results)


def command_time(*words, target):
    # An installed package has its bytecode, so let the first round cache that.
    with TemporaryDirectory() as cache:
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        runs = [measured(DRS, "run", *words, env=env)[1:3] for _ in range(3 * ROUNDS)]
    spent, wall = map(min, zip(*runs, strict=True))
    text = f"{words[0]}: {spent:.2f} s of CPU, {wall:.2f} s by the wall clock"
    return report(text, spent < target)


PARTS = {"bulk": part_bulk, "crowd": part_crowd, "scaling": part_scaling, "command": part_command}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no part is named {unknown.pop()}; try {', '.join(PARTS)}")
    results = [PARTS[name]() for name in sys.argv[1:] or PARTS]
    sys.exit(0 if all(results) else 1)
