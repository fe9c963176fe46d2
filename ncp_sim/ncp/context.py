"""What all the parts of one NCP share."""

from collections.abc import Callable
from dataclasses import dataclass

from twisted.internet.interfaces import IReactorTime

from ncp_sim.trace import Trace

RESPONSE_TIMEOUT = 60.0
"""Seconds to wait for any answer: a matching request or CLS, an ERP, an RRP or a RFNM."""


@dataclass(frozen=True)
class Context:
    """The surroundings of one NCP: its site, its way to the IMP, the clock and the trace."""

    site: int
    to_imp: Callable[[bytes], None]
    clock: IReactorTime
    background: IReactorTime
    """A clock whose timers do not keep a simulation running, for checks on silent hosts."""
    trace: Trace
    text_limit: Callable[[int], int]
    """The most octets of text to send in one message to a site."""
    allocation_limit: Callable[[int], int | None] = lambda site: None
    """The most bits that an outside host may hold allocated on one link. None if it is simulated.

    A host may spend all that it holds on one message, so the limit is low if its IMP refuses
    messages of the protocol's full length.
    """
