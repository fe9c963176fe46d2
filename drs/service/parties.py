"""Methods C, I and D: how the service comes to be connected to a party."""

from typing import Protocol

from twisted.internet.defer import Deferred, succeed
from twisted.internet.error import ConnectError

from drs.protocol.replies import Nak
from drs.protocol.requests import PartySpec
from ncp_sim import Host, HostDead, icp
from ncp_sim.direct import Pair, connect_duplex, connect_simplex
from ncp_sim.ncp import Cause
from ncp_sim.wire.addressing import is_receive_socket, send_socket_of


class DummyConnection(Protocol):
    """A control connection, as method C sees it."""

    def reserve(self) -> None: ...
    def detach(self) -> Pair: ...
    def release(self) -> None: ...
    @property
    def is_open(self) -> bool: ...
    def take_unended_bits(self) -> int: ...


class ConnectAttempt:
    """An attempt to connect to one party.

    A job needs both of its parties. So after `begin`, it calls either `take` to keep the
    connections, or `undo` to close them and give back any dummy.
    """

    def __init__(self, party: PartySpec, dummy: DummyConnection | None) -> None:
        self.party = party
        self.unended_bits = 0
        """The size of a line that the dummy had begun when it was taken, which is dropped."""
        self._dummy = dummy
        self._pair = Pair()
        self._connecting: Deferred[None] = succeed(None)

    def begin(self, host: Host, duplex: bool) -> Deferred[None]:
        if self._dummy is None:
            self._connecting = Deferred.fromCoroutine(self._connect(host, duplex))
        else:
            self._dummy.reserve()
        return self._connecting

    def check(self) -> None:
        """Raise `Nak` if the dummy closed while the other party was being called."""
        if self._dummy is not None and not self._dummy.is_open:
            raise Nak(f"{self.party} closed its dummy connection")

    def take(self) -> Pair:
        if self._dummy is None:
            return self._pair
        self.unended_bits = self._dummy.take_unended_bits()
        return self._dummy.detach()

    def undo(self) -> None:
        self._connecting.cancel()
        # Give a cause, or the party would take the close for the normal end of an empty stream.
        self._pair.abort(Cause.ABORTED)
        if self._dummy is not None:
            self._dummy.release()

    async def _connect(self, host: Host, duplex: bool) -> None:
        try:
            self._pair = await _open_pair(host, self.party, duplex)
        except ConnectError as error:
            hint = host.map.decimal_hint(self.party.site) if isinstance(error, HostDead) else ""
            raise Nak(f"{self.party} by method {self.party.method}: {error}{hint}") from None


async def _open_pair(host: Host, party: PartySpec, duplex: bool) -> Pair:
    ncp, site, size = host.ncp, party.site, party.byte_size
    if party.method == "I":
        return await icp.call(ncp, site, send_socket_of(party.send_socket or party.socket), size)
    local = ncp.fresh_sockets()
    if duplex:
        return await connect_duplex(ncp, local, site, party.socket, size, party.send_socket)
    if is_receive_socket(party.socket):
        local = send_socket_of(local)
    return await connect_simplex(ncp, local, site, party.socket, size)
