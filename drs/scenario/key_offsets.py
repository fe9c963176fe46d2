"""Where each key stands in a TOML text, which `tomllib` does not tell."""

import re
import tomllib
from collections import Counter, deque

KeyPath = tuple[str | int, ...]
"""The keys and array indexes that lead to a value, such as `("steps", 2, "send")`."""

# This also matches a string that is never closed. If it did not, the search would start again at
# each quote inside such a string, and take quadratic time.
_STRING = (
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''[\s\S]*?(?:'{3,5}|\Z)"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*'?"
)
STRING_OR_COMMENT = re.compile(rf"{_STRING}|(?P<comment>#.*)")
_TOKEN = re.compile(rf"""{STRING_OR_COMMENT.pattern}|[\[\]{{}}=,.\n]|[^\s\[\]{{}}=,.#"']+""")


def find_key_offsets(text: str) -> dict[KeyPath, int]:
    """The offset of every key, table and array item. The text must be valid TOML."""
    return _Scanner(text).offsets


class _Scanner:
    """A parser of valid TOML that ignores the values and notes where each one starts."""

    def __init__(self, text: str) -> None:
        self.offsets: dict[KeyPath, int] = {}
        self._tokens = deque(
            (match[0], match.start()) for match in _TOKEN.finditer(text + "\n") if not match[1]
        )
        self._tables: Counter[KeyPath] = Counter()
        """For each array of tables, how many `[[...]]` headers it has had so far."""
        table: KeyPath = ()
        while self._skip("\n"):
            if self._tokens[0][0] == "[":
                table = self._header()
            else:
                self._pair(table)

    def _skip(self, *tokens: str) -> bool:
        """Pass over any of these tokens, and say whether others are left."""
        while self._tokens and self._tokens[0][0] in tokens:
            self._tokens.popleft()
        return bool(self._tokens)

    def _header(self) -> KeyPath:
        """Read a `[table]` or `[[table]]` header, and give the path of the table that it starts."""
        offset = self._tokens[0][1]
        repeated = self._tokens[1][0] == "["
        self._skip("[")
        *parents, last = self._key("]")
        self._skip("]")
        path: KeyPath = ()
        for key in parents:
            path += (key,)
            if path in self._tables:
                path += (self._tables[path] - 1,)
        path += (last,)
        if repeated:
            self._tables[path] += 1
            path += (self._tables[path] - 1,)
        self._mark(path, offset)
        return path

    def _pair(self, table: KeyPath) -> None:
        offset = self._tokens[0][1]
        path = (*table, *self._key("="))
        self._mark(path, offset)
        self._value(path)

    def _key(self, end: str) -> list[str]:
        parts = []
        while (token := self._tokens.popleft()[0]) != end:
            if token[0] in "\"'":
                parts.append(tomllib.loads(f"key = {token}")["key"])
            elif token != ".":
                parts.append(token)
        return parts

    def _value(self, path: KeyPath) -> None:
        closer = {"[": "]", "{": "}"}.get(self._tokens.popleft()[0])
        if closer is None:
            while self._tokens[0][0] not in ("\n", ",", "]", "}"):
                self._tokens.popleft()
            return
        index = 0
        while self._skip("\n", ",") and self._tokens[0][0] != closer:
            if closer == "}":
                self._pair(path)
            else:
                self._mark((*path, index), self._tokens[0][1])
                self._value((*path, index))
                index += 1
        self._tokens.popleft()

    def _mark(self, path: KeyPath, offset: int) -> None:
        for length in range(1, len(path) + 1):
            self.offsets.setdefault(path[:length], offset)
