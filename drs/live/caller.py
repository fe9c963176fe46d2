"""One person or program that has called the server from outside the network."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, Protocol

from drs.service.job import Job
from ncp_sim import Address, Host

Kind = Literal["terminal", "web", "control", "gateway"]


class CallerConnection(Protocol):
    """The way back to a caller, such as a TCP connection or a browser's terminal."""

    def tell(self, text: str) -> None:
        """Show the caller a line, unless that would corrupt a stream of data."""

    def disconnect(self, reason: str) -> None:
        """Tell the caller why, abort their connections on the network, and hang up."""


@dataclass(eq=False)
class Caller:
    """A caller, from `Roster.admit` until `leave`."""

    number: int
    kind: Kind
    address: str
    """The IP address that the caller came from."""
    host: Host
    """The simulated host from which the caller's calls are made."""
    drs: Address
    """The DRS that `--control` and `@open drs` call."""
    connection: CallerConnection
    on_leave: list[Callable[[], None]] = field(default_factory=list)
    sockets: set[int] = field(default_factory=set)
    """The receive socket of each connection that the caller has open on `host`."""
    jobs: list[Job] = field(default_factory=list)
    has_left: bool = False

    def __post_init__(self) -> None:
        self.arrived = self.last_active = self.host.clock.seconds()

    def __str__(self) -> str:
        return f"caller {self.number}"

    def note_activity(self) -> None:
        """Take note that the caller has typed or sent something, and so is not idle."""
        self.last_active = self.host.clock.seconds()

    def leave(self) -> None:
        """Give up the caller's place. A second call does nothing."""
        self.has_left = True
        while self.on_leave:
            self.on_leave.pop()()

    def end(self, reason: str) -> None:
        """Abort the caller's jobs, and disconnect the caller."""
        for job in list(self.jobs):
            job.abort(reason)
        self.connection.disconnect(reason)
        self.leave()
