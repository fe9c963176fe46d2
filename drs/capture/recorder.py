"""Each host's link to its IMP as SIMH's datagrams, in the records of a pcap file."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace

from drs.capture import pcap
from drs.capture.links import endpoints_of
from ncp_sim import events
from ncp_sim.event_format import EventMapping, from_mapping
from ncp_sim.subnet.map import imp_of
from ncp_sim.wire import Datagram, Leader

_EVENTS = (
    events.Start,
    events.MessageEvent,
    events.HostDown,
    events.HostUp,
    events.ImpDown,
    events.ImpUp,
)
# A message is kept until it is delivered. Some never are, so past this many the oldest is dropped.
_MOST_KEPT = 8192
# Only a fault can send a message that is too long for UDP. It is cut to this many bytes.
_LONGEST_MESSAGE = pcap.MAX_PAYLOAD - 13
_SECONDS_BETWEEN_RUNS = 1.0


class Recorder:
    """An observer that gives `write` a pcap record for each message to or from a simulated host.

    The links of the `outside` sites carry real datagrams, which the caller gives to `add`.
    """

    def __init__(self, write: Callable[[bytes], None], outside: Collection[int] = ()) -> None:
        self._write = write
        self._outside = outside
        self._sent: Counter[tuple[int, bool]] = Counter()
        """How many datagrams have gone, by site and by whether they went to the IMP."""
        self._undelivered: dict[int, bytes] = {}
        self._origin = 0.0
        """The time in the file at which the present run began."""
        self._latest = 0.0

    def add(self, seconds: float, site: int, to_imp: bool, datagram: bytes) -> None:
        host, imp = endpoints_of(site)
        ends = (host, imp) if to_imp else (imp, host)
        self._latest = self._origin + seconds
        self._write(pcap.record(pcap.UdpPacket(self._latest, *ends, datagram[: pcap.MAX_PAYLOAD])))

    def __call__(self, mapping: EventMapping) -> None:
        match event := from_mapping(mapping, _EVENTS):
            case events.Start() if self._sent:
                self._origin = self._latest + _SECONDS_BETWEEN_RUNS
                self._sent.clear()
                self._undelivered.clear()
            case events.MessageSent():
                self._undelivered[event.id] = event.data
                if len(self._undelivered) > _MOST_KEPT:
                    del self._undelivered[next(iter(self._undelivered))]
                self._send(event.t, event.host, True, event.data)
            case events.MessageDelivered() if event.id in self._undelivered:
                message = self._undelivered.pop(event.id)
                leader = replace(Leader.decode(message), site=event.peer)
                self._send(event.t, event.host, False, leader.encode() + message[Leader.SIZE :])
            case events.MessageAnswered():
                self._send(event.t, event.host, False, event.leader.encode())
            case events.HostDown() | events.HostUp():
                self._send(event.t, event.host, True, ready=isinstance(event, events.HostUp))
            case events.ImpDown() | events.ImpUp():
                for site in sorted({site for site, _ in self._sent if imp_of(site) == event.imp}):
                    self._send(event.t, site, False, ready=isinstance(event, events.ImpUp))

    def _send(
        self, seconds: float, site: int, to_imp: bool, message: bytes = b"", ready: bool = True
    ) -> None:
        if site not in self._outside:
            sequence = self._sent[site, to_imp] % (1 << 32)
            self._sent[site, to_imp] += 1
            datagram = Datagram(sequence, message[:_LONGEST_MESSAGE], ready=ready)
            self.add(seconds, site, to_imp, datagram.encode())
