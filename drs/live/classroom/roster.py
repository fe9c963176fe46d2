"""The roster of a class, which holds each caller to the quotas."""

from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import cast
from weakref import WeakKeyDictionary

from twisted.internet.interfaces import IReactorTime

from drs.live.caller import Caller, CallerConnection, Kind
from drs.live.classroom.links import LinkBudget, drs_sites
from drs.live.classroom.quotas import Quotas
from drs.live.classroom.sockets import SocketRules
from drs.live.classroom.student import Links, Student, links_between
from drs.live.classroom.user_ids import UserIds
from drs.live.hosts import Hosts
from drs.live.roster import Roster
from drs.live.settings import SettingError
from drs.protocol.replies import Nak
from drs.protocol.requests import PartySpec
from drs.service.control import ControlConnection
from drs.service.job import Job
from drs.service.store import Usage
from drs.service.throttle import Throttle
from ncp_sim import Address, Host, Unavailable
from ncp_sim.clock import Timer
from ncp_sim.wire.addressing import receive_socket_of

_SWEEP_INTERVAL = 1.0
# An address gets these for each caller that it may have. A browser opens several connections.
_ARRIVALS_A_MINUTE = 6
_TCP_CONNECTIONS = 10
_OWNER_LEFT = "stopped because its owner has left"


class ClassRoster(Roster):
    """A roster whose callers are students. Make it once the services listen, and `stop` it last."""

    def __init__(
        self, clock: IReactorTime, hosts: Hosts, quotas: Quotas, directory: Address | None
    ) -> None:
        super().__init__(hosts.pool(), hosts.drs)
        self.quotas = quotas
        self.drs_sites = drs_sites(hosts)
        seats = [host for host in hosts.without_services() if host.site not in self.drs_sites]
        if not seats or not hosts.is_simulated(hosts.drs.site):
            raise SettingError(
                "--class needs a simulated host for the DRS, and another with no service on it"
            )
        for site in self.drs_sites:
            if self.drs.socket in hosts.host(site).ncp.listening:
                raise SettingError(f"--class needs {Address(site, self.drs.socket)} for the DRS")
        self._clock = clock
        self._hosts = hosts
        self._students = cast(Collection[Student], self.callers.values())
        self._links = LinkBudget(
            hosts, self._students, seats, directory.site if directory else None
        )
        self._sockets = SocketRules(hosts, self._students, self.drs_sites)
        self._user_ids = UserIds(quotas)
        self._callers_at: Counter[str] = Counter()
        self._arrivals: dict[str, Throttle] = {}
        self._users: WeakKeyDictionary[ControlConnection, Student] = WeakKeyDictionary()
        self._idle: list[Student] = []
        self._timer = Timer(clock)
        self._timer.start(_SWEEP_INTERVAL, self._sweep)

    def stop(self) -> None:
        self._timer.stop()

    def check_connection(self, address: str, count: int) -> str | None:
        if count < self.quotas.for_address(address, _TCP_CONNECTIONS):
            return None
        return f"{self.quotas.cite('address-callers')}: your address has too many connections"

    # The services ask these.

    def throttle(self, control: ControlConnection) -> Throttle | None:
        student = self._user_of(control)
        return student.control_throttle if student else None

    def check_uid(self, control: ControlConnection, uid: str) -> None:
        if control not in self._users and not self._hosts.is_simulated(control.user.site):
            self._admit_from_outside(control)
        self._user_ids.take(self._require_user(control), uid)
        super().check_uid(control, uid)

    @asynccontextmanager
    async def defining(
        self,
        control: ControlConnection,
        uid: str,
        name: str,
        size: int,
        usage: Callable[[Collection[str]], Awaitable[Usage]],
    ) -> AsyncIterator[None]:
        student = self._require_user(control)
        claim = self._user_ids.claims[uid]
        async with student.defining, claim.defining:
            self._check_room(await usage(tuple(student.uids)), uid, name, size)
            self._require_user(control)
            claim.has_defined = True
            yield

    def check_job(self, control: ControlConnection, uid: str, parties: Sequence[PartySpec]) -> None:
        student, quotas = self._require_user(control), self.quotas
        for name, limit, whose, count in (
            ("user-jobs", quotas.user_jobs, uid, sum(job.uid == uid for job in self.jobs)),
            ("caller-jobs", quotas.caller_jobs, "this caller", len(student.jobs)),
        ):
            if count >= limit:
                raise Nak(f"{quotas.cite(name)}: {whose} may have no more jobs; see JOBS and ABORT")
        wanted: Links = []
        try:
            for party in parties:
                if party.method != "C":
                    self._sockets.check_party(student, party)
                    wanted += links_between(control.host.site, party.site)
            self._links.require(student, wanted)
        except Unavailable as error:
            raise Nak(str(error)) from None

    def check_dummy(
        self, control: ControlConnection, party: PartySpec, dummy: ControlConnection
    ) -> None:
        owner = self.owner_of(Address(party.site, receive_socket_of(party.socket)))
        # A dummy that has the issuer's user ID was allowed to take it, and so is the same student.
        if owner is self._require_user(control) or dummy.session.uid == control.session.uid:
            return
        advice = "type the socket in your own second greeting"
        if not self._require_user(control).has_console:
            advice = "if it is yours, give your user ID on it first"
        raise Nak(f"{party} is another caller's; {advice}")

    def job_created(self, control: ControlConnection, job: Job) -> None:
        super().job_created(control, job)
        job.throttle = self._require_user(control).job_throttle

    # Students come and go.

    def _place(
        self, kind: Kind, address: str, connection: CallerConnection, target: Address | None
    ) -> Caller:
        self._check_address(address)
        elsewhere = target.site if target and target != self.drs else None
        host, site, links = self._links.place(kind, address, elsewhere)
        drs = Address(site, self.drs.socket) if elsewhere is None else self.drs
        return self._make_student(kind, address, host, drs, connection, links)

    def _admit_from_outside(self, control: ControlConnection) -> None:
        """Make a student of a connection from an outside host, whose site stands for an address."""
        address, drs = f"site {control.user.site:02X}", Address(control.host.site, self.drs.socket)
        try:
            self._check_address(address)
        except Unavailable as error:
            raise Nak(str(error)) from None
        connection = _OutsideConnection(control)
        student = self._make_student("host", address, control.host, drs, connection, [])
        self._users[control] = student
        self._add(student)

    def _make_student(
        self,
        kind: Kind,
        address: str,
        host: Host,
        drs: Address,
        connection: CallerConnection,
        links: Links,
    ) -> Student:
        details = next(self._numbers), kind, address, host, drs, connection
        student = Student(
            *details, rate=self.quotas.rate, reserved=links, check_call=self._check_call
        )
        self._callers_at[address] += 1
        student.on_leave.append(partial(self._release, student))
        return student

    def _check_address(self, address: str) -> None:
        quota = self.quotas.cite("address-callers")
        if self._callers_at[address] >= self.quotas.for_address(address):
            raise Unavailable(f"{quota}: your address may have no more callers; close one")
        if address not in self._arrivals:
            rate = self.quotas.for_address(address, _ARRIVALS_A_MINUTE) / 60
            self._arrivals[address] = Throttle(self._clock, rate, burst=60)
        if self._arrivals[address].delay:
            raise Unavailable(f"{quota}: your address has called too often; wait a minute")
        self._arrivals[address].charge(1)

    def _release(self, student: Student) -> None:
        self._callers_at -= Counter([student.address])
        for job in list(student.jobs):
            job.abort(_OWNER_LEFT)
        for control in self._controls_of(student):
            del self._users[control]
            control.quit()
        self._user_ids.release(student)

    def _sweep(self) -> None:
        self._timer.start(_SWEEP_INTERVAL, self._sweep)
        long_ago = self._clock.seconds() - self.quotas.idle_seconds
        cause = f"{self.quotas.cite('idle-seconds')}: you have been idle too long"
        # An idle student is ended one sweep after the NAK, which has to cross the network first.
        while self._idle:
            self._idle.pop().end(cause)
        for student in list(self._students):
            if isinstance(student.connection, _OutsideConnection):
                # We cannot see what is typed on an outside host, so its users are never idle.
                if not student.connection.control.is_open:
                    student.leave()
            elif student.last_active < long_ago:
                self.log(f"{student} is ended by {self.quotas.cite('idle-seconds')}")
                self._idle.append(student)
                for control in self._controls_of(student):
                    control.send(Nak(cause))
        self._arrivals = {key: each for key, each in self._arrivals.items() if not each.is_full}
        self._user_ids.expire(long_ago)
        self._sockets.refuse_abandoned_requests()

    def _user_of(self, control: ControlConnection) -> Student | None:
        if control not in self._users and (owner := self.owner_of(control.user)):
            self._users[control] = cast(Student, owner)
        return self._users.get(control)

    def _controls_of(self, student: Student) -> list[ControlConnection]:
        return [control for control, user in self._users.items() if user is student]

    def _require_user(self, control: ControlConnection) -> Student:
        if (student := self._user_of(control)) is None:
            raise Nak("this connection belongs to no caller in the class")
        return student

    def _check_call(self, student: Student, target: Address) -> None:
        self._sockets.check_icp(student, target)
        self._links.require(student, links_between(student.host.site, target.site))

    def _check_room(self, usage: Usage, uid: str, name: str, size: int) -> None:
        """Raise `Nak` if the form would pass a quota. One that is replaced makes room."""
        quotas, old = self.quotas, usage.sizes.get((uid, name))
        of_caller = [*(usage.sizes | {(uid, name): size}).items()]
        of_user = [each for each in of_caller if each[0][0] == uid]
        for scope, whose, forms, most_forms, most_kib in (
            ("user", uid, of_user, quotas.user_forms, quotas.user_kib),
            ("caller", "this caller", of_caller, quotas.caller_forms, quotas.caller_kib),
        ):
            if old is None and len(forms) > most_forms:
                quota = quotas.cite(f"{scope}-forms")
                raise Nak(f"{quota}: {whose} may store no more forms; PURGE one")
            total = sum(each for _, each in forms)
            if size > (old or 0) and total > most_kib << 10:
                quota = quotas.cite(f"{scope}-kib")
                raise Nak(f"{quota}: {whose} would have {total:,} bytes of forms; PURGE one")
        if size > (old or 0) and usage.total + size > quotas.store_mib << 20:
            raise Nak(f"{quotas.cite('store-mib')}: the store is full; tell the operator")


class _OutsideConnection:
    """The way back to a student on an outside host, which is the control connection itself."""

    def __init__(self, control: ControlConnection) -> None:
        self.control = control

    def tell(self, text: str) -> None:
        self.control.inform(text)

    def disconnect(self, reason: str) -> None:
        self.tell(reason)
        self.control.quit()
