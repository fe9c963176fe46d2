"""What can be wrong with a form, when it is defined and when it runs."""

from dataclasses import dataclass


class FormSyntaxError(ValueError):
    """The error for text that is not a form. Lines and columns count from 1."""

    def __init__(self, message: str, line: int, column: int) -> None:
        super().__init__(message, line, column)
        self.message = message
        self.line = line
        self.column = column

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.message}"


@dataclass(frozen=True, slots=True)
class FormWarning:
    """A warning about text that was accepted, but is probably a mistake."""

    message: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.message}"


class FormFailure(Exception):
    """The error that ends a running form. It holds the cause, and the machine adds the place."""
