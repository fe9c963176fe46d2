"""`--gateway`: a TCP caller, carried to an ICP socket with its bytes untouched."""

from twisted.internet.interfaces import IReactorTime

from drs.live.caller import Caller, Kind
from drs.live.roster import Roster
from ncp_sim import Address
from ncp_sim.bridge import Lease, NcpEnd, TcpEnd, TcpGateway


class CallerGateway(TcpGateway):
    """A `TcpGateway` whose caller is on the server's roster."""

    kind: Kind = "gateway"

    def __init__(
        self, clock: IReactorTime, tcp_connections: set[TcpEnd], roster: Roster, target: Address
    ) -> None:
        super().__init__(clock, tcp_connections, roster.pool, target)
        self._roster = roster
        self._caller: Caller | None = None

    def place(self) -> Lease:
        address = self.transport.getPeer().host
        self._caller = caller = self._roster.admit(self.kind, address, self, self.target)
        if self.target == self._roster.drs:
            self.target = caller.drs
        return Lease(caller.host, caller.leave)

    def join(self, network: NcpEnd) -> None:
        assert self._caller is not None
        self._caller.sockets.add(network.transport.getHost().socket)
        super().join(network)

    def dataReceived(self, data: bytes) -> None:
        if self._caller is not None:
            self.delay_input(self._caller.input_received(len(data)))
        super().dataReceived(data)

    def tell(self, text: str) -> None:
        """Nothing is shown, because it would become a part of the caller's data."""

    def disconnect(self, reason: str) -> None:
        self.reset()
