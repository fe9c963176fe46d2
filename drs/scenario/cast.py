"""What the steps read so far have set up, against which the next one is checked."""

import re
from collections.abc import Callable

from drs.scenario.data import typed_lines
from drs.scenario.document import Table, suggest
from drs.scenario.model import Scenario, Way, Who
from drs.service import DRS_SOCKET

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_BLANK = re.compile(rf"\{{(\{{)|\{{({NAME.pattern}(?:\.[A-Za-z0-9_-]+)+)\}}")


def fill(template: str, value: Callable[[str], str]) -> str:
    """Replace each `{ann.dummy.socket}` and the like. `{{` is a plain brace."""
    return _BLANK.sub(lambda match: match[1] or value(match[2]), template)


class Cast:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._last: Who | None = None
        self._connections: dict[str, None] = {}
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

    def connect(self, who: Who) -> None:
        self._connections[who.name] = None

    def listen(self, table: Table, who: Who, way: Way) -> None:
        address = who.actor.site, way.socket
        if address in self._listeners:
            raise table.error("listen", f"{self._listeners[address]} already listens there")
        if who.name in self._listeners.values():
            raise table.error("listen", f'{who.name} already listens; use "{who.actor.name}.other"')
        self._listeners[address] = who.name
        self.connect(who)

    def lines(self, step: Table, key: str) -> list[str]:
        """Lines of 7-bit text, whose blanks can all be filled by the time of this step."""
        with step.blaming(key):
            text = step.get(key, str)
            fill(text, self._check_blank)
            return typed_lines(text)

    def _check_blank(self, blank: str) -> str:
        known = [f"{name}.site" for name in (*self.scenario.actors, *self._connections)]
        known += [
            f"{name}.{end}" for name in self._connections for end in ("socket", "send_socket")
        ]
        if blank not in known:
            raise ValueError(f"{{{blank}}} is not known at this step{suggest(blank, known)}")
        return ""
