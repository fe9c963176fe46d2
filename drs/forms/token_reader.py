"""The parser's place in a form's tokens, and its errors about the token there."""

from drs.forms.errors import FormSyntaxError
from drs.forms.lexer import Source, Token, tokenize


def shorten(text: str) -> str:
    """A token's text, short enough for a message."""
    return text if len(text) <= 16 else f"{text[:16]}..."


class TokenReader:
    """The base of the parser. It holds the current token, the one before and the one after."""

    def __init__(self, source: Source) -> None:
        self._source = source
        tokens = tokenize(source)
        self._size = len(tokens)
        self._tokens = iter(tokens)
        self._previous = self._token = next(self._tokens)
        self._following = next(self._tokens, self._token)

    def _take(self) -> Token:
        self._previous, self._token = self._token, self._following
        self._following = next(self._tokens, self._token)
        return self._previous

    def _accept(self, kind: str) -> Token | None:
        return self._take() if self._token.kind == kind else None

    def _expect(self, kind: str, what: str) -> Token:
        if self._token.kind != kind:
            raise self._expected(what)
        return self._take()

    def _integer(self, what: str, limit: int, hint: str = "") -> int:
        token = self._expect("integer", f"the {what}")
        digits = token.text.lstrip("0") or "0"
        if len(digits) > len(str(limit)) or int(digits) > limit:
            raise self._error(
                token, f"the {what} {shorten(digits)} passes the limit of {limit}{hint}"
            )
        return int(digits)

    def _expected(self, what: str) -> FormSyntaxError:
        token = self._token
        described = {"end": "the end of the form", "string": "a quoted string"}
        found = described.get(token.kind, ascii(shorten(token.text)))
        return self._error(token, f"expected {what}, but found {found}")

    def _error(self, token: Token, message: str) -> FormSyntaxError:
        return self._source.error(token.start, message)
