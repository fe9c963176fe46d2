"""A form's source as it travels between DEFFORM and ENDFORM.

The control connection carries ASCII, in lines of limited length, and one kind of line ends the
definition. A form's source is bound by none of that, so a sender writes what does not fit as an
escape, and the service undoes it:

- SUB{A2} stands for the character U+00A2, and SUB{7F} for a Rubout that is to erase nothing.
- SUB{} at the end of a line joins the next line to it.
- A line with an escape in it is never an ENDFORM.

SUB is the byte 1A. A line with any other SUB is refused, so an escape cannot be taken for text.
The service counts lines and columns after it has undone the escapes.
"""

import re
from collections.abc import Iterable
from contextlib import suppress

from drs.forms import MAX_SOURCE
from drs.forms.lexer import unclosed_opening
from drs.protocol import requests
from drs.protocol.editing import CONTROL_KEYS, apply_editing_keys
from drs.protocol.replies import Nak
from drs.text import PLAIN_QUOTES, plain_text

SUB = "\x1a"
"""What a user TELNET sends in place of a character that does not fit in seven bits."""

_JOIN = SUB + "{}"
_NEEDS_ESCAPE = re.compile(rf"[^\x00-\x19\x1b-\x7f]|[{CONTROL_KEYS.decode()}]")
_COMMAND_WORD = re.compile(r"[A-Z]{3,}(?:\(|$)")
# Any code point but the surrogates, D800 to DFFF.
_CODE = r"\{(10[0-9A-F]{4}|(?!0?D[89A-F][0-9A-F]{2}\})[0-9A-F]{2,5})\}"
_ESCAPE = re.compile(SUB + _CODE)
_BARE_SUB = re.compile(rf"{SUB}(?!{_CODE}|\{{\}}\Z)")
# This leaves room in a line for the escape of a parenthesis, or for a join.
_PIECE = requests.MAX_LINE - 8


def form_lines(source: str) -> list[str]:
    """The lines to send between DEFFORM and ENDFORM, so that the stored form means the same."""
    lines = re.split("\r\n|\n|\r", source.removeprefix("\ufeff").removesuffix(SUB))
    return [piece for line in lines for piece in escape_line(line)]


def escape_line(line: str) -> list[str]:
    """One line of a form's source, as one or more lines that the service will take for text."""
    text = _NEEDS_ESCAPE.sub(lambda found: _escape(found[0]), line.translate(PLAIN_QUOTES))
    if len(text) <= requests.MAX_LINE and not parse_end(text):
        return [text]
    pieces, start = [], 0
    while len(text) - start > _PIECE:
        end = start + _PIECE
        # An escape is at most nine characters long, and must not be cut in two.
        if (escape := text.rfind(SUB, end - 8, end)) >= 0:
            end = escape
        pieces.append(text[start:end] + _JOIN)
        start = end
    last = text[start:]
    return [*pieces, last.replace("(", _escape("(")) if parse_end(last) else last]


def unescape_line(line: str) -> str:
    """The source that a line stands for, with its line end unless the next line is joined on."""
    text = line.removesuffix(_JOIN) if line.endswith(_JOIN) else line + "\n"
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)


def find_lost_character(line: str, defining: bool) -> int:
    """The index of the first SUB that begins no escape, or -1. Only a definition has escapes."""
    if not defining:
        return line.find(SUB)
    return found.start() if (found := _BARE_SUB.search(line)) else -1


def parse_end(line: str) -> requests.EndForm | None:
    """Read a line of an open definition, in which all but an ENDFORM is the form's text."""
    return None if SUB in line else requests.parse_endform(line)


def looks_like_command(line: str) -> bool:
    """Whether a line of a form's text was more likely meant as a command.

    A start of one or two letters does not count, since those are common as names in a form.
    """
    text = requests.normalize(line)
    if not _COMMAND_WORD.match(text):
        return False
    is_bare = any(name.startswith(text) for name in requests.USAGE)
    return is_bare or requests.command_name(text) is not None


class DefinitionTracker:
    """A reader of the lines that a user types, which knows when they are a form's text.

    A front end gets a form a line at a time, mixed with commands. This follows the dialogue as the
    service will, and also notes whether a comment or a literal is open.
    """

    def __init__(self) -> None:
        self.name: str | None = None
        """The form whose definition is open."""
        self._identified = False
        self._unscanned: list[str] = []
        self._size = 0
        self._lines_known_to_be_text = 0

    def command_sent(self, line: str) -> None:
        """Take note of a line that was sent as it is, because it is no form's text."""
        line = apply_editing_keys(line)
        if SUB in line:
            return
        if self.name is not None:
            if parse_end(line) == requests.EndForm(self.name):
                self.name = None
            return
        with suppress(Nak):
            if not self._identified:
                requests.parse_uid(line)
                self._identified = True
                return
            # A refusal is slow to word, and a flood of lines would hold up every other caller.
            word, parenthesis, _ = requests.normalize(line).partition("(")
            if not (word and parenthesis and "DEFFORM".startswith(word)):
                return
            if isinstance(request := requests.parse_request(line), requests.DefForm):
                self.name = request.name
                self._unscanned, self._size, self._lines_known_to_be_text = [], 0, 0

    def take_text(self, line: str, following: Iterable[str]) -> bool:
        """Say whether the next line is a form's text, and if so take note of it.

        A line that reads as ENDFORM is text inside a comment or a literal. But if it has the form's
        own name, the user may have forgotten to close that comment. So it is text only if the
        comment closes in `following`, the lines that have been typed ahead, before any DEFFORM.
        """
        if self.name is None:
            return False
        self._lines_known_to_be_text -= 1
        if end := requests.parse_endform(plain_text(line)):
            opening = self.unclosed()
            if end.name != self.name:
                if not (opening or unclosed_opening(line)):
                    return False
            elif not (opening and self._closes_later(opening, following)):
                return False
        self._size += len(line) + 1
        if self._size <= MAX_SOURCE + 1:  # The service refuses a longer form, whatever is in it.
            self._unscanned.append(line)
        return True

    def unclosed(self) -> str:
        """The opening of the comment or literal in which the next line starts, or ""."""
        if self.name is None:
            return ""
        # The opening stands for all the text so far, so that no line is scanned twice.
        opening = unclosed_opening("\n".join([*self._unscanned, ""]))
        self._unscanned = [opening]
        return opening

    def _closes_later(self, opening: str, following: Iterable[str]) -> bool:
        if self._lines_known_to_be_text > 0:
            return True
        for count, line in enumerate(following, 1):
            if requests.command_name(line) == "DEFFORM":
                break
            if unclosed_opening(f"{opening}\n{line}\n") != opening:
                self._lines_known_to_be_text = count + 1
                return True
        return False


def _escape(character: str) -> str:
    # Half of a surrogate pair is no character, and could not be stored.
    code = 0xFFFD if "\ud800" <= character <= "\udfff" else ord(character)
    return f"{SUB}{{{code:02X}}}"
