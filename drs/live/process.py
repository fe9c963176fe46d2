"""A server as the whole of a process: the reactor, its signals, and what the operator is told."""

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from twisted.internet.defer import Deferred
from twisted.internet.error import ReactorNotRunning
from twisted.logger import ILogObserver, LogEvent, LogLevel, formatEvent, globalLogBeginner

from drs.live.pauses import ShortPauses
from drs.live.server import Server
from drs.text import printable

_OPEN_FILES = 8192


def run(reactor: Any, server: Server, started: Callable[[], None]) -> None:
    """Call `started` once signals are heeded. Returns when one comes, or the reactor is stopped."""
    globalLogBeginner.beginLoggingTo(
        [cast(ILogObserver, _print_log_event)], redirectStandardIO=False
    )
    _allow_open_files()
    ShortPauses(reactor, server.is_quiet).start()
    reactor.addSystemEventTrigger(
        "before", "shutdown", lambda: Deferred.fromCoroutine(server.stop())
    )
    _stop_on_signals(reactor)
    reactor.callWhenRunning(_stop_on_signals, reactor)  # The reactor takes SIGTERM as it starts.
    reactor.callWhenRunning(started)
    try:
        reactor.run()
    finally:
        server.close()


def stop(reactor: Any) -> None:
    """Begin to stop, unless that has begun: an impatient user presses Ctrl-C twice."""
    with suppress(ReactorNotRunning):
        reactor.stop()


def _stop_on_signals(reactor: Any) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda *_: reactor.callFromThread(stop, reactor))


def _print_log_event(event: LogEvent) -> None:
    if event["log_level"] in (LogLevel.debug, LogLevel.info):
        return
    failure = event.get("log_failure")
    with suppress(OSError):
        print(printable(formatEvent(event)), file=sys.stderr)
        if failure is not None:
            print(failure.getTraceback(), file=sys.stderr)


def _allow_open_files() -> None:
    """A class needs more than the 256 that some systems allow unless asked."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if 0 <= soft < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
