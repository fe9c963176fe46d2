"""The states of a simplex connection, which are the same at both of its ends.

Theory of operation
-------------------

The protocol has no separate command to accept a connection. Each host sends one request (STR from
the sender, RTS from the receiver), and the connection is open once a host has both sent its own and
received the other's (RFC 6529, Connection Establishment). Either may come first. If our process
asks first, the connection is REQUESTED until the other request arrives. If the other host asks
first, it is QUEUED until a process here asks for the same two sockets.

Closing works in the same way: each host sends one CLS and receives one, in either order (RFC 6529,
Connection Termination). The one command closes an open connection, refuses a queued request, or
withdraws our own. A connection is CLOSING until both have passed, and it keeps its socket and link
until then, so that a late message is never taken for part of a new connection. What the other host
sent before it saw our CLS may still arrive in that time, and is dropped without an ERR.

When the other host's CLS comes first, we usually answer at once, so CLOSING lasts for no time. The
exception is a sender with a message in transit, which must hold its CLS until the RFNM is in.

A connection reaches CLOSED without that exchange in two cases only. All the connections with a host
are dropped when it resets or is lost (see `peer`), and one is dropped if its CLS gets no answer.

The state does not say whether data was lost: `Connection.error` does. Nor does CLOSED mean that the
process has been told, since a receiver first hands over the data that is still unread.
"""

from enum import Enum


class State(Enum):
    """The state of one end of a connection."""

    NEW = "new"
    QUEUED = "queued"
    REQUESTED = "requested"
    OPEN = "open"
    CLOSING = "closing"
    CLOSED = "closed"


# Every legal change of state. `Connection` checks each change that it makes against this table.
TRANSITIONS = {
    (State.NEW, State.REQUESTED),  # Our process asks first.
    (State.NEW, State.QUEUED),  # The other host asks first.
    (State.REQUESTED, State.OPEN),  # The other host's request matches ours.
    (State.QUEUED, State.OPEN),  # Our process makes the matching request.
    (State.REQUESTED, State.CLOSING),  # We withdraw or time out, or the other host refuses.
    (State.QUEUED, State.CLOSING),  # We refuse, or the other host withdraws.
    (State.OPEN, State.CLOSING),  # Either side closes.
    (State.CLOSING, State.CLOSED),  # Both CLSs have passed, or we have stopped waiting.
    # The other host is reset or lost.
    (State.REQUESTED, State.CLOSED),
    (State.QUEUED, State.CLOSED),
    (State.OPEN, State.CLOSED),
}
