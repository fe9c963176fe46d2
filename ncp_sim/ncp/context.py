"""What all the parts of one NCP share."""

from collections.abc import Callable
from dataclasses import dataclass

from twisted.internet.interfaces import IReactorTime

from ncp_sim.trace import Trace


@dataclass(frozen=True)
class Context:
    site: int
    to_imp: Callable[[bytes], None]
    clock: IReactorTime
    background: IReactorTime
    """For the timer that watches quiet hosts, which must not keep a simulation running."""
    trace: Trace
    text_limit: Callable[[int], int]
    """The most octets of text to send in one message to a site."""
