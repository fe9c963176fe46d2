"""A user's control connection, which holds each line from the service against what was typed."""

import re
from collections import deque
from dataclasses import dataclass

from twisted.internet.defer import Deferred, succeed
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure

from drs.soak.findings import Findings, Invariant
from drs.soak.party import TrackedConnection
from drs.soak.plan import CloseMode

_TERMINATE = re.compile(r"TERMINATE, ([0-9A-F]{2}), ([0-9A-F]{8}), (-?[0-9]+)")


@dataclass(frozen=True)
class TerminateLine:
    code: int
    explained: bool
    """Whether a line of information came before it."""


@dataclass(frozen=True)
class _PendingLine:
    line: bytes
    expect_ack: bool | None
    answered: Deferred[bool | None]


class UserConnection(TrackedConnection):
    def __init__(self, site: int, findings: Findings) -> None:
        super().__init__()
        self.site = site
        self.terminations: dict[tuple[int, int], TerminateLine | None] = {}
        """By the site and socket that each form reads, from the ACK of its CONNECT on."""
        self._findings = findings
        self._unanswered: deque[_PendingLine] = deque()
        self._partial = b""
        self._greeted = self._informed = False

    @property
    def read_every_reply(self) -> bool:
        """Whether it has been there to read all that the service had to say."""
        return self.error is None and self.closed_by_us in (None, CloseMode.HALF_CLOSE)

    def type(self, line: bytes, expect_ack: bool | None = True) -> Deferred[bool | None]:
        """Gives True for ACK, False for NAK, and None if no reply can be heard.

        `expect_ack` is the reply that is due, or None if either may come.
        """
        if not self.is_open or self.closed_by_us:
            return succeed(None)
        self._unanswered.append(_PendingLine(line, expect_ack, Deferred()))
        self.transport.write(line + b"\r\n")
        return self._unanswered[-1].answered

    def check_replies(self) -> None:
        """Call when no more can be on their way."""
        if self._unanswered and self.read_every_reply:
            self._report(Invariant.REPLY, f"no reply to {self._unanswered[0].line[:80]!r}")

    def dataReceived(self, data: bytes) -> None:
        *lines, self._partial = (self._partial + data).split(b"\r\n")
        for line in lines:
            self._line_received(line.decode("ascii"))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        self.check_replies()
        while self._unanswered:
            self._unanswered.popleft().answered.callback(None)

    def _line_received(self, line: str) -> None:
        informed, self._informed = self._informed, line.startswith(" ")
        if not self._greeted:
            self._greeted = True
        elif match := _TERMINATE.fullmatch(line):
            reads = int(match[1], 16), int(match[2], 16)
            if reads not in self.terminations or self.terminations[reads]:
                self._report(Invariant.TERMINATE, f"{line!r}, which no running form accounts for")
            self.terminations[reads] = TerminateLine(int(match[3]), informed)
        elif line.startswith(("ACK", "NAK ")) and self._unanswered:
            typed, acknowledged = self._unanswered.popleft(), line.startswith("ACK")
            self._findings.count("replies", line[:3])
            if typed.expect_ack not in (None, acknowledged):
                self._report(Invariant.REPLY, f"{line!r} for {typed.line[:80]!r}")
            typed.answered.callback(acknowledged)
        elif not self._informed:
            self._report(Invariant.REPLY, f"{line!r}, which answers nothing")

    def _report(self, invariant: Invariant, what: str) -> None:
        self._findings.report(invariant, f"the user at {self.transport.getHost()} got {what}")
