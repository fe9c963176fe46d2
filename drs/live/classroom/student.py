"""A caller in a class."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from twisted.internet.defer import DeferredLock
from twisted.internet.protocol import Protocol

from drs.live.caller import Caller
from drs.service.throttle import CALL_COST, Throttle
from ncp_sim import Address

HostPair = tuple[int, int]
Links = list[HostPair]
"""Some links, each as the sites that it joins, the lower first."""

PRIVATE_SOCKETS = range(0x200, 0x1000)
SHARED_SOCKETS = range(0x1000, 0x10000)


@dataclass(eq=False, kw_only=True)
class Student(Caller):
    """A caller with quotas. `check_call` raises `Unavailable` for a call that is not allowed."""

    rate: int
    reserved: Links
    """The links that are set aside for this student, whether in use or not."""
    check_call: Callable[["Student", Address], None]
    uids: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Each kind of work has its own rate, so that a runaway job does not delay its own ABORT.
        self.input_throttle, self.console_throttle, self.control_throttle, self.job_throttle = (
            Throttle(self.host.clock, self.rate) for _ in range(4)
        )
        self.defining = DeferredLock()
        """Held while a form is checked against the quotas, parsed and stored."""
        self._calls: dict[Protocol, int] = {}
        """The site that each connection leads to, of those that the student has opened."""
        self._calling: int | None = None

    def links(self) -> Links:
        """The links that the student's calls and jobs hold, or are about to."""
        links = [] if self._calling is None else links_between(self.host.site, self._calling)
        for connection, site in self._calls.items():
            if connection.connected:
                links += links_between(self.host.site, site)
        for job in self.jobs:
            for party in job.pairs:
                if party.method != "C":
                    links += links_between(job.host.site, party.site)
        return links

    @contextmanager
    def calling(self, target: Address, connection: Protocol) -> Iterator[None]:
        self.check_call(self, target)
        self.console_throttle.charge(CALL_COST)
        self._calling = target.site
        try:
            yield
        finally:
            self._calling = None
        self._calls = {each: site for each, site in self._calls.items() if each.connected}
        self._calls[connection] = target.site

    def check_listen(self, socket: int) -> None:
        # Outside these ranges are the sockets that the host picks for its users' calls. A listener
        # on one of those could take the answer to a classmate's call.
        if socket not in PRIVATE_SOCKETS and socket not in SHARED_SOCKETS:
            raise ValueError(
                "in a class, listen on 200 to FFF for yourself, or on 1000 to FFFF for anyone"
            )


def links_between(one: int, other: int) -> Links:
    """The links of a duplex connection. A host that calls itself holds both of its ends."""
    return [(one, other)] if one < other else [(other, one)] * (2 if one == other else 1)
