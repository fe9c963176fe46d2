"""The forms and protocols that `drs run --form` and `--actor` put into scenarios."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from types import ModuleType

import click

from drs.cli.errors import InputError
from drs.scenario import Scenario, ScenarioError, replace_form
from drs.scenario.key_offsets import STRING_OR_COMMENT
from drs.scenario.programs import PROGRAM_ERRORS, describe_error, is_program
from drs.scenario.tables import suggest
from drs.scenario.watchdog import Watchdog
from drs.text import TextError, printable, read_text

_MAX_PROGRAM_SIZE = 4 * 1024 * 1024
_module_numbers = count(1)


class AnswerError(InputError):
    """The error for a form's or a program's file that cannot be used."""


@dataclass(frozen=True)
class Answers:
    """The values of `--form` and `--actor`: FILE by form's name, and FILE.py:CLASS by actor's."""

    forms: dict[str, str]
    actors: dict[str, str]

    @classmethod
    def parse(cls, forms: Sequence[str], actors: Sequence[str]) -> "Answers":
        """Read the values of the two options."""
        return cls(
            _by_name("--form", "NAME=FILE", forms),
            _by_name("--actor", "NAME=FILE.py:CLASS", actors),
        )

    def checked(self, scenario: Scenario) -> Scenario:
        """Refuse a form or an actor that the scenario does not have.

        Gives the scenario with these files among its own, so that no output may overwrite them.
        """
        try:
            for name in self.forms:
                scenario.require_form(name)
            for name in self.actors:
                scenario.actors_named(name)
        except ScenarioError as error:
            raise InputError(str(error)) from None
        programs = [_split(program)[0] for program in self.actors.values()]
        return replace(
            scenario, files=[*scenario.files, *map(Path, self.forms.values()), *programs]
        )

    def put_forms_into(self, scenario: Scenario) -> Scenario:
        """The scenario with these forms in place of its own. Raises `AnswerError`."""
        try:
            for name, file in self.forms.items():
                scenario = replace_form(scenario, name, file)
        except ScenarioError as error:
            raise AnswerError(str(error)) from None
        return scenario

    def import_programs(self, time_limit: float | None) -> dict[str, type]:
        """The class for each actor. Raises `AnswerError`."""
        programs = {name: _split(program) for name, program in self.actors.items()}
        paths = dict.fromkeys(path for path, _ in programs.values())
        modules = {path: _import_file(path, time_limit) for path in paths}
        return {name: _find_class(modules[path], each) for name, (path, each) in programs.items()}


def _by_name(option: str, shape: str, values: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for value in values:
        name, _, rest = value.partition("=")
        name = name.strip().upper() if option == "--form" else name.strip()
        if not name or not rest or (option == "--actor" and not _split(rest)[1].isidentifier()):
            raise click.UsageError(f"{option} takes {shape}, not {value!r}")
        if name in found:
            raise click.UsageError(f"{option} gives {name} twice")
        found[name] = rest
    return found


def _split(program: str) -> tuple[Path, str]:
    """The file and the class of FILE.py:CLASS. The class is empty if either is missing."""
    file, _, class_name = program.rpartition(":")
    return Path(file), class_name if file else ""


def _import_file(path: Path, time_limit: float | None) -> ModuleType:
    """Run a file as a module that is not `__main__`. It may import the files that are beside it."""
    try:
        # Python writes its strings and comments as TOML does.
        source = read_text(path, _MAX_PROGRAM_SIZE, comments=STRING_OR_COMMENT)
    except TextError as error:
        raise AnswerError(str(error)) from None
    module = ModuleType(f"drs_actor_{next(_module_numbers)}")
    module.__file__ = file = str(path)
    sys.modules[module.__name__] = module
    # The folder goes last, so that another answer named random.py cannot replace Python's own.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        with Watchdog(time_limit, [file]) as watchdog:
            exec(compile(source, file, "exec"), vars(module))
    except PROGRAM_ERRORS as error:
        cause = describe_error(error, [file])
        raise AnswerError(printable(f"{path} cannot be imported: {cause}")) from None
    if watchdog.place is not None:
        cause = f"it was still running after {time_limit:g} seconds ({watchdog.place})"
        advice = 'put any reactor.run() under if __name__ == "__main__"'
        raise AnswerError(printable(f"{path} cannot be imported: {cause}; {advice}"))
    return module


def _find_class(module: ModuleType, name: str) -> type:
    found = vars(module).get(name)
    if isinstance(found, type) and is_program(found):
        return found
    if found is None:
        classes = [
            key
            for key, value in vars(module).items()
            if is_program(value) and value.__module__ == module.__name__
        ]
        cause = f"has no class {name}{suggest(name, classes)}"
    else:
        cause = f"has {name}, but it is not a subclass of Twisted's Protocol or Factory"
    raise AnswerError(printable(f"{module.__file__} {cause}"))
