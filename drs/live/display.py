"""The output of a console, in which its own notices and its connections' text share one screen."""

from collections.abc import Callable

from drs.text import printable

_RECENT_CHARACTERS = 16_384
# This undoes what a far host's escape sequences may have left behind.
_RESTORE = (
    "\x18\x1b\\"  # End any unfinished sequence.
    "\x1b[?1047l\x1b[r\x1b[999H"  # Go to the foot of the whole main screen.
    "\x0f\x1b(B\x1b[m\x1b[4l"  # Use plain ASCII, with no attributes and no insert mode.
    "\x1b[?1;1000;1002;1003;1004;1006l\x1b>"  # Send the usual keys, and no mouse reports.
    "\x1b[?7;25h\n"  # Wrap long lines, and show the cursor.
)


class Display:
    """The writer of all that a console shows.

    The console's own notices go in brackets. Text from a connection is headed `[from N]` unless the
    text before it came from the same connection.
    """

    def __init__(self, show: Callable[[str], None]) -> None:
        self.hexadecimal = False
        self.recent = ""
        """The end of what has been shown, for `@wait` to search."""
        self._show = show
        self._mid_line = False
        self._source: int | None = None
        self._needs_restoring = False

    def restore(self) -> None:
        """Put the terminal's modes back, if a far host's escape sequences have reached it."""
        if self._needs_restoring:
            self._needs_restoring = False
            self._put(_RESTORE)

    def end_line(self) -> None:
        self._put("\n")

    def notice(self, words: str) -> None:
        self.show_lines([f"[{words}]"])

    def show_lines(self, lines: list[str]) -> None:
        self._put("\n" * self._mid_line + "".join(printable(line) + "\n" for line in lines))

    def set_source(self, number: int) -> None:
        """Omit the heading from this connection's next text, because a notice has named it."""
        self._source = number

    def show_text(self, number: int, text: str) -> None:
        if text:
            if number != self._source:
                self.notice(f"from {number}")
                self._source = number
            self._needs_restoring |= "\x1b" in text or "\x0e" in text
            self._put(text)

    def _put(self, text: str) -> None:
        self._mid_line = not text.endswith("\n")
        self.recent = (self.recent + text)[-_RECENT_CHARACTERS:]
        self._show(text)
