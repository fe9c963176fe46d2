"""Running a server as the whole process, with its reactor, signals, limits and log."""

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from twisted.internet.defer import Deferred
from twisted.internet.error import ReactorNotRunning
from twisted.logger import ILogObserver, LogEvent, LogLevel, formatEvent, globalLogBeginner

from drs.forms.compiler.runner import LOADER
from drs.live.gc_tuner import ClassGcTuner, GcTuner
from drs.live.ports import raise_file_limit
from drs.live.server import Server
from drs.text import printable

# How long a thread waits for Python's global lock before it demands it; the default is 5 ms. The
# reactor gives the lock up at every system call, which is dozens of times for one reply. While
# another thread parses a large form, each of those costs the reactor this long.
_SWITCH_INTERVAL = 0.0002


def run(reactor: Any, server: Server, started: Callable[[], None]) -> None:
    """Run the reactor until a signal comes or it is stopped, and then close the server.

    `started` is called once the reactor is running and the signal handlers are in place.
    """
    globalLogBeginner.beginLoggingTo(
        [cast(ILogObserver, _print_log_event)], redirectStandardIO=False
    )
    raise_file_limit()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    LOADER.use_real_time()
    (ClassGcTuner if server.classroom else GcTuner)(reactor, server.is_quiet).start()
    reactor.addSystemEventTrigger(
        "before", "shutdown", lambda: Deferred.fromCoroutine(server.stop())
    )
    _stop_on_signals(reactor)
    # The reactor installs its own handler for SIGTERM as it starts, so ours are installed again.
    reactor.callWhenRunning(_stop_on_signals, reactor)
    reactor.callWhenRunning(started)
    try:
        reactor.run()
    finally:
        server.close()


def stop(reactor: Any) -> None:
    """Stop the reactor, unless it is already stopping, as when Ctrl-C is pressed twice."""
    with suppress(ReactorNotRunning):
        reactor.stop()


def _stop_on_signals(reactor: Any) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # A signal that is ignored, as SIGHUP is under nohup, stays ignored.
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: reactor.callFromThread(stop, reactor))


def _print_log_event(event: LogEvent) -> None:
    if event["log_level"] in (LogLevel.debug, LogLevel.info):
        return
    failure = event.get("log_failure")
    with suppress(OSError):
        print(printable(formatEvent(event)), file=sys.stderr)
        if failure is not None:
            print(failure.getTraceback(), file=sys.stderr)
