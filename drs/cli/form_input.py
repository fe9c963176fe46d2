"""Signs that a library form has been given a file that it would misread.

The forms themselves take any bytes that fit their rules, as the service needs them to. The command
knows that its input is a file that someone saved, and can say what is wrong with it.
"""

import codecs
import re
from typing import NamedTuple

_LINE_FORMS = ("ASA", "NUMBER", "TOCARD", "TORJS", "TORJSC")
_CHARACTER_FORMS = ("A2E", "U2E")

_HEAD_BYTES = 64
_TAIL_BYTES = 16
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_WIDE_MARKS = {
    "UTF-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "UTF-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_UNMARKED = ("UTF-32LE", "UTF-32BE", "UTF-16LE", "UTF-16BE")
_PLAIN_TEXT = re.compile(r"[\t\n\r -~]{2,}\x1a?")
_BARE_CR = re.compile(rb"\r[^\n\0]")  # CR NUL is how TELNET sends a carriage return.
_FINAL_CTRL_Z = re.compile(rb"\x1a[\r\n\0]*\Z")
# Two blanks that start the input, or that follow a byte whose low half is a sign.
_SIGNS = bytes(byte for byte in range(256) if byte % 16 > 9)
_BLANK_FIELD = re.compile(b"[" + re.escape(_SIGNS) + b"]\x40\x40")


class Diagnosis(NamedTuple):
    """A fault in the input, as a sentence with its cause and its cure."""

    message: str
    is_fatal: bool
    """Whether the output is sure to be wrong, even if the form returned 0."""


class InputInspector:
    """An observer of a form's input. This one, for forms that need none, finds nothing."""

    def see(self, piece: bytes) -> None:
        """Take the next piece of the input."""

    def diagnose(self, ended: bool) -> Diagnosis | None:
        """The worst fault in the input so far, which is all of it if it has `ended`."""
        return None


def inspector_for(library_name: str | None) -> InputInspector:
    """The inspector for a library form, or for a form file if there is no name."""
    if library_name in (*_LINE_FORMS, *_CHARACTER_FORMS):
        return _TextInspector(library_name)
    return _PackedInspector() if library_name == "COMP3" else InputInspector()


class _TextInspector(InputInspector):
    """An inspector for text, which finds the marks that editors and older systems leave in it."""

    def __init__(self, form_name: str) -> None:
        self._reads_lines = form_name in _LINE_FORMS
        self._reads_ascii = form_name != "U2E"
        self._head = self._tail = b""
        self._has_bare_cr = self._has_second_line = self._has_high_byte = False
        self._has_line_of_ctrl_z = False

    def see(self, piece: bytes) -> None:
        self._head += piece[: _HEAD_BYTES - len(self._head)]
        joined = self._tail[-1:] + piece
        self._has_bare_cr = self._has_bare_cr or bool(_BARE_CR.search(joined))
        self._has_second_line = self._has_second_line or joined.find(b"\n", 0, -1) >= 0
        self._has_line_of_ctrl_z = self._has_line_of_ctrl_z or b"\n\x1a" in joined
        self._has_high_byte = self._has_high_byte or not piece.isascii()
        self._tail = (self._tail + piece[-_TAIL_BYTES:])[-_TAIL_BYTES:]

    def diagnose(self, ended: bool) -> Diagnosis | None:
        if encoding := self._wide_encoding():
            cure = f"pass it through `iconv -f {encoding} -t UTF-8`"
            return Diagnosis(f"The input is {encoding} text. Save it as UTF-8, or {cure}.", True)
        if self._reads_ascii and self._head.startswith(codecs.BOM_UTF8):
            return Diagnosis(
                "The input starts with a byte-order mark. Save it as UTF-8 without one, or pass it "
                "through `tail -c +4`.",
                True,
            )
        if self._reads_ascii and self._has_high_byte:
            return Diagnosis(
                "The input has characters that ASCII lacks. Replace them, or use the form U2E or "
                "the type U of dialect 64, which read UTF-8.",
                True,
            )
        has_bare_cr = self._has_bare_cr or (ended and self._tail.endswith(b"\r"))
        if has_bare_cr and not self._has_second_line:
            return Diagnosis(
                "The input's lines end with a bare CR. Save it with LF line ends, or pass it "
                r"through `tr '\r' '\n'`.",
                self._reads_lines,
            )
        if _FINAL_CTRL_Z.search(self._tail):
            return Diagnosis(
                "The input ends with Ctrl-Z, the end-of-file mark of DOS and CP/M. Pass it "
                r"through `tr -d '\032'`.",
                self._reads_lines,
            )
        if self._has_line_of_ctrl_z:
            return Diagnosis(
                "A line starts with Ctrl-Z, the end-of-file mark of DOS and CP/M, so what follows "
                r"may be no part of the text. `sed '/^\x1a/,$d'` drops it all.",
                False,
            )
        if has_bare_cr and self._reads_lines:
            return Diagnosis(
                "The input has a bare CR, which is taken as a character and not as a line end. "
                r"`tr -d '\r'` removes it, and `tr '\r' '\n'` makes it a line end.",
                False,
            )
        return None

    def _wide_encoding(self) -> str | None:
        for name, marks in _WIDE_MARKS.items():
            if self._head.startswith(marks):
                return name
        whole = self._head[: len(self._head) // 4 * 4]
        readings = {name: whole.decode(name, "replace") for name in _UNMARKED}
        return next((name for name in readings if _PLAIN_TEXT.fullmatch(readings[name])), None)


class _PackedInspector(InputInspector):
    """An inspector for COMP3, to which a blank field is the first digits of the next number."""

    def __init__(self) -> None:
        self._tail = _SIGNS[:1]
        self._has_blanks = False

    def see(self, piece: bytes) -> None:
        joined = self._tail + piece
        self._has_blanks = self._has_blanks or bool(_BLANK_FIELD.search(joined))
        self._tail = joined[-2:]

    def diagnose(self, ended: bool) -> Diagnosis | None:
        if not self._has_blanks:
            return None
        return Diagnosis(
            "A number starts with the bytes 40 40, which COMP3 reads as digits, but which may be "
            "a blank field. For fields of one width, such as 3 bytes, use the type SP? in a form "
            'of your own: /*dialect 64*/ N(,SP?,,3) : (,A,N,), (,X,X"0A",2);',
            False,
        )
