"""The screen of a console whose user is in a browser."""

from collections import deque
from collections.abc import Callable
from itertools import groupby

from twisted.internet.interfaces import IReactorTime

from drs.live.console import Console
from drs.live.web.http import Refusal
from drs.live.web.views import Piece, TextKind
from drs.protocol.replies import Answer, Nak, parse_reply
from ncp_sim.clock import Timer

MAX_TYPED_AHEAD = 300 << 10
# The console is stalled while so much is unread, and so much that has been read is kept for a
# reload. Both are counts of characters, in which each piece costs a few more than its text.
_MAX_UNREAD = _SCROLLBACK = 32 << 10
_PIECE_COST = 16
_BYTES_PER_TURN = 2048


class WebScreen:
    """A console's screen, which keeps its text until a page has said that it has read it.

    It calls `changed` when there is something new for the page.
    """

    def __init__(self, clock: IReactorTime, changed: Callable[[], None]) -> None:
        self.console: Console | None = None
        self.end = 0
        """The position after the last piece."""
        self.raw = self.hung_up = False
        self.typed_ahead = b""
        self._changed = changed
        self._pieces: deque[Piece] = deque()
        self._read = 0
        self._reading = True
        self._input_held = False
        self._feeding = Timer(clock)

    # The console calls these.

    def show(self, text: str) -> None:
        for kind, lines in groupby(text.splitlines(keepends=True), _kind_of_line):
            self._add(kind, "".join(lines))

    def set_reading(self, reading: bool) -> None:
        self._reading = reading
        self._feed_soon()

    def set_raw(self, raw: bool) -> None:
        self.raw = raw
        self._changed()

    def hang_up(self) -> None:
        self.hung_up = True
        self.typed_ahead = b""
        self._feeding.stop()
        self._changed()

    # The visitor calls these.

    def type(self, text: str) -> None:
        data = text.encode(errors="replace")
        if len(self.typed_ahead) + len(data) > MAX_TYPED_AHEAD:
            raise Refusal(f"at most {MAX_TYPED_AHEAD >> 10} KiB of typing may wait its turn")
        self.typed_ahead += data
        self._feed_soon()

    def hold_input(self, held: bool) -> None:
        """Keep what is typed from the console, while something else writes to a connection."""
        self._input_held = held
        self._feed_soon()

    def acknowledge(self, position: int) -> None:
        """Take note that the page has all the text up to this position."""
        self._read = max(self._read, min(position, self.end))
        while self._pieces and self._pieces[0].end <= self._read - _SCROLLBACK:
            self._pieces.popleft()
        self._update_blocked()
        self._feed_soon()

    def after(self, position: int) -> list[Piece]:
        newer = []
        for piece in reversed(self._pieces):
            if piece.end <= position:
                break
            newer.append(piece)
        return newer[::-1]

    @property
    def _full(self) -> bool:
        return self.end - self._read > _MAX_UNREAD

    def _add(self, kind: TextKind, text: str) -> None:
        self.end += len(text) + _PIECE_COST
        self._pieces.append(Piece(self.end, kind, text))
        self._update_blocked()
        self._changed()

    def _update_blocked(self) -> None:
        if self.console is not None and self.console.blocked != self._full:
            self.console.set_blocked(self._full)

    @property
    def _can_feed(self) -> bool:
        stopped = self._input_held or self._full or self.hung_up
        return bool(self.typed_ahead) and self._reading and not stopped

    def _feed_soon(self) -> None:
        if self._can_feed and not self._feeding.running:
            self._feeding.start(0, self._feed)

    def _feed(self) -> None:
        """Give the console a little of what was typed, so that a long paste delays nobody."""
        if self.console is not None and self._can_feed:
            # The cut comes after a line's end if it can, and never inside a character.
            text = self.typed_ahead[:_BYTES_PER_TURN].decode(errors="ignore")
            text = text[: text.rfind("\n") + 1] or text
            data = text.encode()
            self.typed_ahead = self.typed_ahead[len(data) :]
            if not self.raw:
                self._add("typed", text)
            self.console.typed(data)
            self._feed_soon()


def _kind_of_line(line: str) -> TextKind:
    """How a line is coloured. One that comes in parts keeps the colour of its first part."""
    if line.startswith("[") and line.endswith("]\n"):
        return "notice"
    reply = parse_reply(line.rstrip())
    return "nak" if isinstance(reply, Nak) else "ack" if isinstance(reply, Answer) else "shown"
