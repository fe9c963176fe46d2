"""A host for each caller from outside, and a turn at the socket that it calls."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from twisted.internet.defer import DeferredSemaphore
from twisted.internet.endpoints import connectProtocol
from twisted.internet.interfaces import IProtocol

from ncp_sim.address import Address
from ncp_sim.errors import Unavailable
from ncp_sim.host import Host

_P = TypeVar("_P", bound=IProtocol)

# Of the 70 between two hosts. The rest are for calls under way, and for the DRS's own calls.
_LINKS_FOR_CALLERS = 60
# A socket serves one ICP at a time, and a request that waits a minute for it is given up. So a
# crowd waits here, where there is no such limit.
_CALLS_AT_ONCE = 8


@dataclass
class Seat:
    """A caller's place on a host. Call `leave` once, when the caller has gone."""

    host: Host
    leave: Callable[[], None]


class Dialler:
    """`hops` gives the distance between two sites, since an ICP takes longer from far away."""

    def __init__(self, hosts: Sequence[Host], hops: Callable[[int, int], float]) -> None:
        self._hosts = list(hosts)
        self._hops = hops
        self._nearest: dict[int, list[Host]] = {}
        self._links: Counter[int] = Counter()
        self._turns: dict[Address, DeferredSemaphore] = {}

    def seat(self, near: int, links: int = 1) -> Seat:
        """A place with so many links, as near a site as there is one. Raises `Unavailable`."""
        if near not in self._nearest:
            self._nearest[near] = sorted(
                self._hosts, key=lambda host: (host.site == near, self._hops(host.site, near))
            )
        for host in self._nearest[near]:
            # A host that calls itself holds both ends of each connection, on one set of links.
            cost = {host.site: 2 * links if host.site == near else links}
            if self._links[host.site] + cost[host.site] <= _LINKS_FOR_CALLERS:
                self._links.update(cost)
                return Seat(host, partial(self._links.subtract, cost))
        raise Unavailable("the network has no links left for another caller; try again later")

    async def call(self, host: Host, target: Address, protocol: _P) -> _P:
        """Connect a protocol by ICP, in its turn. Fails with `ConnectError`; may be cancelled."""
        endpoint = host.client_endpoint(target.site, target.socket)
        turns = self._turns.setdefault(target, DeferredSemaphore(_CALLS_AT_ONCE))
        await turns.acquire()
        try:
            await connectProtocol(endpoint, protocol)
        finally:
            # Not from here: a line of calls that all fail at once would nest without limit.
            host.clock.callLater(0, self._release, target)
        return protocol

    def _release(self, target: Address) -> None:
        turns = self._turns[target]
        turns.release()
        if turns.tokens == turns.limit:
            del self._turns[target]
