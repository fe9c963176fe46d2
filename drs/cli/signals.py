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
    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Ctrl-C, a hang-up or `kill` unwinds the block, and then ends the process in the usual way.

    Dying of the signal itself is what tells a shell to stop the loop or script around us.
    """

    def unwind(number: int, frame: FrameType | None) -> None:
        raise _Signalled(number)

    ours = _ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else []
    previous = {
        number: signal.signal(number, unwind)
        for number in ours
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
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
