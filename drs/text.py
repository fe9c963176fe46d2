"""Users' text on its way in from a file or a keyboard, and on its way out to a terminal."""

import codecs
import re
import unicodedata
from pathlib import Path

__all__ = ["EncodingError", "TextError", "printable", "read_text"]

# What word processors and web pages put in place of plain quotes and blanks. The form language,
# scenarios and the live server all take these from here.
DOUBLE_QUOTES = "“”„"
SINGLE_QUOTES = "‘’‚"
ODD_SPACES = "\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
ZERO_WIDTH = "\u200b\u200c\u200d\u2060\ufeff"

PLAIN_QUOTES = str.maketrans(DOUBLE_QUOTES + SINGLE_QUOTES, '"""' + "'''")
_PLAIN = {**PLAIN_QUOTES, **str.maketrans(ODD_SPACES, " " * len(ODD_SPACES), ZERO_WIDTH)}

FORM_COMMENTS = re.compile(
    rf"""["{DOUBLE_QUOTES}] [^"{DOUBLE_QUOTES}]* ["{DOUBLE_QUOTES}]?
       | ['{SINGLE_QUOTES}] [^'{SINGLE_QUOTES}]* ['{SINGLE_QUOTES}]?
       | (?P<comment> /\* .*? (?: \*/ | /\*[^\S\n]*$ | \Z ) )""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
"""The `comments` to give `read_text` for a file that holds a form."""

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_PLAIN_TEXT = {
    b"{\\rtf": "a rich text (RTF) document",
    b"%PDF-": "a PDF document",
    b"PK\x03\x04": "a zip archive or a word processor's document",
    b"\x1f\x8b": "compressed with gzip",
}
# This finds a character that we cannot trust in a file that we have only guessed is Windows-1252.
# Curly quotes, dashes, the ellipsis and the non-breaking space are trusted, since they have the
# same bytes in all the Windows code pages. The exception is a double quote inside a word, which is
# more likely a letter of a DOS or Macintosh page, unless it opens a literal such as E“TEXT”.
_CODE_PAGE_DEPENDENT = re.compile(
    r"[^\x00-\x7f‘’“”–—…\xa0]|(?ai:(?<=[a-z])(?<!\b[abeox])[“”](?=[a-z]))"
)
_LINE_END = re.compile(r"\r\r\n|\r\n|\r")
_UNSAFE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}


class TextError(Exception):
    """The error when a file cannot be read as text. Its message is safe for a terminal."""

    def __init__(self, path: Path, cause: str, line: int | None = None) -> None:
        place = f"{path}" if line is None else f"{path}:{line}"
        super().__init__(printable(f"{place}: {cause}"))


class EncodingError(TextError):
    """A `TextError` that the user could cure by naming the file's encoding."""


def read_text(
    path: Path,
    limit: int,
    encoding: str | None = None,
    *,
    comments: re.Pattern[str] | None = None,
) -> str:
    """The text of a file of at most `limit` bytes, however it was saved, with LF line ends.

    A byte-order mark decides the encoding; failing that `encoding`; failing that the bytes. A
    legacy code page cannot be told from its bytes, so a character that depends on the page is an
    error unless it stands in a comment. `comments` finds those as its group "comment"; the rest
    of the pattern can step over quoted strings.
    """
    return decode_text(path, _read(path, limit), limit, encoding, comments=comments)


def decode_text(
    path: Path,
    data: bytes,
    limit: int,
    encoding: str | None = None,
    *,
    comments: re.Pattern[str] | None = None,
) -> str:
    """What `read_text` gives for a file that holds `data`. `path` only names it in errors."""
    if len(data) > limit:
        raise TextError(path, f"the file is over the limit of {_size(limit)}; is it the right one?")
    for start, kind in _NOT_PLAIN_TEXT.items():
        if data.startswith(start):
            raise TextError(path, f"this is {kind}; save it as plain text")
    if known := unicode_encoding(data, encoding):
        text = _decode(path, data, known)
    else:
        text = _decode_unmarked(path, data, comments)
    _refuse_binary(path, text)
    return text


def unicode_encoding(head: bytes, named: str | None = None) -> str | None:
    """The encoding of a file that starts so: its mark's, or else `named`, or else UTF-16 or 32."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    return marked or named or _wide_encoding(head)


def plain_text(text: str) -> str:
    """`text` with plain quotes and spaces for typographic ones, and no zero-width characters."""
    return text.translate(_PLAIN)


def decode_line(line: bytes, *, certain: bool = False) -> str:
    """A typed line, read as UTF-8 or else as Windows-1252.

    With `certain`, a character that other code pages would read differently becomes U+FFFD.
    """
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")
        return _CODE_PAGE_DEPENDENT.sub("\ufffd", text) if certain else text


def printable(text: str) -> str:
    """`text` with escapes for all that could steer a terminal, line ends and tabs included."""
    if text.isprintable():
        return text
    return "".join(
        character.encode("unicode_escape").decode("ascii")
        if unicodedata.category(character) in _UNSAFE_CATEGORIES
        else character
        for character in text
    )


def _read(path: Path, limit: int) -> bytes:
    """The start of a file: enough of it to show whether it is over the limit."""
    try:
        with path.open("rb") as file:
            return file.read(limit + 1)
    except FileNotFoundError:
        raise TextError(path, "there is no such file; check the name and the folder") from None
    except IsADirectoryError:
        raise TextError(path, "this is a folder; name a file in it") from None
    except OSError as error:
        raise TextError(path, f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise TextError(path, "this cannot be the name of a file") from None


def _size(count: int) -> str:
    for unit, size in (("MiB", 1 << 20), ("KiB", 1 << 10)):
        if count % size == 0:
            return f"{count // size} {unit}"
    return f"{count:,} bytes"


def _wide_encoding(data: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 with no byte-order mark, by which of them gives largely ASCII."""
    head = data[:4096]
    if b"\0" in head:
        for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = head.decode(name, "replace")
            if 3 * sum("\t" <= character <= "~" for character in text) > len(text):
                return name
    return None


def _decode(path: Path, data: bytes, encoding: str) -> str:
    try:
        if len(data) % 2 and encoding.startswith(("utf-16", "utf-32")):
            # DOS's COPY appends its Ctrl-Z as one byte, whatever the encoding.
            data = data.removesuffix(b"\x1a")
        return _normalize(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _normalize(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        cause = f"byte {data[error.start]:02X} is not valid {encoding}; save the file as UTF-8"
        raise EncodingError(path, cause, line) from None
    except (LookupError, ValueError):
        cause = f"{encoding!r} is not a text encoding; try one like cp1252, cp437 or mac-roman"
        raise TextError(path, cause) from None


def _decode_unmarked(path: Path, data: bytes, comments: re.Pattern[str] | None) -> str:
    try:
        return _normalize(data.decode("utf-8"))
    except UnicodeDecodeError:
        text = _normalize(data.decode("cp1252", "replace"))
    _refuse_binary(path, text)
    if data.count(b"\x40") > data.count(b"\x20") and _normalize(data.decode("cp037")).isascii():
        raise EncodingError(path, "the file looks like EBCDIC (cp037); save it as UTF-8")
    significant = comments.sub(_drop_comment, text) if comments else text
    if found := _CODE_PAGE_DEPENDENT.search(significant):
        cause = (
            f"the file is not UTF-8, and what Windows-1252 reads as {found[0]!r} is another "
            "character in other code pages; save the file as UTF-8"
        )
        raise EncodingError(path, cause, significant.count("\n", 0, found.start()) + 1)
    return text


def _drop_comment(match: re.Match[str]) -> str:
    return match[0] if match["comment"] is None else "\n" * match[0].count("\n")


def _normalize(text: str) -> str:
    """The text with LF line ends, and without byte-order marks or end-of-file padding."""
    text = _LINE_END.sub("\n", text)
    if "\n" not in text:
        text = text.replace("\x85", "\n")  # EBCDIC's new line
    # Joining files leaves a byte-order mark at the start of each part.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
    body = text.rstrip("\x1a\0\n")
    tail = text[len(body) :].partition("\x1a")[0]
    # Zeros after text are padding. A file of only zeros keeps them, and is refused as binary.
    return body + tail.replace("\0", "") if body else tail


def _refuse_binary(path: Path, text: str) -> None:
    if (at := text.find("\0")) >= 0:
        cause = "a zero byte: this is binary data, not text; is it the right file?"
        raise TextError(path, cause, text.count("\n", 0, at) + 1)
