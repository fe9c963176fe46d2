"""The notice by which one of our NCPs tells another that a connection is broken, not closed.

CLS carries no reason, so a stream that is cut short would look the same as a whole one. We
therefore send an ERR with code 0 just before such a CLS. RFC 6529 leaves the data of that code to
its sender, so any other NCP logs the ERR and sees a plain close. docs/network.md has the layout.
"""

from enum import IntEnum
from struct import Struct

from ncp_sim.wire import ERR, ErrorCode
from ncp_sim.wire.addressing import format_site

_LAYOUT = Struct(">BBII")
_MARK = 0xFF


class Cause(IntEnum):
    """The reason why a connection is broken off."""

    ABORTED = 1
    MESSAGE_LOST = 2
    PROTOCOL_ERROR = 3
    RELAY_BROKEN = 4

    def words(self, site: int) -> str:
        """The cause in words, given the site that broke the connection off."""
        return {
            Cause.ABORTED: "the process at site {} aborted the connection",
            Cause.MESSAGE_LOST: "a message from site {} was lost in the network",
            Cause.PROTOCOL_ERROR: "site {} was sent a message that breaks the protocol",
            Cause.RELAY_BROKEN: "site {} was relaying this connection, and lost its other side",
        }[self].format(format_site(site))


def write_notice(cause: Cause, ours: int, theirs: int) -> ERR:
    """The ERR which says that the connection between these two sockets is broken."""
    return ERR(ErrorCode.UNDEFINED, _LAYOUT.pack(_MARK, cause, ours, theirs))


def read_notice(err: ERR) -> tuple[Cause, int, int] | None:
    """The cause, the other host's socket and ours, if this ERR is a notice."""
    mark, cause, theirs, ours = _LAYOUT.unpack(err.data)
    if err.code == ErrorCode.UNDEFINED and mark == _MARK and cause in list(Cause):
        return Cause(cause), theirs, ours
    return None
