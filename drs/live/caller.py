"""One person or program that has called the server from outside the network."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Literal, Protocol

from twisted.internet import protocol

from drs.service.job import Job
from drs.service.throttle import Throttle
from ncp_sim import Address, Host

Kind = Literal["terminal", "web", "control", "gateway", "host"]
"""The option by which a caller came. In a class, a user on an outside host is a caller too."""

# A read of one byte takes the server about as long as one of this many.
_LEAST_READ_COST = 20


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
    listening: Collection[int] = ()
    """The sockets on which the caller's console listens."""
    jobs: list[Job] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.arrived = self.last_active = self.host.clock.seconds()
        self.input_throttle = self.console_throttle = Throttle(self.host.clock)

    def __str__(self) -> str:
        return f"caller {self.number}"

    @property
    def has_console(self) -> bool:
        return has_console(self.kind)

    def input_received(self, size: int) -> float:
        """Take note of bytes from TCP, and give the seconds to wait before reading more."""
        self.note_activity()
        self.input_throttle.charge(max(size, _LEAST_READ_COST))
        return self.input_throttle.delay

    def calling(
        self, target: Address, connection: protocol.Protocol
    ) -> AbstractContextManager[None]:
        """A block in which the console makes a call. In a class it may raise `Unavailable`."""
        return nullcontext()

    def check_listen(self, socket: int) -> None:
        """The console is about to listen on a socket. In a class this may raise `ValueError`."""

    def note_activity(self) -> None:
        """Take note that the caller has typed or sent something, and so is not idle."""
        self.last_active = self.host.clock.seconds()

    def leave(self) -> None:
        """Give up the caller's place. A second call does nothing."""
        while self.on_leave:
            self.on_leave.pop()()

    def end(self, reason: str) -> None:
        """Abort the caller's jobs, and disconnect the caller."""
        for job in list(self.jobs):
            job.abort(reason)
        self.connection.disconnect(reason)
        self.leave()


def has_console(kind: Kind) -> bool:
    """Whether such a caller can open many connections. Any other has just one."""
    return kind in ("terminal", "web")
