"""The service put together, listening on its host."""

from collections.abc import Callable
from functools import partial

from twisted.internet.defer import maybeDeferred
from twisted.internet.interfaces import IProtocol

from drs.protocol import DRS_SOCKET
from drs.service.commands import Commands
from drs.service.control import Control
from drs.service.jobs import Jobs
from drs.service.shelf import Offload, Shelf
from drs.service.store import FormStore
from ncp_sim import Address, Host, NcpTransport, icp
from ncp_sim.direct import Pair
from ncp_sim.ncp import Cause


class Service:
    """A DRS, which listens from the moment that it is made.

    Without a `store`, forms last as long as the service. `offload` runs a slow function and gives
    a Deferred: on a real reactor, pass one that uses a thread. `dummy_taken` is told the
    user's receive socket of each connection that method C takes, before any data is sent on it.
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
    ) -> None:
        if not socket & 1:
            raise ValueError(f"an ICP socket is odd: use {socket + 1:X}, not {socket:X}")
        self.host = host
        self.socket = socket
        self.store = FormStore() if store is None else store
        self._own_store = store is None
        self._shelf = Shelf(self.store, codepage, offload)
        self._jobs = Jobs(host, dummy_taken)
        icp.listen(host.ncp, socket, 8, self._accept)

    @property
    def job_count(self) -> int:
        """The jobs that are connecting, running or closing."""
        return len(self._jobs.running)

    def stop(self) -> None:
        """Stop listening, abort every job, and close each control connection after its TERMINATEs.

        The network has to run on for that to finish. A store that was passed in stays open.
        """
        if self._jobs.stopped:
            return
        self.host.ncp.stop_listening(self.socket)
        self._jobs.stop()
        if self._own_store:
            self.store.close()

    def _accept(self, pair: Pair) -> None:
        if self._jobs.stopped:  # this caller's ICP had already begun
            pair.abort(Cause.ABORTED)
            return
        dialogue = partial(Commands, self._shelf, self._jobs)
        control: IProtocol = Control(self.host, self._jobs.controls, dialogue)
        NcpTransport(self.host, pair, control).start()
