"""A limit on real time, which also stops a user's code that never returns."""

import signal
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from traceback import walk_stack
from types import FrameType, TracebackType
from typing import Any, Self

_REPEAT_SECONDS = 0.05


class TimeUp(BaseException):
    """The exception that is raised inside a user's code when the time has run out."""


class Watchdog:
    """A context manager that interrupts its block after so many `seconds`, or never for None.

    It calls `stop`, from a signal handler, so that the block can end in good order. If code from
    one of the user's `files` is running, it also raises `TimeUp` there, and catches that at the end
    of the block. It works in the main thread only, and not at all on Windows, which has no SIGALRM.
    """

    def __init__(
        self, seconds: float | None, files: Collection[str], stop: Callable[[], None] = lambda: None
    ) -> None:
        self.expired = False
        self.place: str | None = None
        """Where the user's code was when the time ran out, if it was running."""
        self._seconds = seconds
        self._files = files
        self._stop = stop

    def __enter__(self) -> Self:
        self._old_tracer, self._old_profiler = sys.gettrace(), sys.getprofile()
        if sys.platform != "win32" and self._seconds is not None:
            self._old_handler = signal.signal(signal.SIGALRM, self._expire)
            signal.setitimer(signal.ITIMER_REAL, self._seconds, _REPEAT_SECONDS)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        if sys.platform != "win32" and self._seconds is not None:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, self._old_handler)
        if self.place is not None:
            sys.setprofile(self._old_profiler)
            sys.settrace(self._old_tracer)
        return isinstance(error, TimeUp)

    def _expire(self, number: int, frame: FrameType | None) -> None:
        self.expired = True
        self._stop()
        stack = [each for each, _ in walk_stack(frame)]
        own = [depth for depth, each in enumerate(stack) if each.f_code.co_filename in self._files]
        if not own:
            return
        self.place = self.place or describe_place(stack[own[0]], stack[own[0]].f_lineno)
        # A loop with a bare `except:`, or a reactor, would catch `TimeUp` and go on. So a trace
        # function raises it again at the next line of each of these frames. Python removes a trace
        # function that has raised, and the profile function puts it back at each call or return.
        frames = stack[: own[-1] + 1]

        def set_tracer(*_: object) -> None:
            sys.settrace(lambda *_: None)
            for each in frames:
                each.f_trace = _raise_at_next_line

        sys.setprofile(set_tracer)
        set_tracer()
        raise TimeUp


def describe_place(frame: FrameType, line: int) -> str:
    """A place in a program, such as "ann.py, line 7, in dataReceived"."""
    code = frame.f_code
    function = "" if code.co_name == "<module>" else f", in {code.co_name}"
    return f"{Path(code.co_filename).name}, line {line}{function}"


def _raise_at_next_line(frame: FrameType, event: str, argument: object) -> Any:
    if event == "line":
        raise TimeUp
    return _raise_at_next_line
