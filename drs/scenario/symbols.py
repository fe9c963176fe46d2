"""The names that a scenario's steps set up, against which each later step is checked."""

from collections.abc import Sequence

from drs.protocol import DRS_SOCKET
from drs.scenario.model import NAME, ConnectionRef, EndpointSpec, Setup
from drs.scenario.payload import typed_lines
from drs.scenario.placeholders import FIELDS, fill_placeholders, for_one_of_like_actors
from drs.scenario.tables import Table, suggest


class SymbolTable:
    """A record of the connections and listeners that the steps read so far have set up.

    It is used only while a file is loaded. Each method raises `ScenarioError`, with the place in
    the file, if a step uses a name that it cannot.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.current: ConnectionRef | None = None
        """The connection for which a step is being read."""
        self._named: Sequence[ConnectionRef | None] = [None]
        self._connections: dict[str, str] = {}
        """For the name of each connection, the key that set it up: "call" or "listen"."""
        self._listeners = {(setup.drs_site, DRS_SOCKET): "the DRS"}
        """For each site and socket that is listened on, the name of the listener."""

    def connections_of(self, step: Table) -> Sequence[ConnectionRef | None]:
        """Read the step's `who`, which is one connection or one for each of several like actors.

        A step without `who` keeps that of the step before. There may have been none so far.
        """
        if "who" not in step:
            return self._named
        name = step.get("who", str).strip()
        actor, dot, connection = name.partition(".")
        known = [*self.setup.like_actors, *self.setup.actors]
        if actor not in known:
            raise step.error("who", f'there is no actor "{actor}"{suggest(actor, known)}')
        actors = self.setup.actors_named(actor)
        if not actors[0].is_scripted:
            raise step.error("who", f"{actor} is a service, and runs by itself")
        if dot and not NAME.fullmatch(connection):
            raise step.error("who", f'name a further connection as in "{actor}.dummy"')
        self._named = [ConnectionRef(each.name + dot + connection, each) for each in actors]
        return self._named

    def who(self, step: Table) -> ConnectionRef:
        """The connection that the step acts on."""
        if self.current is None:
            raise step.error(None, 'say who does this, with who = "..."')
        return self.current

    def connected(self, step: Table) -> ConnectionRef:
        """The step's `who`, which must have called or listened by now."""
        who = self.who(step)
        if who.name not in self._connections:
            others = [name for name in self._connections if name.split(".")[0] == who.actor.name]
            advice = suggest(who.name, others) if others else ""
            raise step.error("who", f'"{who.name}" has yet to call or listen{advice}')
        return who

    def add_caller(self, step: Table, who: ConnectionRef) -> None:
        self._define(step, "call", who)

    def add_listener(self, table: Table, who: ConnectionRef, endpoint: EndpointSpec) -> None:
        self._define(table, "listen", who)
        for socket in endpoint.sockets:
            if other := self._listeners.get((who.actor.site, socket)):
                raise table.error("listen", f"{other} already listens on socket {socket:X}")
            self._listeners[who.actor.site, socket] = who.name

    def lines(self, step: Table, key: str) -> list[str]:
        """Read lines to be typed, and check that this step can fill all their placeholders."""
        with step.errors_at(key):
            text = step.get(key, str)
            if self.current is not None and (group := self.current.actor.group):
                text = for_one_of_like_actors(text, group, self.current.actor.name)
            fill_placeholders(text, self._check_placeholder)
            return typed_lines(text)

    def _define(self, table: Table, verb: str, who: ConnectionRef) -> None:
        """Enter a name. It may call any number of times, but one that listens does nothing else."""
        earlier = self._connections.get(who.name)
        if earlier and "listen" in (earlier, verb):
            advice = f'use another name, such as who = "{who.actor.name}.other"'
            raise table.error(verb, f"{who.name} already {earlier}s; {advice}")
        self._connections[who.name] = verb

    def _check_placeholder(self, name: str, field: str) -> str:
        actors, connections = self.setup.actors, self._connections
        if (name in connections and field in FIELDS) or (name in actors and field == "site"):
            return ""
        known = [f"{each}.site" for each in actors]
        known += [f"{each}.{part}" for each in connections for part in FIELDS]
        unknown = f"{name}.{field}"
        raise ValueError(f"{{{unknown}}} is not known at this step{suggest(unknown, known)}")
