"""The text of a form, as it is typed between DEFFORM and ENDFORM."""

from drs.forms import MAX_SOURCE
from drs.protocol.replies import Nak


class Definition:
    def __init__(self, name: str) -> None:
        self.name = name
        self._lines: list[str] = []
        self._size = -1  # line ends are counted between lines
        self._fault: str | None = None

    def add(self, line: str) -> None:
        self._size += len(line) + 1
        if self._size > MAX_SOURCE:
            self.spoil(f"a form's source is at most {MAX_SOURCE // 1024} KiB")
        if self._fault is not None:
            raise Nak(f"{self._fault}; end with ENDFORM ({self.name}) and start again")
        self._lines.append(line)

    def spoil(self, cause: str) -> None:
        """A line is missing, so what is left must not be stored as if it were the form."""
        if self._fault is None:
            self._fault = f"line {len(self._lines) + 1}, column 1: {cause}"
            self._lines.clear()

    def source(self) -> str:
        if self._fault is not None:
            raise Nak(self._fault)
        return "\n".join(self._lines)
