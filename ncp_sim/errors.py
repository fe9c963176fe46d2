"""Why a connection was not made, or did not last.

Each error is also the Twisted error that code written for TCP would catch, and prints as its cause.
"""

from twisted.internet import defer, error


class _NetworkError(Exception):
    """An error that prints as its cause alone, without the words that Twisted would add."""

    def __init__(self, cause: str) -> None:
        Exception.__init__(self, cause)
        self.cause = cause
        self.osError = None  # Code that catches Twisted's ConnectError may read this.

    def __str__(self) -> str:
        return self.cause


class Refused(_NetworkError, error.ConnectionRefusedError):
    """The foreign host answered a request for connection with CLS."""


class HostDead(_NetworkError, error.NoRouteError):
    """The subnet reported that the foreign host, or the way to it, is down."""


class TimedOut(_NetworkError, error.TimeoutError):
    """The foreign host did not answer in time."""


class Unavailable(_NetworkError, error.ConnectError):
    """A call failed for want of a free socket or link, or was cut short by a fault."""


class HostReset(Unavailable):
    """The foreign host sent RST, and so forgot a request before it had answered it."""


class NoProtocolBuilt(Unavailable, error.NoProtocol):
    """A call was answered, but the caller's factory gave None in place of a protocol."""


class CallCancelled(error.ConnectingCancelledError, defer.CancelledError):
    """The caller cancelled the Deferred of a call. `address` is what it was calling."""

    def __init__(self, address: object) -> None:
        Exception.__init__(self, f"the call to {address} was cancelled")
        self.address = address


class Broken(_NetworkError, error.ConnectionLost):
    """An open connection ended, and data may be missing from its end."""


class Stuck(Exception):
    """The error with which `Network.run` gives up, if the network goes quiet or time runs out."""
