"""The lanes of a run's diagrams, one for each actor, and which of them owns each socket."""

from dataclasses import dataclass, replace

from drs.events import ActorConnected, ControlLine, JobStarted, ScenarioStarted, StepAction
from drs.report.page.recording import Recording
from ncp_sim import Address
from ncp_sim.events import ConnectionEvent, IcpAnswered, IcpCalled, TelnetEvent
from ncp_sim.wire.addressing import format_site, other_socket_of

DRS = "the DRS"
"""The DRS's name as an owner of sockets. It has a blank in it, so no actor can have the same."""

_OnConnection = ActorConnected | ControlLine | ConnectionEvent | TelnetEvent


def local_end(event: _OnConnection) -> Address:
    return Address(event.host, event.local)


def foreign_end(event: _OnConnection) -> Address:
    return Address(event.peer, event.foreign)


def offset(address: Address, count: int) -> Address:
    """The socket `count` after this one at the same site, as U+2 is to U."""
    return replace(address, socket=address.socket + count)


def other_of_pair(address: Address) -> Address:
    return replace(address, socket=other_socket_of(address.socket))


@dataclass
class Lane:
    """One column of the sequence diagram, and one box in a figure."""

    name: str
    kind: str
    """An actor's kind, `drs`, or `host` for a host at which no actor takes what is sent."""
    site: str
    host: str


class Lanes:
    """The lanes of one run, in order: users on the left, then the DRS, then servers.

    The protocols' events name only sites and sockets, and one site may have several actors. So
    this finds each socket's owner from the events that name both an actor and a socket. An owner
    is an actor's name, `DRS`, or a name made up for a host that has no actor.
    """

    def __init__(
        self, recording: Recording, scenario: ScenarioStarted, host_names: dict[int, str]
    ) -> None:
        self.listen_socket = Address(scenario.host, scenario.socket)
        """The socket on which the DRS listens."""
        self._host_names = host_names
        self._owners = {self.listen_socket: DRS}
        self._lanes = {DRS: self._new_lane("DRS", "drs", scenario.host)}
        for actor in scenario.actors:
            self._lanes[actor.name] = self._new_lane(actor.name, actor.kind, actor.site)
            if actor.listens is not None:
                self._own_pair(Address(actor.site, actor.listens), actor.name)
        called = [Address(icp.peer, icp.contact_socket) for icp in recording.of_type(IcpCalled)]
        if scenario.actors and not recording.forms and self.listen_socket not in called:
            del self._lanes[DRS], self._owners[self.listen_socket]  # This run never uses the DRS.
        self._find_actors_sockets(recording)
        self._find_servers_sockets(recording)
        for address in called:
            if address not in self._owners:
                self._owners[address] = self._add_host_lane(address.site)

        servers = {actor.name for actor in scenario.actors if actor.listens is not None}
        for job in recording.of_type(JobStarted):
            servers.add(self.owner(Address(job.server.site, job.server.socket)))
            servers.discard(self.owner(Address(job.user.site, job.user.socket)))
        servers.update(owner for owner, lane in self._lanes.items() if lane.kind == "host")
        order = sorted(self._lanes, key=lambda owner: 1 if owner == DRS else 2 * (owner in servers))
        self._indexes = {owner: index for index, owner in enumerate(order)}

    def in_order(self) -> list[Lane]:
        """The lanes so far. Asking for a host that has none adds one on the right."""
        return [self._lanes[owner] for owner in self._indexes]

    def index(self, owner: str) -> int:
        return self._indexes.setdefault(owner, len(self._indexes))

    def of_socket(self, address: Address) -> int:
        return self.index(self.owner(address))

    def of_site(self, site: int) -> int:
        """The lane for what a host does on nobody's behalf, such as sending RST."""
        return self.index(self._first_owner_at(site))

    def owner(self, address: Address) -> str:
        return self._owners.get(address) or self._first_owner_at(address.site)

    def _first_owner_at(self, site: int) -> str:
        owners = [owner for owner, lane in self._lanes.items() if lane.site == format_site(site)]
        return owners[0] if owners else self._add_host_lane(site)

    def _add_host_lane(self, site: int) -> str:
        owner = f"site {format_site(site)}"
        self._lanes[owner] = self._new_lane(self._host_names.get(site, owner), "host", site)
        return owner

    def _new_lane(self, name: str, kind: str, site: int) -> Lane:
        return Lane(name, kind, format_site(site), self._host_names.get(site, ""))

    def _own_pair(self, address: Address, owner: str) -> None:
        self._owners[address] = owner
        self._owners.setdefault(other_of_pair(address), owner)

    def _find_actors_sockets(self, recording: Recording) -> None:
        """An actor owns the sockets of its connections, and of an ICP that starts as it acts."""
        actor, acted = "", None
        for event in recording.kept:
            match event:
                case ActorConnected(actor=str(name)):
                    self._own_pair(local_end(event), name)
                case StepAction(actor=str(name)):
                    actor, acted = name, (event.host, event.t)
                case IcpCalled() if acted == (event.host, event.t):
                    user = Address(event.host, event.user_socket)
                    self._own_pair(user, actor)
                    self._own_pair(offset(user, 2), actor)

    def _find_servers_sockets(self, recording: Recording) -> None:
        """The server's sockets L and S in an ICP have one owner, so either one tells the other's.

        The scenario gives the L of an actor that listens from the start. For an actor that begins
        to listen in a step, only S is known, from the connection that it gets.
        """
        for event in recording.of_type(IcpAnswered):
            if event.server_socket is not None:
                contact = Address(event.host, event.contact_socket)
                server = Address(event.host, event.server_socket)
                if owner := self._owners.get(server) or self._owners.get(contact):
                    self._owners[contact] = owner
                    self._own_pair(server, owner)
