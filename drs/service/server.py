"""The service as a whole: it listens on its host, and gives each caller a session."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from twisted.internet.defer import maybeDeferred
from twisted.internet.interfaces import IProtocol

from drs.protocol import DRS_SOCKET
from drs.service.control import ControlConnection
from drs.service.finger import FINGER_SOCKET, Finger
from drs.service.job import Job
from drs.service.job_table import JobTable
from drs.service.policy import Policy
from drs.service.repository import FormRepository, Offload
from drs.service.session import Session
from drs.service.store import FormStore
from drs.service.terminal import TerminalConnection
from ncp_sim import Address, Host, NcpTransport, Unavailable, icp
from ncp_sim.direct import Pair
from ncp_sim.ncp import Cause
from ncp_sim.telnet.new_telnet import NEW_TELNET_SOCKET, OLD_TELNET_SOCKET
from ncp_sim.wire.addressing import is_send_socket, send_socket_of


class Service:
    """A DRS, which listens from the moment that it is made.

    Without a `store`, forms last as long as the service. `offload` runs a slow function and gives
    a Deferred: on a real reactor, pass one that uses a thread. `dummy_taken` is told the
    user's receive socket of each connection that method C takes, before any data is sent on it.
    `policy` is told of each job, and may refuse what a user asks. Services on one store may share
    `forms`, a repository of it, so that a form is parsed and compiled only once.
    """

    def __init__(
        self,
        host: Host,
        store: FormStore | None = None,
        *,
        socket: int = DRS_SOCKET,
        codepage: str = "037",
        offload: Offload = maybeDeferred,
        dummy_taken: Callable[[Address], None] = lambda user: None,
        policy: Policy | None = None,
        forms: FormRepository | None = None,
    ) -> None:
        if not is_send_socket(socket):
            raise ValueError(
                f"an ICP socket is odd: use {send_socket_of(socket):X}, not {socket:X}"
            )
        self.host = host
        self.socket = socket
        self.store = FormStore() if store is None else store
        self._own_store = store is None
        self._forms = forms or FormRepository(self.store, codepage, offload)
        self._jobs = JobTable(host, dummy_taken, policy or Policy())
        self._make_session = partial(Session, self._forms, self._jobs)
        self._sockets: list[int] = []
        self._listen(
            socket, partial(ControlConnection, host, self._jobs.controls, self._make_session)
        )

    def listen_for_terminals(self) -> None:
        """Also answer on the sockets of the old TELNET, the new TELNET and finger.

        A socket on which some other program listens already is left to that program.
        """
        terminal = partial(TerminalConnection, self.host, self._jobs.controls, self._make_session)
        for socket, protocol in (
            (OLD_TELNET_SOCKET, partial(terminal, new=False)),
            (NEW_TELNET_SOCKET, partial(terminal, new=True)),
            (FINGER_SOCKET, partial(Finger, self._jobs)),
        ):
            with suppress(Unavailable):
                self._listen(socket, protocol)

    @property
    def job_count(self) -> int:
        """The jobs that are connecting, running or closing."""
        return len(self._jobs.running)

    @property
    def users(self) -> dict[Address, str]:
        """The user ID of each control connection that has one, by the user's receive socket."""
        controls = self._jobs.controls.items()
        return {user: uid for user, control in controls if (uid := control.session.uid)}

    def job(self, number: int) -> Job:
        """One of those jobs, by the number that it has in the trace."""
        return self._jobs.running[number]

    def stop(self) -> None:
        """Stop listening, abort every job, and close each control connection after its TERMINATEs.

        The network has to run on for that to finish. A store that was passed in stays open.
        """
        if self._jobs.stopped:
            return
        for socket in self._sockets:
            self.host.ncp.stop_listening(socket)
        self._jobs.stop()
        if self._own_store:
            self.store.close()

    def _listen(self, socket: int, protocol: Callable[[], IProtocol]) -> None:
        icp.listen(self.host.ncp, socket, 8, partial(self._accept, protocol))
        self._sockets.append(socket)

    def _accept(self, protocol: Callable[[], IProtocol], pair: Pair) -> None:
        # An ICP that began before `stop` can finish after it.
        if self._jobs.stopped:
            pair.abort(Cause.ABORTED)
            return
        NcpTransport(self.host, pair, protocol()).start()
