"""Bugs planted in the stack, at least one for each check, which the soak has to notice."""

from dataclasses import replace
from itertools import count

import pytest
from twisted.internet.defer import fail

from drs.protocol.replies import Ack, Nak, Terminate
from drs.service.control import ControlConnection
from drs.service.ending import ABORTED, FAILED, Ending, cut_short
from drs.service.job import Job
from drs.service.relay import Relay
from drs.service.session import Session
from drs.soak import Invariant, run_seed
from ncp_sim.ncp import Cause, Connection, Receiver, Sender
from ncp_sim.ncp.outbox import Outbox
from ncp_sim.ncp.peer import Peer
from ncp_sim.ncp.sockets import SocketTable
from ncp_sim.wire import ALL

PLANTED_BUGS = []
SHARED_SOCKETS = count(0x20000, 4)


def planted_bug(invariant, words, owner, method, seed):
    """Register a function that replaces `owner.method`, and is passed the real method first.

    The soak must then report `invariant`, with `words` in the details.
    """

    def register(function):
        case = invariant, words, owner, method, function, seed
        PLANTED_BUGS.append(pytest.param(*case, id=function.__name__))

    return register


@planted_bug(Invariant.ALLOCATION, "against 0 messages", Sender, "next_message", seed=18)
def a_sender_ignores_the_message_count(real, self):
    self.messages, self.bits = 1, 8000
    return real(self)


@planted_bug(Invariant.ALLOCATION, "against 8 messages and 8 bits", Peer, "command", seed=18)
def a_sender_counts_more_bits_than_were_given(real, self, command):
    real(self, replace(command, bits=8) if isinstance(command, ALL) else command)
    for sender in self.senders.values():
        sender.bits = 8000


@planted_bug(Invariant.RFNM, "a second message", Outbox, "_transmit", seed=18)
def a_host_waits_for_no_rfnm_on_the_control_link(real, self, message, **sent):
    real(self, message, **sent)
    self.in_transit.pop(0, None)


@planted_bug(Invariant.RFNM, "sent CLS", Sender, "message_sent", seed=18)
def a_close_overtakes_the_data(real, self):
    real(self)
    if self._finishing and not self.unsent:
        self._in_transit = 0
        self.abort()


@planted_bug(Invariant.PREFIX, "is wrong", Relay, "_received", seed=20)
def the_relay_damages_a_bit(real, self, bits):
    real(self, ~bits[:1] + bits[1:])


@planted_bug(Invariant.WHOLE, "bits from form", Relay, "_input_ended", seed=10)
def the_relay_takes_a_close_for_a_break(real, self, error):
    self.sender.abort(Cause.RELAY_BROKEN)
    real(self, error)


@planted_bug(Invariant.NO_SILENT_GAP, "a clean close", Connection, "notice_received", seed=24)
def a_break_passes_for_a_close(real, self, cause):
    pass


@planted_bug(Invariant.NO_SILENT_GAP, "with the code 0", Relay, "emit_end", seed=19)
def an_abort_is_reported_as_success(real, self):
    if self.ending.code == ABORTED:
        self.ending = Ending(0)
    real(self)


@planted_bug(Invariant.NO_SILENT_LOSS, "the code was 0", Relay, "wind_down", seed=102)
def a_return_stops_the_other_form_at_once(real, self, ending):
    self.stop(ending)


@planted_bug(Invariant.NO_SILENT_LOSS, "was clean", Receiver, "message_crossed_cls", seed=291)
def data_that_crosses_our_cls_is_not_counted(real, self, message):
    pass


@planted_bug(Invariant.NO_SILENT_LOSS, "was clean", Relay, "_holds_data", seed=43)
def an_abort_overlooks_a_part_of_a_record(real, self):
    return self.machine.busy


@planted_bug(Invariant.NO_SILENT_LOSS, "was clean", Relay, "_close", seed=13)
def a_failed_form_closes_cleanly(real, self, ending):
    real(self, replace(ending, cause=None) if ending.code == FAILED else ending)


@planted_bug(Invariant.TERMINATE, "ended with -3", Relay, "_ending_after_wind_down", seed=14)
def a_loss_is_told_where_there_is_none(real, self, stopped, error):
    return cut_short(stopped.reason)


@planted_bug(Invariant.CAUSE, "the other end is gone", Peer, "_check_liveness", seed=2)
def nobody_probes_a_silent_host(real, self):
    pass


@planted_bug(Invariant.CAUSE, "still waits", Relay, "_input_ended", seed=27)
def the_relay_keeps_a_break_to_itself(real, self, error):
    if error is None:
        real(self, error)


@planted_bug(Invariant.CAUSE, "was told only", Connection, "_set_error", seed=18)
def a_break_has_no_cause(real, self, error):
    real(self, type(error)(""))


@planted_bug(Invariant.REPLY, "no reply to b'QUIT'", ControlConnection, "acknowledge", seed=10)
def a_line_gets_no_reply(real, self, *words):
    if not self._quitting:
        real(self, *words)


@planted_bug(Invariant.REPLY, "answers nothing", ControlConnection, "quit", seed=10)
def a_line_gets_two_replies(real, self):
    self.acknowledge()
    real(self)


@planted_bug(Invariant.REPLY, "'ACK' for", ControlConnection, "send", seed=2)
def a_bad_line_is_acknowledged(real, self, *lines):
    real(self, *(Ack() if isinstance(line, Nak) else line for line in lines))


@planted_bug(Invariant.TERMINATE, "none came", Session, "_terminated", seed=10)
def an_ending_gets_no_terminate(real, self, job, ended):
    self._unreported.remove(ended)


@planted_bug(Invariant.TERMINATE, "no running form", ControlConnection, "send", seed=20)
def an_ending_gets_two(real, self, *lines):
    real(self, *lines, *(line for line in lines if isinstance(line, Terminate)))


@planted_bug(Invariant.TERMINATE, "ended with 99", Relay, "_form_ended", seed=20)
def an_ending_gets_the_wrong_code(real, self, code, error):
    real(self, 99, error)


@planted_bug(Invariant.LEFTOVERS, "holds socket", SocketTable, "release", seed=18)
def a_socket_is_not_freed(real, self, connection):
    if connection.local.socket % 2:
        real(self, connection)


@planted_bug(Invariant.LEFTOVERS, "holds link", Peer, "remove", seed=18)
def a_link_is_not_freed(real, self, connection):
    real(self, connection)
    if isinstance(connection, Receiver):
        self.receivers[connection.link] = connection


@planted_bug(Invariant.LEFTOVERS, "<call of", Job, "start", seed=20)
def a_timer_is_not_stopped(real, self):
    self.host.clock.background.callLater(1e6, print)
    real(self)


@planted_bug(Invariant.EXCEPTION, "ZeroDivisionError", Job, "advance_ending", seed=20)
def an_exception_escapes(real, self):
    raise ZeroDivisionError


@planted_bug(Invariant.EXCEPTION, "KeyError", Job, "start", seed=20)
def a_failure_is_left_in_a_deferred(real, self):
    self.forgotten = fail(KeyError())
    real(self)


@planted_bug(Invariant.REPEATABLE, "one run has", SocketTable, "fresh", seed=18)
def one_run_affects_the_next(real, self):
    return next(SHARED_SOCKETS)


@pytest.mark.parametrize(("invariant", "words", "owner", "method", "broken", "seed"), PLANTED_BUGS)
def test_the_soak_notices(monkeypatch, invariant, words, owner, method, broken, seed):
    real = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *args, **kwargs: broken(real, *args, **kwargs))
    # The search starts at a seed that shows it, only to save time.
    violations = (found for each in range(seed, seed + 200) for found in run_seed(each).violations)
    assert any(found.invariant is invariant and words in found.detail for found in violations)
