"""The ways in which a form can end, as its user and its parties are told of them."""

from dataclasses import dataclass

from ncp_sim.ncp import Cause

# The codes that the service itself gives in a TERMINATE.
FAILED, ABORTED, BROKEN = -1, -2, -3


@dataclass(frozen=True)
class Ending:
    """The end of a form: the code for its TERMINATE, and any reason to send before that."""

    code: int
    reason: str | None = None
    cause: Cause | None = None
    """If set, the parties are told that their connections broke, and did not just close."""

    @property
    def is_error(self) -> bool:
        """Whether something went wrong. A form is free to return a negative code of its own."""
        return self.code < 0 and self.reason is not None


def connection_broke(error: Exception) -> Ending:
    """The ending when one of the job's connections broke, and so the others must be broken off."""
    return Ending(BROKEN, str(error), Cause.RELAY_BROKEN)


def cut_short(reason: str) -> Ending:
    """The ending when the service itself cannot pass on the whole of a stream."""
    return Ending(BROKEN, reason, Cause.ABORTED)
