"""The points at which the program that runs a service can watch its users, or limit them."""

from collections.abc import Sequence

from drs.protocol.requests import PartySpec
from drs.service.control import ControlConnection
from drs.service.job import Job


class Policy:
    """The hooks that a service calls before it acts for a user, and afterwards.

    This one allows everything. A subclass refuses by raising `Nak`. Several services may share one.
    """

    def check_uid(self, control: ControlConnection, uid: str) -> None:
        """The connection is about to take this user ID."""

    def check_job(self, control: ControlConnection, uid: str, parties: Sequence[PartySpec]) -> None:
        """A CONNECT is about to call these parties."""

    def job_created(self, control: ControlConnection, job: Job) -> None:
        """The job is about to call its parties. `job_ended` will follow, even if that fails."""

    def job_started(self, job: Job) -> None:
        """Both parties are connected."""

    def job_ended(self, job: Job) -> None:
        """The job holds no more connections."""
