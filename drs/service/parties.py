"""Methods C, I and D: how the service comes to be connected to a party."""

from typing import Protocol

from twisted.internet.defer import Deferred, succeed
from twisted.internet.error import ConnectError

from drs.protocol.replies import Nak
from drs.protocol.requests import PartySpec
from ncp_sim import Host, HostDead, icp
from ncp_sim.direct import Pair, connect_duplex, connect_simplex
from ncp_sim.ncp import Cause


class Dummy(Protocol):
    """A control connection, as method C sees it."""

    def reserve(self) -> None: ...
    def surrender(self) -> Pair: ...
    def release(self) -> None: ...
    @property
    def is_open(self) -> bool: ...


class Attempt:
    """A party's connections, which are not yet the job's: they can still be given back."""

    def __init__(self, party: PartySpec, dummy: Dummy | None) -> None:
        self.party = party
        self._dummy = dummy
        self._pair = Pair()
        self._calling: Deferred[None] = succeed(None)

    def begin(self, host: Host, duplex: bool) -> Deferred[None]:
        if self._dummy is None:
            self._calling = Deferred.fromCoroutine(self._connect(host, duplex))
        else:
            self._dummy.reserve()
        return self._calling

    def check(self) -> None:
        """One party may have gone while the other was being called."""
        if self._dummy is not None and not self._dummy.is_open:
            raise Nak(f"{self.party} closed its dummy connection")

    def take(self) -> Pair:
        return self._pair if self._dummy is None else self._dummy.surrender()

    def undo(self) -> None:
        self._calling.cancel()
        # With a cause, so that a party does not take the close for an empty stream.
        self._pair.abort(Cause.ABORTED)
        if self._dummy is not None:
            self._dummy.release()

    async def _connect(self, host: Host, duplex: bool) -> None:
        try:
            self._pair = await _call(host, self.party, duplex)
        except ConnectError as error:
            hint = host.map.decimal_hint(self.party.site) if isinstance(error, HostDead) else ""
            raise Nak(f"{self.party} by method {self.party.method}: {error}{hint}") from None


async def _call(host: Host, party: PartySpec, duplex: bool) -> Pair:
    ncp, site, size = host.ncp, party.site, party.byte_size
    if party.method == "I":
        return await icp.call(ncp, site, (party.send_socket or party.socket) | 1, size)
    local = ncp.fresh_sockets()
    if duplex:
        return await connect_duplex(ncp, local, site, party.socket, size, party.send_socket)
    return await connect_simplex(ncp, local + (~party.socket & 1), site, party.socket, size)
