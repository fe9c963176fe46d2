"""A user's control connection, which checks each line from the service against what was typed.

It parses ACK, NAK and TERMINATE for itself on purpose. If it used the control protocol's own
module, a mistake that the service and that module shared would pass unnoticed.
"""

import re
from collections import deque
from dataclasses import dataclass

from bitstring import Bits
from twisted.internet.defer import Deferred, succeed
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.soak.findings import Findings, Invariant
from drs.soak.party import PlannedConnection
from drs.soak.plan import CloseMode

_TERMINATE = re.compile(r"TERMINATE, ([0-9A-F]{2}), ([0-9A-F]{8}), (-?[0-9]+)")


@dataclass(frozen=True)
class TerminateLine:
    """A TERMINATE that the user received."""

    code: int
    explained: bool
    """Whether a line of information, which gives the reason, came just before it."""


@dataclass(frozen=True)
class _PendingLine:
    """A line that has been sent, and whose ACK or NAK has yet to come."""

    line: bytes
    expect_ack: bool | None
    answered: Deferred[bool | None]


class UserConnection(PlannedConnection):
    """A control connection to the DRS, which reports each reply that is wrong or not due."""

    def __init__(self, site: int, findings: Findings) -> None:
        super().__init__()
        self.site = site
        self.terminations: dict[tuple[int, int], TerminateLine | None] = {}
        """The TERMINATE of each form, keyed by the site and socket that the form reads.

        The simulation enters None here when a CONNECT is acknowledged, to say that one is due.
        """
        self._findings = findings
        self._unanswered: deque[_PendingLine] = deque()
        self._partial = b""
        self._greeted = self._after_information = False

    @property
    def could_read_every_reply(self) -> bool:
        """Whether this end has kept reading, and the connection has not broken."""
        return self.error is None and self.closed_by_us in (None, CloseMode.HALF_CLOSE)

    def type(self, line: bytes, expect_ack: bool | None = True) -> Deferred[bool | None]:
        """Send a line. The result is True for ACK, False for NAK, or None if no reply can come.

        `expect_ack` is True if an ACK is due, False if a NAK is, and None if either may come.
        """
        if not self.is_open or self.closed_by_us:
            return succeed(None)
        self._unanswered.append(_PendingLine(line, expect_ack, Deferred()))
        self.send(line + b"\r\n")
        return self._unanswered[-1].answered

    def check_replies(self) -> None:
        """Report a line that has had no reply. Call this when no more replies can be in transit."""
        if self._unanswered and self.could_read_every_reply:
            self._report(Invariant.REPLY, f"no reply to {self._unanswered[0].line[:80]!r}")

    def bits_received(self, bits: Bits) -> None:
        *lines, self._partial = (self._partial + bits.to_bytes()).split(b"\r\n")
        for line in lines:
            self._line_received(line.decode("ascii"))

    def readConnectionLost(self) -> None:
        super().readConnectionLost()
        self.close_by(CloseMode.HALF_CLOSE)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        self.check_replies()
        while self._unanswered:
            self._unanswered.popleft().answered.callback(None)

    def _line_received(self, line: str) -> None:
        explained, self._after_information = self._after_information, line.startswith(" ")
        if not self._greeted:
            self._greeted = True
        elif match := _TERMINATE.fullmatch(line):
            reads = int(match[1], 16), int(match[2], 16)
            if reads not in self.terminations or self.terminations[reads]:
                self._report(Invariant.TERMINATE, f"{line!r}, which no running form accounts for")
            self.terminations[reads] = TerminateLine(int(match[3]), explained)
        elif line.startswith(("ACK", "NAK ")) and self._unanswered:
            typed, acknowledged = self._unanswered.popleft(), line.startswith("ACK")
            self._findings.count("replies", line[:3])
            if typed.expect_ack not in (None, acknowledged):
                self._report(Invariant.REPLY, f"{line!r} for {typed.line[:80]!r}")
            typed.answered.callback(acknowledged)
        elif not self._after_information:
            self._report(Invariant.REPLY, f"{line!r}, which answers nothing")

    def _report(self, invariant: Invariant, what: str) -> None:
        self._findings.report(invariant, f"the user at {self.transport.getHost()} got {what}")
