"""The traffic of single hosts, a line at a time, for the consoles that ask to see it."""

from collections.abc import Callable

from drs.report.traffic import describe_event
from ncp_sim.event_format import EventMapping, from_mapping
from ncp_sim.events import ConnectionData, ControlCommand, MessageAnswered
from ncp_sim.trace import Trace
from ncp_sim.wire.addressing import format_site

_Watcher = Callable[[str], None]
_SHOWN = (ControlCommand, ConnectionData, MessageAnswered)


class Traffic:
    """An observer of the trace that passes each host's traffic to the consoles that watch it.

    Every observer is called for every event, so all the consoles share this one. It observes only
    while one of them is watching.
    """

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._watchers: dict[int, list[_Watcher]] = {}

    def watch(self, site: int, watcher: _Watcher) -> None:
        if not self._watchers:
            self._trace.observe(self._observe)
        self._watchers.setdefault(site, []).append(watcher)

    def unwatch(self, site: int, watcher: _Watcher) -> None:
        self._watchers[site].remove(watcher)
        if not self._watchers[site]:
            del self._watchers[site]
        if not self._watchers:
            self._trace.forget(self._observe)

    def _observe(self, mapping: EventMapping) -> None:
        event = from_mapping(mapping, _SHOWN)
        if isinstance(event, _SHOWN) and (watchers := self._watchers.get(event.host)):
            line = f"  {event.t:9.3f}  {format_site(event.host)} {_describe(event)}"
            for watcher in list(watchers):
                watcher(line)


def _describe(event: ControlCommand | ConnectionData | MessageAnswered) -> str:
    if isinstance(event, MessageAnswered):
        return f"< IMP {event.leader}"
    arrow = ">" if event.direction == "send" else "<"
    return f"{arrow} {format_site(event.peer)}  {describe_event(event)}"
