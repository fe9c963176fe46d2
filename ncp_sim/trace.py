"""The record of a run: one event for each thing that a layer does."""

import json
from collections.abc import Callable
from typing import Any, TextIO

from twisted.internet.interfaces import IReactorTime

FORMAT = 1

Event = dict[str, Any]
Observer = Callable[[Event], None]


class Trace:
    """Hands each event to its observers, and keeps none."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._origin = clock.seconds()
        self._observers: list[Observer] = []
        self.active = False
        """Whether anyone observes. Busy code tests this before it builds an event."""

    def observe(self, observer: Observer) -> None:
        # A new list each time, so that an observer may come or go in the middle of an event.
        self._observers = [*self._observers, observer]
        self.active = True

    def forget(self, observer: Observer) -> None:
        """Stop calling an observer, if it is being called."""
        self._observers = [each for each in self._observers if each != observer]
        self.active = bool(self._observers)

    def time(self, seconds: float) -> float:
        """A reading of the clock as the trace gives it: from its own start, to the microsecond."""
        return round(seconds - self._origin, 6)

    def emit(self, layer: str, site: int, event: str, /, **fields: Any) -> None:
        if not self.active:
            return
        now = self.time(self._clock.seconds())
        record = {"t": now, "layer": layer, "host": f"{site:02X}", "event": event, **fields}
        for observer in self._observers:
            observer(record)


def json_lines(file: TextIO) -> Observer:
    """An observer that writes each event to a file, as a line of JSON."""
    encode = json.JSONEncoder(separators=(",", ":")).encode

    def write(event: Event) -> None:
        file.write(encode(event) + "\n")

    return write
