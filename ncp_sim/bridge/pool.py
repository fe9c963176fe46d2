"""Chooses a host for each caller from outside the network, and paces the calls that they make."""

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

# Two hosts have 70 links each way. Ten are kept back for ICPs that are under way, and for the
# calls that the service itself makes.
_LEASABLE_LINKS = 60
# A socket serves one ICP at a time, and an NCP withdraws a request that has waited for a minute.
# So only a few calls go to one socket at once. The others wait in the pool, with no time limit.
_CALLS_AT_ONCE = 8


@dataclass
class Lease:
    """A claim on some of a host's links. Call `release` once, when the caller has gone."""

    host: Host
    release: Callable[[], None]

    @property
    def leave(self) -> Callable[[], None]:  # An older name, which programs may still use.
        return self.release


class HostPool:
    """The hosts from which outside callers may call, with a count of the links leased on each.

    `hops` gives the distance between two sites. Near hosts are leased first, because an ICP takes
    longer from far away.
    """

    def __init__(self, hosts: Sequence[Host], hops: Callable[[int, int], float]) -> None:
        self._hosts = list(hosts)
        self._hops = hops
        self._nearest: dict[int, list[Host]] = {}
        self._links: Counter[int] = Counter()
        self._semaphores: dict[Address, DeferredSemaphore] = {}

    def lease(self, near: int, links: int = 1) -> Lease:
        """Lease links on the nearest host to site `near` with room. Raises `Unavailable`."""
        if near not in self._nearest:
            self._nearest[near] = sorted(
                self._hosts, key=lambda host: (host.site == near, self._hops(host.site, near))
            )
        for host in self._nearest[near]:
            # A host that calls itself holds both ends of each connection, on one set of links.
            cost = {host.site: 2 * links if host.site == near else links}
            if self._links[host.site] + cost[host.site] <= _LEASABLE_LINKS:
                self._links.update(cost)
                return Lease(host, partial(self._links.subtract, cost))
        raise Unavailable("the network has no links left for another caller; try again later")

    async def call(
        self, host: Host, target: Address, protocol: _P, starting: Callable[[], None] = lambda: None
    ) -> _P:
        """Connect a protocol by ICP, in its turn. Fails with `ConnectError`; may be cancelled.

        `starting` is called when the turn has come, just before the ICP begins.
        """
        endpoint = host.client_endpoint(target.site, target.socket)
        semaphore = self._semaphores.setdefault(target, DeferredSemaphore(_CALLS_AT_ONCE))
        await semaphore.acquire()
        try:
            starting()
            await connectProtocol(endpoint, protocol)
        finally:
            # A release starts the next call. If it were made here, a queue of calls that all
            # fail at once would overflow the stack.
            host.clock.callLater(0, self._release, target)
        return protocol

    def _release(self, target: Address) -> None:
        semaphore = self._semaphores[target]
        semaphore.release()
        if semaphore.tokens == semaphore.limit:
            del self._semaphores[target]

    def seat(self, near: int, links: int = 1) -> "Seat":
        """`lease` under its older name, which programs may still use."""
        lease = self.lease(near, links)
        return Seat(lease.host, lease.release)


class Seat(Lease):
    """`Lease` under its older name and parameters, which programs may still use."""

    def __init__(self, host: Host, leave: Callable[[], None]) -> None:
        super().__init__(host, leave)
