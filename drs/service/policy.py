"""The points at which the program that runs a service can watch its users, or limit them."""

from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext

from drs.protocol.requests import PartySpec
from drs.service.control import ControlConnection
from drs.service.job import Job
from drs.service.store import Usage
from drs.service.throttle import Throttle


class Policy:
    """The hooks that a service calls before it acts for a user, and afterwards.

    This one allows everything. A subclass refuses by raising `Nak`. Several services may share one.
    """

    def throttle(self, control: ControlConnection) -> Throttle | None:
        """The throttle for this connection's lines and replies, if they are held to a rate."""
        return None

    def check_uid(self, control: ControlConnection, uid: str) -> None:
        """The connection is about to take this user ID."""

    def defining(
        self,
        control: ControlConnection,
        uid: str,
        name: str,
        size: int,
        usage: Callable[[Collection[str]], Awaitable[Usage]],
    ) -> AbstractAsyncContextManager[None]:
        """A block in which a form of `size` bytes is parsed and stored. `usage` asks the store."""
        return nullcontext()

    def check_dummy(
        self, control: ControlConnection, party: PartySpec, dummy: ControlConnection
    ) -> None:
        """A CONNECT has named this dummy connection."""

    def check_job(self, control: ControlConnection, uid: str, parties: Sequence[PartySpec]) -> None:
        """A CONNECT is about to call these parties."""

    def job_created(self, control: ControlConnection, job: Job) -> None:
        """The job is about to call its parties. `job_ended` will follow, even if that fails."""

    def job_started(self, job: Job) -> None:
        """Both parties are connected."""

    def job_ended(self, job: Job) -> None:
        """The job holds no more connections."""
