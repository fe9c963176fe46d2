"""A scenario file as tables of checked values, where every mistake is reported with its place."""

import re
import tomllib
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from drs.scenario.key_offsets import STRING_OR_COMMENT, KeyPath, find_key_offsets
from drs.text import DOUBLE_QUOTES, SINGLE_QUOTES, ZERO_WIDTH, TextError, printable, read_text
from ncp_sim.address import parse_socket

MAX_SIZE = 4 * 1024 * 1024

_T = TypeVar("_T")
_ODD_BLANK = re.compile(rf"{STRING_OR_COMMENT.pattern}|(?P<blank>[^\S \t\n]|[{ZERO_WIDTH}])")
# A key with this many dots is refused, because tomllib takes quadratic time over its parts.
_DEEP_KEY = re.compile(r"(?:\.[ \t]*+[\w-]++[ \t]*+){16}")
_TOML_PLACE = re.compile(r" \(at line (\d+), column (\d+)\)$")
_KINDS: dict[type, str] = {
    str: "text in quotes",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    list: "a list in [ ]",
    dict: "a table",
}
_MAX_QUOTED = 100


class ScenarioError(Exception):
    """The error for a scenario that cannot be used.

    Its message says where and why, and is safe to print on a terminal.
    """


def suggest(word: str, choices: Collection[str]) -> str:
    """Advice to end the message about an unknown word: the nearest choice, or else all of them."""
    folded = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower()[:_MAX_QUOTED], folded, n=1):
        return f'; did you mean "{folded[close[0]]}"?'
    return f"; choose from {', '.join(choices)}" if choices else "; there are none yet"


class TomlFile:
    """A parsed TOML file, which can say on which line and column each key stands."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]
        """This file, and those that it names."""
        try:
            text = read_text(path, MAX_SIZE, comments=STRING_OR_COMMENT)
        except TextError as error:
            raise ScenarioError(printable(str(error))) from None
        text = unicodedata.normalize("NFC", text)  # A Mac may save é as e and an accent.
        # Outside strings and comments, TOML refuses such characters as the no-break space.
        self.text = _ODD_BLANK.sub(lambda match: " " if match["blank"] else match[0], text)
        self.root = Table(self, (), self._parse())

    def line(self, path: KeyPath) -> int:
        return self._place(path)[0]

    def error(self, path: KeyPath, message: str) -> ScenarioError:
        return self._error_at(*self._place(path), message)

    @cached_property
    def _offsets(self) -> dict[KeyPath, int]:
        return find_key_offsets(self.text)

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def _place(self, path: KeyPath) -> tuple[int, int]:
        """The line and column of a key, or of the nearest table around it if it is missing."""
        while path and path not in self._offsets:
            path = path[:-1]
        return self._place_of(self._offsets.get(path, 0))

    def _place_of(self, offset: int) -> tuple[int, int]:
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def _parse(self) -> dict[str, Any]:
        bare = STRING_OR_COMMENT.sub(lambda match: "_" * len(match[0]), self.text)
        if deep := _DEEP_KEY.search(bare):
            raise self._error_at(*self._place_of(deep.start()), "tables are nested too deeply")
        try:
            return tomllib.loads(self.text)
        except RecursionError:
            raise self._error_at(1, 1, "lists or tables are nested too deeply") from None
        except ValueError as error:
            place = _TOML_PLACE.search(str(error))
            line, column = map(int, place.groups()) if place else (self.text.count("\n") + 1, 1)
            cause = _TOML_PLACE.sub("", str(error))
            found = self.text.split("\n")[line - 1][column - 1 : column]
            if found and found in DOUBLE_QUOTES + SINGLE_QUOTES:
                cause += '; use plain quotes, ", not typographic ones'
            elif cause == "Invalid value":
                cause += "; text, host names and hexadecimal numbers go in quotes"
            raise self._error_at(line, column, f"this is not TOML: {cause}") from None

    def _error_at(self, line: int, column: int, message: str) -> ScenarioError:
        quoted = self.text.split("\n")[line - 1].strip()[:_MAX_QUOTED].expandtabs(1)
        heading = printable(f"{self.path}, line {line}, column {column}: {message}")
        return ScenarioError(heading + (f"\n    {printable(quoted)}" if quoted else ""))


class Table:
    """A table of a `TomlFile`, whose methods read a value and check its type and range.

    Each method takes a key, and some take a default. Without a default the key must be present.
    A mistake raises `ScenarioError` with its place in the file.
    """

    def __init__(self, source: TomlFile, path: KeyPath, values: dict[str, Any]) -> None:
        self.source = source
        self.path = path
        self.values = values

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    @property
    def line(self) -> int:
        """The line of the file on which the table starts."""
        return self.source.line(self.path)

    def error(self, key: str | None, message: str) -> ScenarioError:
        return self.source.error(self.path if key is None else (*self.path, key), message)

    @contextmanager
    def errors_at(self, key: str | None) -> Iterator[None]:
        """Report a `ValueError` from the block as a mistake at this key."""
        try:
            yield
        except ValueError as error:
            raise self.error(key, str(error)) from None

    def allow(self, keys: Collection[str], what: str) -> None:
        """Refuse any key but these. `what` names the table in the message, as in "an actor"."""
        for key in self.values:
            if key not in keys:
                raise self.error(key, f'{what} has no key "{key}"{suggest(key, keys)}')

    def get(self, key: str, kind: type[_T], default: _T | None = None) -> _T:
        if key not in self.values:
            if default is None:
                raise self.error(None, f'"{key}" is missing here')
            return default
        value = self.values[key]
        if type(value) is not kind and not (kind is float and type(value) is int):
            raise self.error(key, f'"{key}" takes {_KINDS[kind]}')
        return cast(_T, value)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self.get(key, float, default)
        if not low <= value <= high:
            raise self.error(key, f'"{key}" is from {low:,} to {high:,}')
        return value

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        self.get(key, int, default)
        return int(self.number(key, low, high, default))

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        word = self.get(key, str, default).strip()
        for choice in choices:
            if choice.lower() == word.lower():
                return choice
        raise self.error(key, f'"{key}" cannot be "{word}"{suggest(word, choices)}')

    def hexadecimal(self, key: str, read: Callable[[str], int] = parse_socket) -> int:
        """Read a socket, or whatever `read` parses.

        A number without quotes is refused, because TOML would read it as decimal.
        """
        if type(self.values.get(key)) is int:
            raise self.error(key, 'sites and sockets are hexadecimal, in quotes, as in "41"')
        with self.errors_at(key):
            return read(self.get(key, str))

    def names(self, key: str, count: int | None = None) -> list[str]:
        names = self.get(key, list)
        if (
            not names
            or not all(isinstance(n, str) for n in names)
            or count not in (None, len(names))
        ):
            raise self.error(key, f'"{key}" takes a list of {count or "some"} names in quotes')
        return names

    def file(self, key: str) -> Path:
        """Read a path, which is relative to the scenario's own folder, and note it in `files`."""
        name = self.get(key, str)
        if "\0" in name or not name:
            raise self.error(key, f'"{key}" takes the name of a file')
        self.source.files.append(self.source.path.parent / name)
        return self.source.files[-1]

    def table(self, key: str) -> "Table":
        return Table(self.source, (*self.path, key), self.get(key, dict, {}))

    def tables(self, key: str) -> list["Table"]:
        items = self.values.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            heading = ".".join(map(str, (*self.path, key)))
            raise self.error(key, f"start each of the {key} with [[{heading}]]")
        return [Table(self.source, (*self.path, key, n), item) for n, item in enumerate(items)]
