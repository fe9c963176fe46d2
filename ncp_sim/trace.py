"""The record of a run: one event for each thing that a layer does.

There are two ways to follow it. An observer gets every event, as the mapping that a trace file
holds. A subscriber gets only the types of event that it asks for, as typed objects.
"""

import json
from collections.abc import Callable
from typing import Any, TextIO

from twisted.internet.interfaces import IReactorTime

from ncp_sim.event_format import EventMapping, TraceEvent
from ncp_sim.wire.addressing import format_site

FORMAT = 1

Observer = Callable[[EventMapping], None]
Subscriber = Callable[[TraceEvent], None]


class Trace:
    """A network's stream of events. It hands each to its observers as a mapping, and keeps none."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._origin = clock.seconds()
        self._observers: list[Observer] = []
        self._subscribers: list[tuple[tuple[type, ...], Subscriber]] = []
        self._followers: list[Subscriber] = []
        self.active = False
        """Whether anyone observes or follows. Busy code tests this before it builds an event."""

    def observe(self, observer: Observer) -> None:
        # A new list each time, so that an observer may come or go in the middle of an event.
        self._observers = [*self._observers, observer]
        self.active = True

    def forget(self, observer: Observer) -> None:
        """Stop calling an observer, if it is being called."""
        self._observers = [each for each in self._observers if each != observer]
        self.active = bool(self._observers or self._followers)

    def follow(self, follower: Subscriber) -> None:
        """Hand `follower` every typed event. This costs less than an observer's mappings do."""
        self._followers = [*self._followers, follower]
        self.active = True

    def unfollow(self, follower: Subscriber) -> None:
        self._followers = [each for each in self._followers if each != follower]
        self.active = bool(self._observers or self._followers)

    def subscribe(self, kinds: tuple[type, ...], subscriber: Subscriber) -> None:
        """Hand the events of these types to `subscriber`, typed, and before any observer.

        This does not make the trace `active`, so the network's layers stay at full speed. It suits
        events that are always recorded, and those whose source asks `wants` first.
        """
        self._subscribers.append((kinds, subscriber))

    def wants(self, kind: type[TraceEvent]) -> bool:
        """Whether any observer or subscriber would get an event of this type."""
        return self.active or any(issubclass(kind, kinds) for kinds, _ in self._subscribers)

    @property
    def now(self) -> float:
        """The time that an event would be stamped with."""
        return self.time(self._clock.seconds())

    def time(self, seconds: float) -> float:
        """A reading of the clock as the trace gives it: from its own start, to the microsecond."""
        return round(seconds - self._origin, 6)

    def record(self, event: TraceEvent) -> None:
        """Stamp an event with the time, and hand it to the subscribers and the observers."""
        event.t = self.now
        for kinds, subscriber in self._subscribers:
            if isinstance(event, kinds):
                subscriber(event)
        for follower in self._followers:
            follower(event)
        if self._observers:
            mapping = event.to_mapping()
            for observer in self._observers:
                observer(mapping)

    def emit(self, layer: str, site: int, event: str, /, **fields: Any) -> None:
        """Record an event that has no type. The fields go into its mapping as they are."""
        if self.active:
            mapping = {
                "t": self.now,
                "layer": layer,
                "host": format_site(site),
                "event": event,
                **fields,
            }
            for observer in self._observers:
                observer(mapping)


_encode = json.JSONEncoder(separators=(",", ":")).encode


def json_line(event: EventMapping) -> str:
    """An event as a line of a trace file."""
    return _encode(event) + "\n"


def json_lines(file: TextIO) -> Observer:
    """An observer that writes each event to a file, as a line of JSON."""

    def write(event: EventMapping) -> None:
        file.write(json_line(event))

    return write
