"""The library: forms that ship with the package and go by name.

Each is a file in `library/`, named for the form, whose opening comment starts with a summary line.
Only the comment that chooses a dialect may come before that one, which has a sentence
"Returns N ..." for each return code, and "Fails ..." for failure. A code other than 0 always means
bad input.
"""

import re
from functools import cache
from importlib.resources import files

__all__ = ["explain", "names", "source", "summary"]

_SUFFIX = ".form"
_DIALECT_LINE = "/*dialect 64*/\n"


def names() -> list[str]:
    """The names of the library's forms, in upper case and in alphabetical order."""
    return sorted(_sources())


def source(name: str) -> str:
    """The text of a form, named in any letter case. Raises KeyError if there is none."""
    return _sources()[name.upper()]


def summary(name: str) -> str:
    """One line on what a form does. Raises KeyError if there is no such form."""
    first_line = source(name).removeprefix(_DIALECT_LINE).partition("\n")[0]
    return first_line.removeprefix("/*").removesuffix("*/").strip()


def explain(name: str, code: int) -> str | None:
    """The sentence in which a form says what this return code means; -1 is failure."""
    opening = "Fails" if code == -1 else f"Returns {code}"
    found = re.search(rf"\b{opening} [^.]*\.", " ".join(source(name).split()))
    return found[0] if found else None


@cache
def _sources() -> dict[str, str]:
    return {
        file.name.removesuffix(_SUFFIX).upper(): file.read_text(encoding="ascii")
        for file in (files("drs.forms") / "library").iterdir()
        if file.name.endswith(_SUFFIX)
    }
