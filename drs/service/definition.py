"""The text of a form, as it is typed between DEFFORM and ENDFORM."""

from drs.forms import MAX_SOURCE
from drs.forms.lexer import unclosed_opening
from drs.protocol.form_text import unescape_line
from drs.protocol.replies import Nak


class Definition:
    """A definition that is open, with the form's text so far."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._pieces: list[str] = []
        self._size = 0
        self._error: str | None = None
        self._scanned, self._opening = 0, ""

    def add(self, line: str) -> None:
        piece = unescape_line(line)
        self._size += len(piece)
        # The last line end is not stored, so it does not count.
        if self._size - piece.endswith("\n") > MAX_SOURCE:
            self.invalidate(f"a form's source is at most {MAX_SOURCE // 1024} KiB")
        if self._error is not None:
            raise Nak(f"{self._error}; end with ENDFORM ({self.name}) and start again")
        # An empty piece adds nothing to the size, so no limit would bound how many are kept.
        if piece:
            self._pieces.append(piece)

    def unclosed(self) -> str:
        """The opening of the comment or literal in which the next line starts, or ""."""
        # The opening stands for all the text before it, so that no line is scanned twice.
        rest = "".join(self._pieces[self._scanned :])
        self._opening = unclosed_opening(f"{self._opening}\n{rest}")
        self._scanned = len(self._pieces)
        return self._opening

    def invalidate(self, cause: str) -> None:
        """Record that a line was lost, so that what is left is not stored as if it were whole."""
        if self._error is None:
            number = sum(piece.count("\n") for piece in self._pieces) + 1
            self._error = f"line {number}, column 1: {cause}"
            self._pieces.clear()

    def source(self) -> str:
        if self._error is not None:
            raise Nak(self._error)
        return "".join(self._pieces).removesuffix("\n")
