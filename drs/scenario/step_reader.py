"""Reading a scenario's `[[steps]]` tables."""

from drs.scenario.actions import ACTIONS, MAX_WAIT_SECONDS
from drs.scenario.expectations import EXPECTATIONS, ExpectLines
from drs.scenario.faults import FAULTS
from drs.scenario.steps import Part, PartReader, Step
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import Table

MAX_COPIES = 50_000
"""A step whose `who` names like actors is copied for each. This is the most copies in all."""

_ACTIONS_AND_FAULTS = ACTIONS | FAULTS
_OPTIONS = dict.fromkeys(key for each in _ACTIONS_AND_FAULTS.values() for key in each.options)
_KEYS = ("say", "who", "together", "at", *_ACTIONS_AND_FAULTS, *_OPTIONS, *EXPECTATIONS)


def read_steps(tables: list[Table], symbols: SymbolTable) -> list[Step]:
    steps: list[Step] = []
    for number, table in enumerate(tables, 1):
        steps += _read_step(table, number, symbols)
        if len(steps) - number > MAX_COPIES:
            cause = f"a scenario may repeat its steps for like actors {MAX_COPIES:,} times in all"
            raise table.error(None, f"{cause}; use fewer steps or a lower count")
    return steps


def _read_step(table: Table, number: int, symbols: SymbolTable) -> list[Step]:
    """Read one table, once for each of the like actors that its `who` may stand for."""
    table.allow(_KEYS, "a step")
    readers = _action_reader(table) | {k: read for k, read in EXPECTATIONS.items() if k in table}
    connections = symbols.connections_of(table)
    if not readers and "say" not in table:
        raise table.error(None, 'this step does nothing; give it an action, or "say" or "expect"')
    say, together = table.get("say", str, "").strip(), table.get("together", bool, False)
    at = table.number("at", 0, MAX_WAIT_SECONDS) if "at" in table else None
    if together and at is not None:
        raise table.error("at", 'a step starts either "at" a time or "together" with the last')
    steps: list[Step] = []
    for who in connections:
        symbols.current = who
        parts = tuple(_read_part(key, read, table, symbols) for key, read in readers.items())
        if "who" not in table and not any(part.uses_connection for part in parts):
            return [Step(table, say, parts, number, None, together, at)]
        if steps:  # What concerns the network is done once, in the first actor's step.
            parts = tuple(each for each in parts if each.key not in (*FAULTS, "expect_route"))
        steps.append(Step(table, say, parts, number, who, together, at))
        say, together, at = "", True, None
    return steps


def _action_reader(step: Table) -> dict[str, PartReader]:
    """The reader of the step's action or fault, by its key. It is empty if there is neither."""
    actions = [key for key in step if key in _ACTIONS_AND_FAULTS]
    if len(actions) > 1:
        cause = f'a step has one action, and this has "{actions[0]}" and "{actions[1]}"'
        raise step.error(actions[1], f"{cause}; start another with [[steps]]")
    for option in filter(_OPTIONS.__contains__, step):
        owners = [key for key, syntax in _ACTIONS_AND_FAULTS.items() if option in syntax.options]
        if not any(action in owners for action in actions):
            choices = " or ".join(f'"{owner}"' for owner in owners)
            raise step.error(option, f'"{option}" goes with {choices}')
    return {action: _ACTIONS_AND_FAULTS[action].read for action in actions}


def _read_part(key: str, read: PartReader, step: Table, symbols: SymbolTable) -> Part:
    playable = read(step, symbols)
    if key not in EXPECTATIONS:
        checks = tuple(option for option in ("reply", "fails") if option in step)
    else:
        checks = (key,) * (len(playable.lines) if isinstance(playable, ExpectLines) else 1)
    return Part(key, playable, checks, uses_connection=hasattr(playable, "who"))
