"""What to call the two ends of a flow: an actor, the DRS, or else a host and a socket."""

from collections.abc import Iterable

from drs import events as drs_events
from drs.stats.flows import FlowMeter
from ncp_sim import events
from ncp_sim.address import Address
from ncp_sim.event_format import TraceEvent
from ncp_sim.wire.addressing import format_site, format_socket, other_socket_of, receive_socket_of

NAMING_EVENTS = (
    drs_events.ScenarioStarted,
    drs_events.ActorConnected,
    drs_events.ControlLine,
    drs_events.JobStarted,
    events.IcpOpened,
)
"""The events that tell who is at one end of a connection."""


class Names:
    """The names that a trace gives to hosts and to the programs on them."""

    def __init__(self, hosts: dict[int, str]) -> None:
        self._hosts = hosts
        self._listeners: dict[Address, str] = {}

    def learn(self, event: TraceEvent, open_flows: Iterable[FlowMeter]) -> None:
        """Name the ends of the open flows that one of the `NAMING_EVENTS` is about."""
        match event:
            case drs_events.ScenarioStarted():
                self._listeners = {
                    Address(actor.site, actor.listens): actor.name
                    for actor in event.actors
                    if actor.listens is not None
                }
            case drs_events.ActorConnected(who=str(who)):
                _name_pair(open_flows, Address(event.host, event.local), event.peer, who)
            case drs_events.ControlLine():
                _name_pair(open_flows, Address(event.host, event.local), event.peer, "DRS")
            case drs_events.JobStarted():
                for party in (event.user, event.server):
                    for each in party.connections:
                        _name_pair(open_flows, Address(event.host, each.local), party.site, "DRS")
            case events.IcpOpened(server_socket=int(socket)):
                # Both sides record this event. Only the server's has a listener at its own site.
                if name := self._listeners.get(Address(event.host, event.contact_socket)):
                    _name_pair(open_flows, Address(event.host, socket), event.peer, name)

    def of(self, flow: FlowMeter) -> tuple[str, str]:
        """The names of a flow's source and destination."""
        return self._of_end(flow, flow.source), self._of_end(flow, flow.destination)

    def _of_end(self, flow: FlowMeter, end: Address) -> str:
        host = self._hosts.get(end.site, f"site {format_site(end.site)}")
        return (
            flow.names.get(end)
            or self._listeners.get(end)
            or self._listeners.get(Address(end.site, receive_socket_of(end.socket)))
            or f"{host}:{format_socket(end.socket)}"
        )


def _name_pair(flows: Iterable[FlowMeter], end: Address, peer: int, name: str) -> None:
    """Name a socket in its flow with `peer`, and the pair's other socket if that has no name."""
    other = Address(end.site, other_socket_of(end.socket))
    for flow in flows:
        for near, far in ((flow.source, flow.destination), (flow.destination, flow.source)):
            if far.site == peer and (near == end or (near == other and near not in flow.names)):
                flow.names[near] = name
