"""What the steps read so far have set up, against which the next one is checked."""

import re
from collections.abc import Callable

from drs.scenario.data import typed_lines
from drs.scenario.document import Table, suggest
from drs.scenario.model import Scenario, Way, Who
from drs.service import DRS_SOCKET

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_BLANK = re.compile(rf"\{{(\{{)|\{{({NAME.pattern}(?:\.[A-Za-z0-9_-]+)+)\}}")
_FACTS = ("site", "socket", "send_socket")


def fill(template: str, value: Callable[[str], str]) -> str:
    """Replace each `{ann.dummy.socket}` and the like. `{{` is a plain brace."""
    return _BLANK.sub(lambda match: match[1] or value(match[2]), template)


class Cast:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._last: Who | None = None
        self._connections: dict[str, str] = {}
        """For each name, "call" or "listen"."""
        self._listeners = {(scenario.drs_site, DRS_SOCKET): "the DRS"}

    def begin(self, step: Table) -> None:
        """Take the step's `who`, or keep that of the step before."""
        if "who" not in step:
            return
        name = step.get("who", str).strip()
        actor, dot, connection = name.partition(".")
        actors = self.scenario.actors
        if actor not in actors:
            raise step.error("who", f'there is no actor "{actor}"{suggest(actor, actors)}')
        if not actors[actor].is_scripted:
            raise step.error("who", f"{actor} is a service, and runs by itself")
        if dot and not NAME.fullmatch(connection):
            raise step.error("who", f'name a further connection as in "{actor}.dummy"')
        self._last = Who(name, actors[actor])

    def who(self, step: Table) -> Who:
        if self._last is None:
            raise step.error(None, 'say who does this, with who = "..."')
        return self._last

    def connected(self, step: Table) -> Who:
        """The step's `who`, which must have called or listened by now."""
        who = self.who(step)
        if who.name not in self._connections:
            others = [name for name in self._connections if name.split(".")[0] == who.actor.name]
            advice = suggest(who.name, others) if others else ""
            raise step.error("who", f'"{who.name}" has yet to call or listen{advice}')
        return who

    def call(self, step: Table, who: Who) -> None:
        self._claim(step, "call", who)

    def listen(self, table: Table, who: Who, way: Way) -> None:
        self._claim(table, "listen", who)
        for socket in way.sockets:
            if other := self._listeners.get((who.actor.site, socket)):
                raise table.error("listen", f"{other} already listens on socket {socket:X}")
            self._listeners[who.actor.site, socket] = who.name

    def lines(self, step: Table, key: str) -> list[str]:
        """Lines of 7-bit text, whose blanks can all be filled by the time of this step."""
        with step.blaming(key):
            text = step.get(key, str)
            fill(text, self._check_blank)
            return typed_lines(text)

    def _claim(self, table: Table, verb: str, who: Who) -> None:
        """A name stands for one listener and its callers, or for one call after another."""
        earlier = self._connections.get(who.name)
        if earlier and "listen" in (earlier, verb):
            advice = f'use another name, such as who = "{who.actor.name}.other"'
            raise table.error(verb, f"{who.name} already {earlier}s; {advice}")
        self._connections[who.name] = verb

    def _check_blank(self, blank: str) -> str:
        name, _, what = blank.rpartition(".")
        actors, connections = self.scenario.actors, self._connections
        if (name in connections and what in _FACTS) or (name in actors and what == "site"):
            return ""
        known = [f"{name}.site" for name in actors]
        known += [f"{name}.{what}" for name in connections for what in _FACTS]
        raise ValueError(f"{{{blank}}} is not known at this step{suggest(blank, known)}")
