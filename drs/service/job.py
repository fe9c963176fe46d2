"""One CONNECT, from calling its parties until its last TERMINATE.

A job has one relay for each form: one in a simplex job, and two in a duplex. A relay is over when
its form has an `Ending` and both its input and its output connection have closed. Only then is its
TERMINATE sent, because until the output has closed, some of it could still be lost.

Every bit that reaches this host goes through its form and is delivered, or else its loss is told:
the TERMINATE has an error code and a reason, and the receiver's connection is broken off. What a
form leaves unread when it returns is no loss, since the form chose that.

Some endings concern one direction alone. When a form's input ends, the form finishes what it has,
and its output is delivered and closed. When a receiver closes early, the job closes that form's
input. Either way that form is reported as soon as it is over, and the other direction runs on.

A return, a failure or a broken connection ends the whole job, through `shut_down`. The relay that
caused it reads and drops any further input, while its output is delivered and closed. What the
other relay of a duplex does depends on the cause:

- After a failure or a break it is stopped. It takes no more input, and its form works through what
  it was already given. Then its output is delivered and broken off.
- After a return it winds down, because a reply may be on its way. It runs on until the first
  relay's output has closed, and then we close its input. Only when that CLS has been answered do we
  know whether any data crossed it. If none did, the form meets the end of its input, and its output
  closes cleanly. If some did, or the form is left with part of a record, the output is broken off.

When every output has closed, the inputs that remain are closed, and then any connection that the
job held but did not use. Last, the forms are reported, with the one that caused the ending first.

An ABORT discards what is undelivered, and closes the inputs at once. Each output is broken off if
any of its data was discarded or crosses the input's CLS, and is closed cleanly if none was.

Connections close in whatever order the network brings. So no code waits for one step to finish.
A relay calls `advance_ending` after each change, and that takes whichever step has become due.
"""

from collections.abc import Callable
from functools import partial

from bitstring import Bits
from twisted.internet.defer import CancelledError, Deferred, FirstError, gatherResults

from drs.forms import Form
from drs.preview import amount
from drs.protocol.replies import Nak
from drs.protocol.requests import PartySpec
from drs.service.ending import Ending
from drs.service.framing import framing_of
from drs.service.parties import ConnectAttempt
from drs.service.relay import Relay
from drs.service.scheduler import Scheduler
from drs.service.throttle import Throttle
from ncp_sim import Address, Host
from ncp_sim.direct import Pair
from ncp_sim.ncp import Connection, Receiver, State
from ncp_sim.wire.addressing import is_send_socket, other_socket_of


class Job:
    """A reconfiguration between two parties.

    It calls `terminated` once for each form, and `finished` when nothing is left open.
    """

    def __init__(
        self,
        number: int,
        uid: str,
        host: Host,
        scheduler: Scheduler,
        attempts: list[ConnectAttempt],
        forms: list[tuple[str, Form]],
        terminated: Callable[["Job", Relay], None],
        finished: Callable[["Job"], None],
    ) -> None:
        self.number = number
        self.uid = uid
        self.host = host
        self.scheduler = scheduler
        self.throttle = Throttle(host.clock)
        """The rate at which its forms may work. It has no limit, unless a policy replaces it."""
        self.duplex = len(forms) == 2
        self.relays: list[Relay] = []
        """One for each form, from when both parties are connected until the job has finished."""
        self.pairs: dict[PartySpec, Pair] = {attempt.party: Pair() for attempt in attempts}
        self._attempts = attempts
        self._forms = forms
        self._terminated = terminated
        self._finished = finished
        self._connecting: Deferred[list[None]] | None = None
        self._abort_reason = ""
        self._unreported: list[Relay] = []
        self._unused_ends: list[Connection] = []
        self._idle_bits = 0
        """How much a simplex job's receiver has sent on the unused half of its dummy."""
        self._shutting_down = False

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
        self._watch_unused_ends()
        for relay in self.relays:
            relay.emit_start()
        for relay in self.relays:
            relay.start()

    def abort(self, reason: str) -> None:
        """End the job now. One that is still connecting ends with a `Nak` from `connect`."""
        if self._connecting is not None:
            self._abort_reason = reason
            self._connecting.cancel()
            return
        if self._only_inputs_left:
            return  # There is nothing to stop or to discard, so the forms keep their codes.
        self._shutting_down = True
        for relay in self.relays:
            relay.abort(reason)

    def uses(self, address: Address) -> bool:
        """Whether a connection with this socket is open or closing."""
        return any(end.foreign == address and end.state is not State.CLOSED for end in self._ends)

    def is_known_by(self, address: Address) -> bool:
        """Whether the CONNECT named this socket or the other of its pair, or the job used it."""
        return any(end.foreign == address for end in self._ends) or any(
            party.site == address.site
            and (
                address.socket in (party.socket, party.send_socket)
                or (self.duplex and address.socket == other_socket_of(party.socket))
            )
            for party in self.pairs
        )

    def notes(self, relay: Relay) -> list[str]:
        """Lines for this form's TERMINATE, about what a dummy sent that was no form's input."""
        notes = []
        for attempt in self._attempts:
            if attempt.unended_bits and (attempt.party == relay.source or not self.duplex):
                size = amount(attempt.unended_bits)
                notes.append(f"{attempt.party} had begun a line before the CONNECT; {size} dropped")
        if self._idle_bits:
            size = amount(self._idle_bits)
            notes.append(f"a simplex job does not read what its receiver sends; {size} dropped")
        return notes

    # The relays call these.

    def shut_down(self, first: Relay, ending: Ending) -> None:
        """End the whole job because of the relay `first`. `ending` is for the other one."""
        if self._shutting_down:
            return
        self._shutting_down = True
        self._unreported.sort(key=lambda relay: relay is not first)
        if other := self._opposite(first):
            if ending.is_error:
                other.stop(ending)
            else:
                other.wind_down(ending)

    def advance_ending(self) -> None:
        """Take the next step toward the end, if one is due."""
        for relay in self.relays:
            self._close_input_if_due(relay)
        if (relays := self.relays) and all(relay.over for relay in relays):
            for end in list(self._unused_ends):
                end.abort(relays[0].cause)
            # An abort can close a connection at once, which calls this method again. That inner
            # call may have reported the forms already.
            if self._unreported and not self._unused_ends:
                self._finished(self)
                self._report(self._unreported)
                # Each relay refers to the job. Without that cycle, their memory is freed at once.
                self.relays = []
        elif not self._shutting_down:
            self._report([relay for relay in self._unreported if relay.over])

    @property
    def _ends(self) -> list[Connection]:
        return [end for pair in self.pairs.values() for end in pair.ends]

    @property
    def _only_inputs_left(self) -> bool:
        """Whether the job is shutting down, every form has ended, and every output has closed."""
        return self._shutting_down and all(each.output_over and each.ending for each in self.relays)

    def _opposite(self, relay: Relay) -> Relay | None:
        """The other relay of a duplex, which writes to the party that this one reads."""
        return next((each for each in self.relays if each is not relay), None)

    def _close_input_if_due(self, relay: Relay) -> None:
        # A party's input closes after the output to it. At the first CLS, or at a break, some hosts
        # close both connections of a pair, and would lose any output that they had not yet read.
        opposite = self._opposite(relay)
        if self._only_inputs_left:
            relay.receiver.abort(relay.cause)
        elif opposite is None or opposite.output_over:
            if relay.closed_early:
                relay.receiver.abort(relay.cause)
            else:
                relay.close_input_if_winding_down()
        elif relay.closed_early and opposite.receiver.state is State.OPEN:
            # The party that closed early is still sending, so there is no end to wait for. A plain
            # close stops this direction, and leaves the other one running.
            relay.receiver.abort()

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
        directions = [(user, server), (server, user)]
        if not self.duplex:
            directions = [each for each in directions if is_send_socket(each[0].socket)]
        for (source, sink), (name, form) in zip(directions, self._forms, strict=True):
            receiver, sender = self.pairs[source].receiver, self.pairs[sink].sender
            assert receiver is not None
            assert sender is not None
            framings = framing_of(self.pairs[source]), framing_of(self.pairs[sink])
            self.relays.append(Relay(self, name, form, source, receiver, sender, *framings))
        self._unreported = list(self.relays)

    def _watch_unused_ends(self) -> None:
        """A simplex job uses one half of a dummy. The other stays open until the job ends."""
        used = [end for relay in self.relays for end in (relay.receiver, relay.sender)]
        self._unused_ends = [end for end in self._ends if end not in used]
        for end in list(self._unused_ends):
            end.on_end(partial(self._unused_end_closed, end))
            if isinstance(end, Receiver):
                end.on_data = self._idle_data_received
                end.resume()

    def _idle_data_received(self, bits: Bits) -> None:
        self._idle_bits += len(bits)

    def _unused_end_closed(self, end: Connection, error: Exception | None) -> None:
        if isinstance(end, Receiver):
            self._idle_bits += end.dropped
        self._unused_ends.remove(end)
        self.advance_ending()

    def _report(self, relays: list[Relay]) -> None:
        self._unreported = [relay for relay in self._unreported if relay not in relays]
        for relay in relays:
            relay.emit_end()
            self._terminated(self, relay)
