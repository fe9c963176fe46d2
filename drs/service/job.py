"""One CONNECT, from calling its parties until its last TERMINATE."""

from collections.abc import Callable
from functools import partial

from twisted.internet.defer import CancelledError, Deferred, FirstError, gatherResults

from drs.forms import Form
from drs.protocol.replies import Nak
from drs.protocol.requests import PartySpec
from drs.service.parties import Attempt
from drs.service.relay import Ending, Relay
from drs.service.turns import Turns
from ncp_sim import Address, Host
from ncp_sim.direct import Pair
from ncp_sim.ncp import Connection, Receiver, State


class Job:
    """Calls `terminated` once for each form, and `finished` when nothing is left open.

    A form that reaches the end of its input is reported as soon as its own direction is closed.
    Any other ending makes the job wind down: each output is delivered and closed, then each input
    is closed, and then the forms are reported, starting with the one that caused it.
    """

    def __init__(
        self,
        number: int,
        uid: str,
        host: Host,
        turns: Turns,
        attempts: list[Attempt],
        forms: list[tuple[str, Form]],
        terminated: Callable[[Relay], None],
        finished: Callable[["Job"], None],
    ) -> None:
        self.number = number
        self.uid = uid
        self.host = host
        self.turns = turns
        self.duplex = len(forms) == 2
        self.relays: list[Relay] = []
        self.pairs: dict[PartySpec, Pair] = {attempt.party: Pair() for attempt in attempts}
        self._attempts = attempts
        self._forms = forms
        self._terminated = terminated
        self._finished = finished
        self._connecting: Deferred[list[None]] | None = None
        self._abort_reason = ""
        self._unreported: list[Relay] = []
        self._spares: list[Connection] = []
        self._winding_down = False

    async def connect(self) -> None:
        """Call both parties at once. If either fails, undo both and raise `Nak`."""
        calls = [attempt.begin(self.host, self.duplex) for attempt in self._attempts]
        self._connecting = gatherResults(calls, consumeErrors=True)
        try:
            await self._both_connected(self._connecting)
        except Exception:
            for attempt in self._attempts:
                attempt.undo()
            self._finished(self)
            raise
        self._connecting = None
        self.pairs = {attempt.party: attempt.take() for attempt in self._attempts}
        self._make_relays()

    def start(self) -> None:
        self._keep_spares()
        for relay in self.relays:
            relay.announce()
        for relay in self.relays:
            relay.start()

    def abort(self, reason: str) -> None:
        if self._connecting is not None:
            self._abort_reason = reason
            self._connecting.cancel()
            return
        self._winding_down = True
        for relay in self.relays:
            relay.abort(reason)

    def uses(self, address: Address) -> bool:
        """Whether a connection with this socket is open or closing."""
        return any(end.foreign == address and end.state is not State.CLOSED for end in self._ends)

    def names(self, address: Address) -> bool:
        """Whether the CONNECT named this socket or the other of its pair, or has used it."""
        return any(end.foreign == address for end in self._ends) or any(
            party.site == address.site
            and address.socket in (party.socket, party.socket ^ self.duplex, party.send_socket)
            for party in self.pairs
        )

    # For the relays.

    def wind_down(self, first: Relay, others: Ending) -> None:
        """A return, a failure or a break in one direction ends the other too."""
        if self._winding_down:
            return
        self._winding_down = True
        self._unreported.sort(key=lambda relay: relay is not first)
        for relay in self.relays:
            if relay is not first:
                relay.stop(others)

    def review(self) -> None:
        """Take the next step toward the end, if one is due."""
        # Inputs close last: some hosts drop a whole pair, unread, at the first CLS.
        if self._winding_down and all(each.output_over and each.ending for each in self.relays):
            for relay in self.relays:
                relay.receiver.abort(relay.cause)
        if all(relay.over for relay in self.relays):
            for spare in list(self._spares):
                spare.abort(self.relays[0].cause)
            # An abort can end a connection at once, and so bring a review inside this one.
            if self._unreported and not self._spares:
                self._finished(self)
                self._report(self._unreported)
        elif not self._winding_down:
            self._report([relay for relay in self._unreported if relay.over])

    @property
    def _ends(self) -> list[Connection]:
        return [end for pair in self.pairs.values() for end in pair.ends]

    async def _both_connected(self, connecting: Deferred[list[None]]) -> None:
        try:
            await connecting
        except FirstError as first:
            if first.subFailure.check(CancelledError):
                raise Nak(f"{self._abort_reason} before both parties were connected") from None
            first.subFailure.raiseException()
        for attempt in self._attempts:
            attempt.check()

    def _make_relays(self) -> None:
        user, server = self.pairs
        ways = [(user, server), (server, user)]
        if not self.duplex:
            ways = [(source, sink) for source, sink in ways if source.socket & 1]
        for (source, sink), (name, form) in zip(ways, self._forms, strict=True):
            receiver, sender = self.pairs[source].receiver, self.pairs[sink].sender
            assert receiver is not None
            assert sender is not None
            self.relays.append(Relay(self, name, form, source, receiver, sender))
        self._unreported = list(self.relays)

    def _keep_spares(self) -> None:
        """A simplex job uses half of a dummy connection. The other half idles until the end."""
        used = [end for relay in self.relays for end in (relay.receiver, relay.sender)]
        self._spares = [end for end in self._ends if end not in used]
        for spare in list(self._spares):
            spare.on_end(partial(self._spare_ended, spare))
            if isinstance(spare, Receiver):
                spare.resume()

    def _spare_ended(self, spare: Connection, error: Exception | None) -> None:
        self._spares.remove(spare)
        self.review()

    def _report(self, relays: list[Relay]) -> None:
        self._unreported = [relay for relay in self._unreported if relay not in relays]
        for relay in relays:
            relay.emit_end()
            self._terminated(relay)
