"""From the bytes that today's terminals send to lines of 7-bit text. No I/O."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from drs.forms import MAX_SOURCE
from drs.protocol.form_text import SUB, DefinitionTracker, escape_line
from drs.protocol.requests import MAX_LINE
from drs.text import PLAIN_QUOTES, decode_line, plain_text
from ncp_sim.telnet import TooLong

IAC = b"\xff"
_SE, _IP, _EC, _EL, _SB, _WILL, _WONT, _DO, _DONT = 240, 244, 247, 248, 250, 251, 252, 253, 254
_FIRST_COMMAND = 236
_REFUSALS = {_WILL: _DONT, _DO: _WONT}
_ERASE, _KILL = b"\b", b"\x15"
_KEYS = {_EC: _ERASE, _EL: _KILL, _IP: _KILL}

_EDITING = re.compile(rb"(\r[\n\0]?|\n|[\b\x7f\x15])")
_LAST_CHARACTER = re.compile(rb"(?:[\xc2-\xf4][\x80-\xbf]{1,3}|.)\Z", re.DOTALL)
OVERLONG = SUB.encode() * (MAX_LINE + 1)
"""What is sent in place of a line that is too long, so that the DRS refuses it."""
_SENT_PLAIN = "typographic quotes and blanks in this line were sent as plain ASCII"


class TelnetFilter:
    """A filter that takes the commands of RFC 854 out of a stream, and refuses every option.

    With every option refused, `telnet` edits and echoes its own lines. No option is offered, so a
    plain program such as `nc` receives only text. Twisted's decoder is not used, because it
    rewrites line ends and fails on Ctrl-D and Ctrl-Z.
    """

    def __init__(self) -> None:
        self.speaks_telnet = False
        """Whether the caller has sent any command, and so is more than a plain TCP program."""
        self._held = b""
        self._in_subnegotiation = False

    def feed(self, data: bytes, *, keys: bool = True) -> tuple[bytes, bytes]:
        """Return the data without its commands, and the refusals to send back.

        With `keys`, a command to erase or interrupt is replaced by the key that `LineEditor` knows.
        """
        data, self._held = self._held + data, b""
        text, replies = bytearray(), bytearray()
        start = 0
        while start < len(data):
            at = data.find(IAC, start)
            if not self._in_subnegotiation:
                text += data[start:] if at < 0 else data[start:at]
            if at < 0:
                break
            code = data[at + 1] if at + 1 < len(data) else 0
            start = at + (3 if _WILL <= code <= _DONT else 2)
            if start > len(data):
                self._held = data[at:]
            elif self._in_subnegotiation:
                self._in_subnegotiation = code != _SE
            elif code < _FIRST_COMMAND or code == IAC[0]:
                # A doubled IAC is one byte of data. So is an IAC that no command follows.
                text += IAC
                start -= code != IAC[0]
            else:
                self.speaks_telnet = True
                self._in_subnegotiation = code == _SB
                text += _KEYS.get(code, b"") if keys else b""
                if code in _REFUSALS:
                    replies += IAC + bytes([_REFUSALS[code], data[at + 2]])
        return bytes(text), bytes(replies)


class LineEditor:
    """An editor that collects typed bytes into lines.

    A line ends with LF, CR LF, CR NUL or CR. Backspace and Delete erase a character, and Ctrl-U
    erases the line.
    """

    def __init__(self) -> None:
        self._line = bytearray()
        self._after_cr = self._dropping = False

    def feed(self, data: bytes) -> Iterator[bytes | TooLong]:
        if not data:
            return
        second_half = self._after_cr and data[0] in b"\n\0"
        self._after_cr = data.endswith(b"\r")
        for piece in filter(None, _EDITING.split(data[second_half:])):
            if piece[0] in b"\r\n":
                line = self.take_unfinished()
                if not self._dropping:
                    yield line
                self._dropping = False
            elif piece == _KILL:
                self._line.clear()
            elif piece in (_ERASE, b"\x7f"):
                self._line[-4:] = _LAST_CHARACTER.sub(b"", self._line[-4:])
            elif not self._dropping:
                self._line += piece
                # A whole form may be one line. `LineEncoder` holds other lines to MAX_LINE.
                if len(self._line) > MAX_SOURCE:
                    self._line, self._dropping = bytearray(), True
                    yield TooLong()

    def take_unfinished(self) -> bytes:
        line, self._line = bytes(self._line), bytearray()
        return line


class LineEncoder:
    """The converter from the lines that a user types on one connection to the lines to send.

    A form's text is sent with escapes, so that it keeps its meaning. Other lines go by `seven_bit`.
    """

    def __init__(self) -> None:
        self._definition = DefinitionTracker()

    @property
    def in_comment_or_literal(self) -> bool:
        return bool(self._definition.unclosed())

    def encode(
        self, line: bytes | TooLong, following: Iterable[bytes | TooLong]
    ) -> tuple[list[bytes], str | None]:
        """The lines to send, and any note for the user. `following` is what was typed ahead."""
        if isinstance(line, bytes) and self._definition.name is not None:
            text = decode_line(line, certain=True)
            ahead = (decode_line(each) for each in following if isinstance(each, bytes))
            if self._definition.take_text(text, ahead):
                pieces = [piece.encode("ascii") for piece in escape_line(text)]
                return pieces, None if text.translate(PLAIN_QUOTES) == text else _SENT_PLAIN
            # A file from DOS ends with Ctrl-Z, which comes at the start of the ENDFORM after it.
            line = line.replace(SUB.encode(), b"")
        sent, note = seven_bit(line)
        self._definition.command_sent(sent.decode("ascii"))
        return [sent], note


def seven_bit(line: bytes | TooLong) -> tuple[bytes, str | None]:
    """A line that the old TELNET can carry, and a note for the user if it is not what they typed.

    Bytes over 7F are that protocol's signals. A character with no equivalent in ASCII is sent as
    SUB, which makes the DRS refuse the line.
    """
    if isinstance(line, TooLong) or len(line) > MAX_LINE:
        return OVERLONG, None
    if line.isascii():
        return line, None
    text = plain_text(decode_line(line))
    note = _SENT_PLAIN
    if strange := next((each for each in text if not each.isascii()), None):
        name = unicodedata.name(strange, "a control character")
        note = f"U+{ord(strange):04X} ({name}) cannot be sent: TELNET carries only ASCII"
    return "".join(each if each.isascii() else SUB for each in text).encode("ascii"), note
