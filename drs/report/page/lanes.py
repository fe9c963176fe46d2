"""The lanes of a run's diagrams, one for each actor, and which of them owns each socket."""

from dataclasses import dataclass, replace

from drs.events import ActorConnected, ControlLine, JobStarted, ScenarioEvent, StepAction
from drs.report.page.recording import Recording
from ncp_sim import Address
from ncp_sim.events import ConnectionEvent, IcpAnswered, IcpCalled, TelnetEvent
from ncp_sim.wire.addressing import format_site, other_socket_of

_OnConnection = ActorConnected | ControlLine | ConnectionEvent | TelnetEvent


def local_end(event: _OnConnection) -> Address:
    return Address(event.host, event.local)


def foreign_end(event: _OnConnection) -> Address:
    return Address(event.peer, event.foreign)


def icp_ends(event: IcpCalled | IcpAnswered) -> tuple[Address, Address]:
    """The sockets U and L of an ICP, from the first event of either side."""
    calling = isinstance(event, IcpCalled)
    user, server = (event.host, event.peer) if calling else (event.peer, event.host)
    return Address(user, event.user_socket), Address(server, event.contact_socket)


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
    """An actor's kind, or `drs`, or `host` for a host at which no actor takes what is sent. A run
    that is no scenario has no actors, and there each host's lane is `programs`."""
    site: str
    host: str


class Lanes:
    """The lanes of one run, in order: users on the left, then the DRS, then servers.

    The protocols' events name only sites and sockets, and one site may have several actors. So
    this finds each socket's owner from the events that name both an actor and a socket. An owner
    is an actor's name, or a name made up for a DRS or for a host. Those have a blank in them, so
    no actor can have the same.
    """

    def __init__(self, recording: Recording, host_names: dict[int, str]) -> None:
        self.listen_sockets: set[Address] = set()
        """The sockets on which a DRS listens."""
        self._host_names = host_names
        self._has_actors = recording.scenario_start is not None
        self._owners: dict[Address, str] = {}
        self._lanes: dict[str, Lane] = {}
        self._indexes: dict[str, int] = {}
        calls = [event for event in recording.kept if isinstance(event, IcpCalled | IcpAnswered)]
        called = [icp_ends(call)[1] for call in calls]
        servers = self._add_actors(recording, called)
        self._find_own_sockets(recording)
        self._find_servers_sockets(calls)
        users = {self._own_call(icp_ends(call)[0]) for call in calls if not self._has_actors}
        for address in called:
            if address not in self._owners:
                self._owners[address] = self._add_host_lane(address.site)
            if self._lanes[self._owners[address]].kind == "drs":
                self.listen_sockets.add(address)
            elif not self._has_actors and self._owners[address] not in users:
                servers.add(self._owners[address])
        self._find_servers_sockets(calls)  # Again, for the sockets L that have just got an owner.

        for job in recording.of_type(JobStarted):
            servers.add(self.owner(Address(job.server.site, job.server.socket)))
            servers.discard(self.owner(Address(job.user.site, job.user.socket)))

        def side(owner: str) -> int:
            kind = self._lanes[owner].kind
            return 1 if kind == "drs" else 2 * (kind == "host" or owner in servers)

        self._indexes = {owner: index for index, owner in enumerate(sorted(self._lanes, key=side))}

    def in_order(self) -> list[Lane]:
        """The lanes so far. Asking for a host that has none adds one on the right."""
        return [self._lanes[owner] for owner in self._indexes]

    def of_actor(self, event: ScenarioEvent) -> int:
        known = event.actor is not None and event.actor in self._lanes
        return self._index(str(event.actor)) if known else self.of_site(event.host)

    def of_drs(self, site: int) -> int:
        return self._index(self._add_drs_lane(site))

    def of_socket(self, address: Address) -> int:
        return self._index(self.owner(address))

    def of_site(self, site: int) -> int:
        """The lane for what a host does on nobody's behalf, such as sending RST."""
        return self._index(self._first_owner_at(site))

    def is_drs(self, address: Address) -> bool:
        return self._lanes[self.owner(address)].kind == "drs"

    def owner(self, address: Address) -> str:
        return self._owners.get(address) or self._first_owner_at(address.site)

    def _index(self, owner: str) -> int:
        return self._indexes.setdefault(owner, len(self._indexes))

    def _first_owner_at(self, site: int) -> str:
        digits = format_site(site)
        owners = (owner for owner, lane in self._lanes.items() if lane.site == digits)
        return next(owners, None) or self._add_host_lane(site)

    def _add_host_lane(self, site: int) -> str:
        owner = f"site {format_site(site)}"
        name, kind = self._host_names.get(site, owner), "host" if self._has_actors else "programs"
        self._lanes[owner] = Lane(name, kind, format_site(site), "")
        return owner

    def _add_drs_lane(self, site: int) -> str:
        owner = f"DRS {format_site(site)}"
        self._lanes[owner] = self._new_lane("DRS", "drs", site)
        return owner

    def _new_lane(self, name: str, kind: str, site: int) -> Lane:
        return Lane(name, kind, format_site(site), self._host_names.get(site, ""))

    def _own_pair(self, address: Address, owner: str) -> None:
        self._owners[address] = owner
        self._owners.setdefault(other_of_pair(address), owner)

    def _own_call(self, user: Address, owner: str | None = None) -> str:
        """Give the sockets U to U+3 of a call to `owner`, or else to U+2's owner or host."""
        owner = owner or self._owners.get(offset(user, 2)) or self._add_host_lane(user.site)
        self._own_pair(user, owner)
        self._own_pair(offset(user, 2), owner)
        return owner

    def _add_actors(self, recording: Recording, called: list[Address]) -> set[str]:
        """Add the lanes that a scenario declares, and give the actors that listen."""
        scenario = recording.scenario_start
        if scenario is None:
            return set()
        drs = Address(scenario.host, scenario.socket)
        if recording.forms or drs in called or not scenario.actors:
            self._owners[drs] = self._add_drs_lane(drs.site)
        for actor in scenario.actors:
            self._lanes[actor.name] = self._new_lane(actor.name, actor.kind, actor.site)
            if actor.listens is not None:
                self._own_pair(Address(actor.site, actor.listens), actor.name)
        return {actor.name for actor in scenario.actors if actor.listens is not None}

    def _find_own_sockets(self, recording: Recording) -> None:
        """Actors and the DRS own the sockets of their connections.

        An actor also owns those of an ICP that starts as it acts, which may never connect.
        """
        actor, acted = "", None
        for event in recording.kept:
            match event:
                case ActorConnected(actor=str(name)) if name in self._lanes:
                    self._own_pair(local_end(event), name)
                case StepAction(actor=str(name)) if name in self._lanes:
                    actor, acted = name, (event.host, event.t)
                case IcpCalled() if acted == (event.host, event.t):
                    self._own_call(Address(event.host, event.user_socket), actor)
                case ControlLine():
                    self._own_pair(local_end(event), self._add_drs_lane(event.host))
                case JobStarted():
                    drs = self._add_drs_lane(event.host)
                    for connection in event.user.connections + event.server.connections:
                        self._owners[Address(event.host, connection.local)] = drs

    def _find_servers_sockets(self, calls: list[IcpCalled | IcpAnswered]) -> None:
        """The server's sockets L and S in an ICP have one owner, so either one tells the other's.

        The scenario gives the L of an actor that listens from the start. For an actor that begins
        to listen in a step, only S is known, from the connection that it gets.
        """
        for event in calls:
            if event.server_socket is not None:
                contact = Address(event.host, event.contact_socket)
                server = Address(event.host, event.server_socket)
                if owner := self._owners.get(server) or self._owners.get(contact):
                    self._owners[contact] = owner
                    self._own_pair(server, owner)
