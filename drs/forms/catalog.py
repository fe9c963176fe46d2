"""The library: forms that ship with the package and go by name.

Each is a file in `library/`, named for the form, whose opening comment starts with a summary line.
"""

from functools import cache
from importlib.resources import files

__all__ = ["names", "source", "summary"]

_SUFFIX = ".form"


def names() -> list[str]:
    """The names of the library's forms, in upper case and in alphabetical order."""
    return sorted(_sources())


def source(name: str) -> str:
    """The text of a form, named in any letter case. Raises KeyError if there is none."""
    return _sources()[name.upper()]


def summary(name: str) -> str:
    """One line on what a form does. Raises KeyError if there is no such form."""
    first_line = source(name).partition("\n")[0]
    return first_line.removeprefix("/*").removesuffix("*/").strip()


@cache
def _sources() -> dict[str, str]:
    return {
        file.name.removesuffix(_SUFFIX).upper(): file.read_text(encoding="ascii")
        for file in (files("drs.forms") / "library").iterdir()
        if file.name.endswith(_SUFFIX)
    }
