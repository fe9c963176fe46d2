"""The events of the protocols in words, a line for each."""

from bitstring import Bits

from drs.events import JobParty, JobStarted
from drs.hexadecimal import hex_preview
from ncp_sim import Address, events
from ncp_sim.event_format import TraceEvent
from ncp_sim.wire import MessageType
from ncp_sim.wire.addressing import format_site, format_socket
from ncp_sim.wire.message import describe_text

_MOST_BYTES_SHOWN = 24
# A line gives these fields before the words that describe its event.
_IN_THE_HEADING = ("t", "host", "peer", "direction")
_Directed = events.ControlCommand | events.ConnectionData | events.TelnetEvent
_BetweenHosts = (
    events.MessageEvent | events.BadCommandReceived | events.ConnectionEvent | events.IcpEvent
)


def traffic_line(event: TraceEvent, packets: bool) -> str | None:
    """An event's layer, hosts and description, or None for an event that is not worth a line.

    Commands and data get one line, when they are sent. Messages that are delivered as usual, and
    their packets, get lines only with `packets`.
    """
    if isinstance(event, events.Start | events.TelnetText) or (_is_routine(event) and not packets):
        return None
    if isinstance(event, _Directed) and event.direction == "receive":
        return None
    hosts = format_site(event.host)
    if isinstance(event, _Directed | events.MessageSent):
        hosts += f" > {format_site(event.peer)}"
    elif isinstance(event, _BetweenHosts):
        hosts += f" : {format_site(event.peer)}"
    return f"{event.layer:<6} {hosts:<7}  {describe_event(event)}"


def describe_event(event: TraceEvent) -> str:
    """What happened, without the time or the hosts."""
    match event:
        case events.ControlCommand():
            return str(event.command)
        case events.ConnectionData():
            data = f"data of {describe_text(event.count, event.size)} on link {event.link}"
            return f"{data}, leaving {event.messages} messages and {event.bits} bits"
        case events.MessageAnswered():
            leader = f"bytes {_shown(event.leader.encode())}, meaning {event.leader.meaning}"
            return f"{answer_name(event)} id {event.id}, link {event.link}, {leader}"
        case events.IcpEvent():
            return _describe_icp(event)
        case JobStarted():
            parties = f"user {describe_party(event.user)}; server {describe_party(event.server)}"
            kind = "duplex" if event.duplex else "simplex"
            return f"{kind} job {event.job} for {event.uid}: {parties}"
    return f"{event.event} {_list_fields(event)}".rstrip()


def answer_name(event: events.MessageAnswered) -> str:
    """RFNM, dead, incomplete or error: the name that the trace gives to an IMP's answer."""
    return str(event.to_mapping()["event"])


def describe_party(party: JobParty) -> str:
    return f"{Address(party.site, party.socket)}, method {party.method}"


def _is_routine(event: TraceEvent) -> bool:
    if isinstance(event, events.MessageAnswered):
        return event.leader.type == MessageType.RFNM
    return isinstance(event, events.MessageSent | events.MessageDelivered | events.Hop)


def _describe_icp(event: events.IcpEvent) -> str:
    contact, user = format_socket(event.contact_socket), format_socket(event.user_socket)
    server = format_socket(event.server_socket or 0)
    match event:
        case events.IcpCalled():
            return f"calls socket {contact} from U = {user}"
        case events.IcpAnswered():
            return f"answers on socket {contact} with S = {server}"
        case events.IcpSwitched():
            return f"has S = {server}, and switches to U+2 and U+3"
        case events.IcpFailed():
            return f"failed: {event.cause}"
    return "the pair is open"


def _list_fields(event: TraceEvent) -> str:
    """The name and value of each field, which is enough for the simpler events."""
    values: dict[str, object] = dict(vars(event))
    if isinstance(event, events.ConnectionEvent | events.TelnetEvent):
        values.update(local=format_socket(event.local), foreign=format_socket(event.foreign))
    return ", ".join(
        f"{'bytes' if isinstance(value, bytes) else name} {_shown(value)}"
        for name, value in values.items()
        if name not in _IN_THE_HEADING and value is not None
    )


def _shown(value: object) -> str:
    if isinstance(value, bytes):
        return hex_preview(Bits.from_bytes(value), _MOST_BYTES_SHOWN)
    return str(list(value) if isinstance(value, tuple) else value)
