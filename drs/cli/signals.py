"""Tidying up before a signal ends the process."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class _Signalled(BaseException):
    """The exception that a signal's handler raises, to unwind the stack."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Make Ctrl-C, a hang-up or `kill` unwind the block before it ends the process.

    The signal is then raised again with its default action. A shell stops the loop or script around
    a command only if the command died of the signal.
    """

    def unwind(number: int, frame: FrameType | None) -> None:
        raise _Signalled(number)

    ours = _ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else []
    previous = {
        number: signal.signal(number, unwind)
        for number in ours
        if signal.getsignal(number) != signal.SIG_IGN  # SIGHUP stays ignored under nohup.
    }
    try:
        yield
    except _Signalled as signalled:
        signal.signal(signalled.number, signal.SIG_DFL)
        signal.raise_signal(signalled.number)
        raise SystemExit(128 + signalled.number) from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
