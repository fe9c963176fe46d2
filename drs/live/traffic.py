"""The wire traffic of single hosts, a line at a time, for the consoles that ask to see it."""

from collections.abc import Callable

from ncp_sim.trace import Event, Trace

_Watcher = Callable[[str], None]
_COMMON = ("t", "layer", "host", "event", "peer", "direction")


class Traffic:
    """One observer for any number of consoles, since every observer sees every event."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._watchers: dict[str, list[_Watcher]] = {}

    def watch(self, site: int, watcher: _Watcher) -> None:
        if not self._watchers:
            self._trace.observe(self._observe)
        self._watchers.setdefault(f"{site:02X}", []).append(watcher)

    def unwatch(self, site: int, watcher: _Watcher) -> None:
        key = f"{site:02X}"
        self._watchers[key].remove(watcher)
        if not self._watchers[key]:
            del self._watchers[key]
        if not self._watchers:
            self._trace.forget(self._observe)

    def _observe(self, event: Event) -> None:
        watchers = self._watchers.get(event["host"])
        if watchers and (words := _words(event)):
            for watcher in list(watchers):
                watcher(f"  {event['t']:9.3f}  {words}")


def _words(event: Event) -> str | None:
    if event["layer"] == "imp" and "meaning" in event:
        return (
            f"{event['host']} < IMP {event['meaning']}, site {event['peer']}, link {event['link']}"
        )
    if event["layer"] != "ncp" or "direction" not in event:
        return None
    way = f"{event['host']} {'>' if event['direction'] == 'send' else '<'} {event['peer']} "
    if event["event"] == "data":
        return f"{way} data, link {event['link']}, {event['count']} x {event['size']} bits"
    fields = (f"{key.replace('_', ' ')} {event[key]}" for key in event if key not in _COMMON)
    return f"{way} {event['event']} {', '.join(fields)}".rstrip()
