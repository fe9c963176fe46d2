"""The keys with which a user corrects a line, and the two editors that obey them.

`LineEditor` reads a keyboard, where every such key edits. `apply_editing_keys` reads a line that
came to socket 501, perhaps from a program, where a form's literal must keep whatever it holds.
"""

import re
from collections.abc import Callable, Iterator

from drs.forms.lexer import unclosed_opening
from ncp_sim.telnet import TooLong
from ncp_sim.telnet.new_telnet import TelnetCommand

ERASE_CHARACTER, ERASE_LINE = b"\x7f", b"\x15"
KEYBOARD_KEYS = b"\b\x7f\x15"
"""Backspace, Rubout and Ctrl-U, which are the editing keys of today's terminals."""
CONTROL_KEYS = KEYBOARD_KEYS + b"\x01\x18"
"""Those, with Ctrl-A and Ctrl-X, which edited a form at UCSB (RFC 437)."""
TERMINAL_KEYS = CONTROL_KEYS + b"\x03\x16\x17"
"""Those, with Ctrl-C, and with Ctrl-V and Ctrl-W for a word."""
COMMAND_KEYS = {
    TelnetCommand.EC: ERASE_CHARACTER,
    TelnetCommand.EL: ERASE_LINE,
    TelnetCommand.IP: ERASE_LINE,
}
"""The key that does what each of the new TELNET's commands asks for."""

_LINE_KEYS, _WORD_KEYS = b"\x03\x15\x18", b"\x16\x17"
_LAST_CHARACTER = re.compile(rb"(?:[\xc2-\xf4][\x80-\xbf]{1,3}|.)\Z", re.DOTALL)
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x1f\x7f]")
_CONTROL_KEY = re.compile(f"[{CONTROL_KEYS.decode()}]")
_QUOTES = ('"', "'")


class LineEditor:
    """An editor that collects typed bytes into lines of at most `limit` bytes.

    A line ends with LF, CR LF, CR NUL or CR. Of the editing keys, those in `keys` have effect.
    """

    def __init__(self, limit: int, keys: bytes = KEYBOARD_KEYS) -> None:
        self.echo: Callable[[bytes], None] | None = None
        """If set, this is given what a terminal must print for its user to see the line."""
        self.limit = limit
        self._keys = keys
        self._special = re.compile(rb"(\r[\n\0]?|[\n" + re.escape(keys) + rb"])")
        self._line = bytearray()
        self._after_cr = self._dropping = False

    @property
    def length(self) -> int:
        """The size in bytes of the line so far."""
        return len(self._line)

    @property
    def echoed(self) -> bytes:
        """The echo of the line so far, for typing it again after an interruption."""
        return _visible(self._line)

    def feed(self, data: bytes) -> Iterator[bytes | TooLong]:
        if not data:
            return
        second_half = self._after_cr and data[0] in b"\n\0"
        self._after_cr = data.endswith(b"\r")
        for piece in filter(None, self._special.split(data[second_half:])):
            if piece[0] in b"\r\n":
                line, dropped, self._dropping = self.take_unfinished(), self._dropping, False
                if self.echo is not None:
                    self.echo(b"\r\n")
                if not dropped:
                    yield line
            elif piece[0] in self._keys:
                self._erase_from(self._start_of_erasure(piece))
            elif not self._dropping:
                self._line += piece
                if len(self._line) > self.limit:
                    self._line, self._dropping = bytearray(), True
                    yield TooLong()
                elif self.echo is not None:
                    self.echo(_visible(piece))

    def take_unfinished(self) -> bytes:
        line, self._line = bytes(self._line), bytearray()
        return line

    def _start_of_erasure(self, key: bytes) -> int:
        if key in _LINE_KEYS:
            return 0
        if key in _WORD_KEYS:
            return self._line.rstrip().rfind(b" ") + 1
        last = _LAST_CHARACTER.search(self._line[-4:])
        return len(self._line) - len(last[0]) if last else 0

    def _erase_from(self, start: int) -> None:
        if self.echo is not None:
            columns = len(_visible(self._line[start:]).decode("utf-8", "replace"))
            self.echo(b"\b \b" * columns)
        del self._line[start:]


def apply_editing_keys(line: str, opening: Callable[[], str] | None = None) -> str:
    """A line without its `CONTROL_KEYS`, and without what they erase.

    For a line of a form, pass `opening`, which tells how any comment or literal that is open at the
    start of the line began. A key inside a literal is then kept, and erases nothing.
    """
    if not _CONTROL_KEY.search(line):
        return line
    kept: list[str] = []
    # A literal opens or closes only at a quote. So we note the length of the line after each quote,
    # and what is open there. Erasing a quote goes back to the note before.
    notes = [(0, opening() if opening else "")]
    for character in line:
        length, opened = notes[-1]
        if opened in _QUOTES or not _CONTROL_KEY.match(character):
            kept.append(character)
            if opening and character in _QUOTES:
                notes.append((len(kept), unclosed_opening(f"{opened}\n" + "".join(kept[length:]))))
        elif ord(character) in _LINE_KEYS:
            del kept[:], notes[1:]
        elif kept:
            kept.pop()
            if len(kept) < length:
                notes.pop()
    return "".join(kept)


def _visible(text: bytes | bytearray) -> bytes:
    """Text as it is echoed, with ^A for Ctrl-A. A tab is one blank, so that it can be erased."""
    shown = bytes(text).replace(b"\t", b" ").replace(b"\0", b"")
    return _CONTROL_CHARACTER.sub(lambda found: bytes([ord("^"), found[0][0] ^ 0x40]), shown)
