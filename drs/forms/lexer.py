"""A form's text as tokens.

Blanks mean nothing even inside a token, so there are two passes: the first squeezes out blanks
and comments and sets the quoted strings aside, and the second splits what is left.
"""

import re
from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from drs.forms.errors import FormSyntaxError, FormWarning
from drs.forms.syntax import Span
from drs.text import ODD_SPACES, PLAIN_QUOTES, ZERO_WIDTH, plain_text

_INVISIBLE = rf"\x00-\x20\x7f-\x9f{ODD_SPACES}{ZERO_WIDTH}"
_BLANK = f"[{_INVISIBLE}]"
_ODD_BLANK = re.compile(rf"(?![\x00-\x7f]){_BLANK}")

_PIECE = re.compile(
    rf"""(?P<comment> /{_BLANK}*+\* | \*/(?!{_BLANK}*+\*) )
       | (?P<string> "(?:[^"]++|"")*+" | '(?:[^']++|'')*+' )
       | (?P<unclosed> ["'] )
       | (?P<text> [^{_INVISIBLE}"'/*]++ | [/*] )""",
    re.VERBOSE,
)
_MISPRINTED_END = rf"/\*(?=(?:(?![\r\n]){_BLANK})*+(?:[\r\n]|\Z))"
_COMMENT_END = re.compile(rf"\*/|{_MISPRINTED_END}")
_SPACED_COMMENT_END = re.compile(rf"\*{_BLANK}*+/|{_MISPRINTED_END}")

_TOKEN = re.compile(
    r"""(?P<name> [A-Za-z][A-Za-z0-9_]* )
      | (?P<integer> [0-9]+ )
      | (?P<string> " )
      | (?P<assign> \*<=\* | \.<=>?\. )
      | (?P<connective> \.(?ai:EQ|NE|LT|LE|GT|GE)\. )
      | \|\| | .""",
    re.VERBOSE,
)
_DIALECT = re.compile(r"/\*dialect(?:([0-9]{1,9})\*/)?", re.IGNORECASE | re.ASCII)
_LATE_DIALECT = re.compile(r"/\*\s*+dialect\s*+[0-9]++\s*+\*/", re.IGNORECASE)


class Token(NamedTuple):
    """One word or sign of a form, with its offsets in the source."""

    kind: str
    """``name``, ``integer``, ``string``, ``assign``, ``connective``, ``end``, or the text."""
    text: str
    start: int
    end: int


class Source:
    """A form's text, which turns offsets into lines and columns and collects the warnings."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.warnings: list[FormWarning] = []
        self._lines = [0, *(found.end() for found in re.finditer(r"\r\n?|\n", text))]

    def place(self, offset: int) -> tuple[int, int]:
        line = bisect_right(self._lines, offset)
        return line, offset - self._lines[line - 1] + 1

    def span(self, start: int, end: int) -> Span:
        return Span(start, end, *self.place(start))

    def error(self, offset: int, message: str) -> FormSyntaxError:
        return FormSyntaxError(message, *self.place(offset))

    def warn(self, offset: int, message: str) -> None:
        self.warnings.append(FormWarning(message, *self.place(offset)))


def declared_dialect(source: Source) -> tuple[int, int] | None:
    """The number in an opening ``/*dialect N*/``, and the comment's offset."""
    found = _DIALECT.match(re.sub(f"{_BLANK}+", "", source.text))
    if found and not found[1]:
        source.warn(
            source.text.index("/"),
            "this comment chooses no dialect; to choose one, write just /*dialect 64*/ or the like",
        )
    elif not found and (late := _LATE_DIALECT.search(source.text)):
        source.warn(late.start(), "this comment chooses no dialect unless it is first in the form")
    return (int(found[1]), source.text.index("/")) if found and found[1] else None


def tokenize(source: Source) -> list[Token]:
    """Split a form into tokens, the last of which has the kind ``end``."""
    squeezed, offsets, strings = _squeeze(source)
    tokens = []
    for found in _TOKEN.finditer(squeezed):
        start, text = offsets[found.start()], found[0]
        if text == '"':
            tokens.append(strings[start])
            continue
        if text == ".<=>.":
            source.warn(start, ".<=>. is read as the assignment .<=.")
        kind = found.lastgroup
        end = offsets[found.end() - 1] + 1
        tokens.append(Token(kind or text, text.upper() if kind else text, start, end))
    end = tokens[-1].end if tokens else 0
    return [*tokens, Token("end", "", end, end)]


def _squeeze(source: Source) -> tuple[str, list[int], dict[int, Token]]:
    """The text that counts, each of its characters' offsets, and the string for each ``"``."""
    text = source.text.translate(PLAIN_QUOTES)
    kept: list[str] = []
    offsets: list[int] = []
    strings: dict[int, Token] = {}
    position = 0
    while found := _PIECE.search(text, position):
        start, position = found.span()
        if found.lastgroup == "text":
            kept.append(found[0])
            offsets.extend(range(start, position))
        elif found.lastgroup == "string":
            quote = text[start]
            content = found[0][1:-1].replace(quote * 2, quote)
            strings[start] = Token("string", content, start, position)
            kept.append('"')
            offsets.append(start)
        elif found.lastgroup == "comment":
            position = _skip_comment(source, found)
        else:
            raise source.error(start, f"this literal is never closed; expected a second {found[0]}")
    return "".join(kept), offsets, strings


def _skip_comment(source: Source, opening: re.Match[str]) -> int:
    if opening[0] == "*/":
        source.warn(opening.start(), "this comment opens with */ in place of /*")
    # "* /" may well be part of a remark, so it closes only a comment that was opened that way.
    ending = _COMMENT_END if len(opening[0]) == 2 else _SPACED_COMMENT_END
    closing = ending.search(source.text, opening.end())
    if closing is None:
        raise source.error(opening.start(), "this comment is never closed; expected */")
    if closing[0] == "/*":
        source.warn(closing.start(), "this comment closes with /* in place of */")
    return closing.end()


def unclosed_opening(text: str) -> str:
    """How the comment or literal that is open at the end of `text` began, or "" if none is."""
    text = text.translate(PLAIN_QUOTES)
    position = 0
    while found := _PIECE.search(text, position):
        position = found.end()
        if found.lastgroup == "unclosed":
            return found[0]
        if found.lastgroup == "comment":
            spaced = len(found[0]) > 2
            closing = (_SPACED_COMMENT_END if spaced else _COMMENT_END).search(text, position)
            if closing is None:
                return "/ *" if spaced else "/*"
            position = closing.end()
    return ""


def with_plain_blanks(text: str) -> str:
    """A form's text with ASCII in place of its other blanks, so that a listing of it reads well.

    A literal of type E keeps those that EBCDIC has, such as the non-breaking space.
    """
    if not _ODD_BLANK.search(text):
        return text
    try:
        tokens = tokenize(Source(text))
    except FormSyntaxError:
        return text
    parts, position = [], 0
    for before, token in pairwise(tokens):
        if token.kind == "string":
            parts.append(_ODD_BLANK.sub(" ", text[position : token.start]))
            for each in text[token.start : token.end]:
                parts.append(each if before.text == "E" and each <= "\xff" else plain_text(each))
            position = token.end
    return "".join([*parts, _ODD_BLANK.sub(" ", text[position:])])
