"""A count of the data that enters and leaves the service's host, for each connection.

It is made from the messages between that host and its IMP, so it owes nothing to the counts that
the NCP and the service keep. It includes data that the host drops, such as what crosses its CLS.
"""

from collections import defaultdict
from dataclasses import dataclass

from ncp_sim import Address


@dataclass
class DataCount:
    """The data that has passed on one connection."""

    bits: int = 0
    cls_sent: bool = False
    cls_received: bool = False
    crossed_cls: bool = False
    """Whether any of the data came after the metered host had sent its CLS."""


class Meter:
    """The counts of one host's connections, which its `FlowControlChecker` keeps up to date."""

    def __init__(self) -> None:
        self._counts: defaultdict[tuple[int, Address], DataCount] = defaultdict(DataCount)
        self._receiving: dict[tuple[int, int], DataCount] = {}
        """The count of the connection that last used each site's link to this host."""

    def count(self, local: int, foreign: Address) -> DataCount:
        """The count of the connection between this host's socket and a foreign one."""
        return self._counts[local, foreign]

    def rts_sent(self, local: int, foreign: Address, link: int) -> None:
        self._receiving[foreign.site, link] = self.count(local, foreign)

    def data_received(self, site: int, link: int, bits: int) -> None:
        count = self._receiving.get((site, link))
        # What comes after the sender's CLS is a stray message, and no part of its stream.
        if count is not None and not count.cls_received:
            count.bits += bits
            count.crossed_cls |= count.cls_sent
