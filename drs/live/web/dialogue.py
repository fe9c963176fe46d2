"""Following a visitor's control connection, so that the editor can define a form over it."""

from drs.live.connection import ConsoleConnection
from drs.protocol.form_text import form_lines
from drs.protocol.replies import Answer, Greeting, Information, Nak, ReplyReader
from drs.protocol.requests import DefForm, EndForm
from drs.waiting import Waiters
from ncp_sim.events import TelnetText

_LONGEST_LINE = 8192
_MOST_WARNINGS = 20


class Dialogue:
    """The lines and answers of one connection, counted from its first text.

    The DRS gives each line one answer, in order, so the counts tell which answer is whose.
    """

    def __init__(self) -> None:
        self.is_control: bool | None = None
        """Whether the other end is a DRS, or None until it has sent a line."""
        self.identified = False
        """Whether the DRS has accepted a user ID."""
        self._reader = ReplyReader()
        self._unanswered = 0
        self._information: list[str] = []
        self._last: tuple[list[str], Answer] | None = None
        self._closed = False
        self._waiters = Waiters()

    @property
    def is_busy(self) -> bool:
        return self._unanswered > 0

    def add(self, text: TelnetText) -> None:
        if self.is_control is False:
            return
        if text.direction == "send":
            self._unanswered += text.data.count(b"\n")
            return
        for reply in self._reader.feed(text.data):
            if self.is_control is None:
                self.is_control = isinstance(reply, Greeting)
            elif isinstance(reply, Information):
                self._information = [*self._information, reply.text][-_MOST_WARNINGS:]
            elif isinstance(reply, Answer):
                self._unanswered -= 1
                self.identified |= not isinstance(reply, Nak)
                self._last, self._information = (self._information, reply), []
        if len(self._reader.unfinished) > _LONGEST_LINE:
            self._reader = ReplyReader()
        self._waiters.wake()

    def close(self) -> None:
        self._closed = True
        self._waiters.wake()

    async def define(self, connection: ConsoleConnection, name: str, source: str) -> list[str]:
        """Define a form, and give the lines of the DRS's last answer. Raises its `Nak`."""
        # If the DEFFORM were refused, the form's lines would be read as commands.
        await self._ask(connection, [DefForm(name).line])
        lines = form_lines(source.removesuffix("\n"))
        return await self._ask(connection, [*lines, EndForm(name).line])

    async def _ask(self, connection: ConsoleConnection, lines: list[str]) -> list[str]:
        connection.send_text("".join(f"{line}\r\n" for line in lines).encode())
        await self._waiters.until(lambda: self._closed or not self.is_busy)
        if self._last is None or self.is_busy:
            raise Nak("the control connection closed")
        information, answer = self._last
        if isinstance(answer, Nak):
            raise answer
        return [*information, answer.line]
