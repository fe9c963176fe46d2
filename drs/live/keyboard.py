"""From the bytes that today's terminals send to lines of 7-bit text. No I/O."""

import unicodedata
from collections.abc import Iterable, Iterator

from drs.forms import MAX_SOURCE
from drs.protocol.editing import COMMAND_KEYS, LineEditor
from drs.protocol.form_text import SUB, DefinitionTracker, escape_line
from drs.protocol.requests import MAX_LINE
from drs.text import PLAIN_QUOTES, decode_line, plain_text
from ncp_sim.telnet import TooLong
from ncp_sim.telnet.new_telnet import NewTelnet, TelnetCommand

_CTRL_D = b"\x04"
_KEYS = COMMAND_KEYS | {TelnetCommand.EOF: _CTRL_D}
OVERLONG = SUB.encode() * (MAX_LINE + 1)
"""What is sent in place of a line that is too long, so that the DRS refuses it."""
_SENT_PLAIN = "typographic quotes and blanks in this line were sent as plain ASCII"


def decode_keys(telnet: NewTelnet, data: bytes) -> bytes:
    """What a TCP caller typed, with each command of its `telnet` as the key that it stands for."""
    return b"".join(
        item if isinstance(item, bytes) else _KEYS.get(item, b"") for item in telnet.decode(data)
    )


class Keyboard(LineEditor):
    """A line editor for which Ctrl-D at the start of a line ends the input, as it does in a shell.

    `telnet` does not act on that key itself, but sends it.
    """

    def __init__(self) -> None:
        # A whole form may be one line. `LineEncoder` holds other lines to MAX_LINE.
        super().__init__(MAX_SOURCE)
        self.ended = False

    def feed(self, data: bytes) -> Iterator[bytes | TooLong]:
        for index, piece in enumerate(data.split(_CTRL_D)):
            self.ended |= index > 0 and not self.length
            # In the middle of a line, a lone Ctrl-D is a slip. In a paste it is part of the text.
            if not self.ended and data != _CTRL_D:
                yield from super().feed(_CTRL_D + piece if index else piece)


class LineEncoder:
    """The converter from the lines that a user types on one connection to the lines to send.

    A form's text is sent with escapes, so that it keeps its meaning. Other lines go by `seven_bit`.
    """

    def __init__(self) -> None:
        self._definition = DefinitionTracker()

    @property
    def is_defining(self) -> bool:
        return self._definition.name is not None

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
