"""Keeping each user ID for one student, without passwords."""

from dataclasses import dataclass, field
from itertools import count

from twisted.internet.defer import DeferredLock

from drs.live.classroom.quotas import Quotas
from drs.live.classroom.student import Student
from drs.protocol.replies import Nak

_LONGEST_UID = 6


@dataclass
class Claim:
    """A user ID that is in use, or is kept for the IP address that last used it."""

    address: str
    students: set[Student] = field(default_factory=set)
    has_defined: bool = False
    """Whether a form has been defined under it, which is the reason to keep it."""
    released_at: float = 0.0
    defining: DeferredLock = field(default_factory=DeferredLock)


class UserIds:
    """The user IDs of a class.

    A user ID belongs to the student who gave it first. Callers who have only one connection each,
    as on `--control`, may share one if they come from the same address, since figure 3 needs two.
    """

    def __init__(self, quotas: Quotas) -> None:
        self.claims: dict[str, Claim] = {}
        self._quotas = quotas

    def take(self, student: Student, uid: str) -> None:
        """Give a student a user ID, or raise `Nak`."""
        if uid in student.uids:
            return
        quotas, claim = self._quotas, self.claims.get(uid)
        if claim is not None and not _may_join(student, claim):
            raise Nak(
                f"{uid} is another caller's; give your own user ID, such as {self._free(uid)}"
            )
        if len(student.uids) >= quotas.caller_uids:
            own = " or ".join(sorted(student.uids))
            raise Nak(f"{quotas.cite('caller-uids')}: you have too many user IDs; give {own}")
        if claim is None:
            held = sum(each.address == student.address for each in self.claims.values())
            if held >= quotas.for_address(student.address, quotas.caller_uids):
                raise Nak(
                    f"{quotas.cite('address-callers')}: your address has {held} user IDs; "
                    "give one that you have used"
                )
            claim = self.claims[uid] = Claim(student.address)
        claim.students.add(student)
        student.uids.add(uid)

    def release(self, student: Student) -> None:
        for uid in student.uids:
            claim = self.claims[uid]
            claim.students.remove(student)
            claim.released_at = student.host.clock.seconds()
            if not claim.students and not claim.has_defined:
                del self.claims[uid]

    def expire(self, before: float) -> None:
        """Free the user IDs whose last student left before this time."""
        for uid, claim in list(self.claims.items()):
            if not claim.students and claim.released_at < before:
                del self.claims[uid]

    def _free(self, uid: str) -> str:
        numbered = (uid[: _LONGEST_UID - len(str(n))] + str(n) for n in count(2))
        return next(each for each in numbered if each not in self.claims)


def _may_join(student: Student, claim: Claim) -> bool:
    if claim.address != student.address:
        return False
    return not claim.students or not any(each.has_console for each in (student, *claim.students))
