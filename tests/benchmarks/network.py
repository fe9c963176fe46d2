"""The speed of the clock and of the stack, and the model's own figures.

Run it with `python -m tests.benchmarks.network`. Speeds are in CPU time, the best of several
rounds, and the two clocks take turns so that both meet the same load.
"""

import sys
from collections import defaultdict
from itertools import permutations
from random import Random
from statistics import mean
from time import process_time

import simpy
from twisted.internet.defer import Deferred
from twisted.internet.protocol import Factory, Protocol

from ncp_sim import Clock, Network
from ncp_sim.wire import MAX_TEXT

ROUNDS = 15
EVENTS = 60_000
BULK = Random(1).randbytes(1_000_000)
# RFC 619, table 1, August 1973: milliseconds by hop count.
MEASURED = dict(enumerate([25, 70, 95, 102, 109, 175, 178, 222, 270], start=1))


def delays():
    random = Random(1)
    return [random.random() for _ in range(EVENTS)]


def our_clock(pending):
    """Each timer sets itself again until the delays run out. Gives the CPU seconds."""
    clock, left = Clock(), delays()

    def tick(event):
        if left:
            clock.callLater(left.pop(), tick, event)

    start = process_time()
    for _ in range(pending):
        tick(None)
    clock.run()
    return process_time() - start


def simpy_processes(pending):
    environment, left = simpy.Environment(), delays()

    def tick():
        while left:
            yield environment.timeout(left.pop())

    start = process_time()
    for _ in range(pending):
        environment.process(tick())
    environment.run()
    return process_time() - start


def simpy_callbacks(pending):
    environment, left = simpy.Environment(), delays()

    def tick(event):
        if left:
            environment.timeout(left.pop()).callbacks.append(tick)

    start = process_time()
    for _ in range(pending):
        tick(None)
    environment.run()
    return process_time() - start


class Source(Protocol):
    def connectionMade(self):
        self.transport.write(BULK)
        self.transport.loseConnection()


class Sink(Protocol):
    def __init__(self):
        self.pieces = []
        self.closed = Deferred()

    def dataReceived(self, data):
        self.pieces.append(data)

    def connectionLost(self, reason):
        self.closed.callback(b"".join(self.pieces))


def bulk_transfer():
    """The simulated and the CPU seconds of a transfer from UCSB to UCLA, call and close too."""
    net, sink = Network(), Sink()
    start = process_time()
    net.host("UCLA-91").server_endpoint(9).listen(Factory.forProtocol(lambda: sink))
    net.host("UCSB-75").client_endpoint("UCLA-91", 9).connect(Factory.forProtocol(Source))
    received = net.run(until=sink.closed)
    spent = process_time() - start
    if received != BULK:
        sys.exit("the transfer did not deliver what was sent")
    return net.clock.seconds(), spent


class Stopwatch:
    """A bare host that notes when it last heard from its IMP."""

    def __init__(self, clock):
        self.clock = clock
        self.heard_at = None

    def message_received(self, message):
        self.heard_at = self.clock.seconds()

    def imp_ready(self, ready):
        pass


def round_trips(octets):
    """Mean milliseconds from a message to its RFNM on an idle network, by hop count.

    As in RFC 619, the time runs from the first packet's arrival in the source IMP to the RFNM's.
    """
    net = Network()
    watches = {imp: Stopwatch(net.clock) for imp in net.map.imps}
    ports = {imp: net.attach(imp, watch) for imp, watch in watches.items()}
    message_bits = 8 * (9 + octets)
    on_the_host_link = (min(message_bits, 32 + 1008) + 32) / 100_000
    times = defaultdict(list)
    for source, destination in permutations(net.map.imps, 2):
        start = net.clock.seconds()
        ports[source].send(bytes([0, destination, 2, 0]) + bytes(5 + octets))
        net.run()
        hops = len(net.route(source, destination)) - 1
        times[hops].append(1000 * (watches[source].heard_at - start - on_the_host_link))
    return {hops: mean(each) for hops, each in sorted(times.items())}


def verdict(met):
    return "met" if met else "MISSED"


def main():
    print("Events a second (target: at least as many as SimPy)")
    for pending in (10, 10_000):
        clocks = (our_clock, simpy_processes, simpy_callbacks)
        rounds = [[clock(pending) for clock in clocks] for _ in range(ROUNDS)]
        ours, processes, callbacks = (EVENTS / min(each) for each in zip(*rounds, strict=True))
        ratio = ours / max(processes, callbacks)
        print(
            f"  {pending:>6,} pending: {ours:,.0f}; SimPy {processes:,.0f} with processes and "
            f"{callbacks:,.0f} with callbacks; {ratio:.2f}x the faster, {verdict(ratio >= 1)}"
        )

    simulated, spent = min(bulk_transfer() for _ in range(ROUNDS))
    multiple, rate = simulated / spent, 8 * len(BULK) / simulated / 1000
    print(f"{len(BULK):,} octets from UCSB to UCLA, one hop")
    print(f"  {multiple:.0f}x real time (target: 200x), {verdict(multiple >= 200)}")
    print(f"  {rate:.1f} kbit/s (target: 30 to 45), {verdict(30 <= rate <= 45)}")

    print("Milliseconds from a message to its RFNM, by octets of text")
    sizes = (1, 121, MAX_TEXT)
    columns = [round_trips(octets) for octets in sizes]
    print("  hops" + "".join(f"{octets:>6}" for octets in sizes) + "  RFC 619")
    for hops in columns[0]:
        simulated = "".join(f"{column[hops]:6.0f}" for column in columns)
        print(f"  {hops:4}{simulated}{MEASURED[hops]:9}")


if __name__ == "__main__":
    main()
