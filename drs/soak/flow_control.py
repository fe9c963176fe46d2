"""A check that each host obeys flow control, made on the messages between it and its IMP.

It decodes the bytes for itself, from the layouts in RFC 6529, and keeps its own count of each
allocation. It uses neither `ncp_sim.wire` nor the NCP's counters on purpose, since it checks them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from struct import Struct

from drs.soak.findings import Findings, Invariant
from drs.soak.metering import Meter
from ncp_sim import Address, Host
from ncp_sim.subnet import Port

_REGULAR = 0
_ANSWERS = (5, 7, 9)  # RFNM, destination dead, incomplete transmission
_HEADER = Struct(">BBBxxBHx")  # type, site, link, byte size, byte count
_RTS, _STR, _CLS, _ALL, _RET, _RST, _RRP = 1, 2, 3, 4, 6, 12, 13
# The layout of each control command's fields, indexed by its opcode.
_FIELDS = [
    Struct(f">{layout}")
    for layout in ("", "IIB", "IIB", "II", "BHI", "BBB", "BHI", "B", "B", "B", "B", "B10s", "", "")
]

_Sockets = tuple[int, int]  # this host's send socket, and the other's receive socket


@dataclass
class _Allocation:
    """The messages and bits that a host may still send on one link, and the link's connection."""

    sockets: _Sockets = (0, 0)
    byte_size: int = 0
    messages: int = 0
    bits: int = 0


@dataclass
class _PeerState:
    """The connections from the checked host to one other host, and the allocation of each.

    A connection is open once the other host's RTS has given its link, and the checked host's STR
    has given its byte size.
    """

    links: dict[_Sockets, int] = field(default_factory=dict)
    sizes: dict[_Sockets, int] = field(default_factory=dict)
    allocations: dict[int, _Allocation] = field(default_factory=dict)
    """The allocation of each open connection, by link."""
    early: dict[int, _Allocation] = field(default_factory=dict)
    """What has been allocated since an RTS, on links that still lack this host's STR."""

    def open_if_matched(self, sockets: _Sockets) -> None:
        if sockets in self.links and sockets in self.sizes:
            link = self.links[sockets]
            self.allocations[link] = self.early.pop(link, _Allocation())
            self.allocations[link].sockets = sockets
            self.allocations[link].byte_size = self.sizes[sockets]

    def allocation(self, link: int) -> _Allocation | None:
        return self.allocations.get(link) or self.early.get(link)


class FlowControlChecker:
    """A checker that stands between a host and its IMP's port, and passes every message on.

    To the host it is the port, and to the port it is the host. It reports a message that exceeds
    its allocation, or that is sent before the previous one on its link has been answered. It also
    enters the data that passes in `meter`.
    """

    def __init__(self, host: Host, port: Port, findings: Findings) -> None:
        self.meter = Meter()
        self._host = host
        self._port = port
        self._findings = findings
        self._unanswered: set[tuple[int, int]] = set()
        self._states: defaultdict[int, _PeerState] = defaultdict(_PeerState)
        self._resetting: set[int] = set()
        host.link = port.attachment = self

    # From the host.

    def send(self, message: bytes) -> None:
        _, site, link, byte_size, count = _HEADER.unpack_from(message)
        self._findings.count("traffic", "messages")
        if (site, link) in self._unanswered:
            self._report(Invariant.RFNM, site, link, "a second message")
        self._unanswered.add((site, link))
        if link:
            self._spend(site, link, byte_size, count)
        else:
            for opcode, fields in _commands(message):
                self._command_sent(site, opcode, fields)
        self._port.send(message)

    def set_ready(self, ready: bool) -> None:
        if not ready:
            self._unanswered.clear()
        self._port.set_ready(ready)

    # From the IMP.

    def message_received(self, message: bytes) -> None:
        kind, site, link = message[:3]
        if kind in _ANSWERS:
            self._unanswered.discard((site, link))
        elif kind == _REGULAR and not link:
            for opcode, fields in _commands(message):
                self._command_received(site, opcode, fields)
        elif kind == _REGULAR and len(message) >= _HEADER.size:
            *_, byte_size, count = _HEADER.unpack_from(message)
            self.meter.data_received(site, link, byte_size * count)
        self._host.message_received(message)

    def imp_ready(self, ready: bool) -> None:
        if not ready:
            self._unanswered.clear()
        self._host.imp_ready(ready)

    def _spend(self, site: int, link: int, byte_size: int, count: int) -> None:
        allocation = self._states[site].allocations.get(link)
        if allocation is None or allocation.byte_size != byte_size:
            what = f"{byte_size}-bit bytes with no such connection open"
            self._report(Invariant.ALLOCATION, site, link, what)
            return
        if allocation.messages < 1 or allocation.bits < byte_size * count:
            what = f"{byte_size * count} bits against {allocation.messages} messages"
            self._report(Invariant.ALLOCATION, site, link, f"{what} and {allocation.bits} bits")
        allocation.messages -= 1
        allocation.bits -= byte_size * count
        local, foreign = allocation.sockets
        self.meter.count(local, Address(site, foreign)).bits += byte_size * count

    def _command_sent(self, site: int, opcode: int, fields: tuple[int, ...]) -> None:
        state = self._states[site]
        if opcode != _RRP:
            # A host that sends other commands is not waiting for an RRP, or has given up.
            self._resetting.discard(site)
        if opcode == _RTS:
            self.meter.rts_sent(fields[0], Address(site, fields[1]), fields[2])
        elif opcode == _STR:
            sockets = fields[0], fields[1]
            state.sizes[sockets] = fields[2]
            state.open_if_matched(sockets)
        elif opcode == _CLS:
            sockets = fields[0], fields[1]
            self.meter.count(fields[0], Address(site, fields[1])).cls_sent = True
            link, size = state.links.pop(sockets, None), state.sizes.pop(sockets, None)
            if link and size:
                state.allocations.pop(link, None)
                if (site, link) in self._unanswered:
                    self._report(Invariant.RFNM, site, link, "CLS")
        elif opcode == _RET and (allocation := state.allocation(fields[0])):
            allocation.messages -= fields[1]
            allocation.bits -= fields[2]
        elif opcode in (_RST, _RRP):
            del self._states[site]
            if opcode == _RST:
                self._resetting.add(site)

    def _command_received(self, site: int, opcode: int, fields: tuple[int, ...]) -> None:
        state = self._states[site]
        if opcode == _RRP and site in self._resetting:
            # All that the other host sent before its RRP was about connections that the RST ended.
            self._resetting.remove(site)
            del self._states[site]
        elif opcode == _RTS:
            sockets = fields[1], fields[0]
            state.links[sockets] = fields[2]
            state.early[fields[2]] = _Allocation()
            state.open_if_matched(sockets)
        elif opcode == _CLS:
            self.meter.count(fields[1], Address(site, fields[0])).cls_received = True
        elif opcode == _ALL and (allocation := state.allocation(fields[0])):
            allocation.messages += fields[1]
            allocation.bits += fields[2]

    def _report(self, invariant: Invariant, site: int, link: int, what: str) -> None:
        self._findings.report(
            invariant,
            f"at {self._host.clock.seconds():.3f} s, site {self._host.site:02X} sent {what}, "
            f"for link {link} to site {site:02X}",
        )


def _commands(message: bytes) -> Iterator[tuple[int, tuple[int, ...]]]:
    """The opcode and fields of each command, up to the first that cannot be read."""
    at = _HEADER.size
    while at < len(message) and message[at] < len(_FIELDS):
        layout = _FIELDS[message[at]]
        if at + 1 + layout.size > len(message):
            return
        yield message[at], layout.unpack_from(message, at + 1)
        at += 1 + layout.size
