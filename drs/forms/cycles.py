"""A short cut to the failure of a form that goes round in an exact circle."""

from collections.abc import Callable

from drs.forms.datatypes import RUNAWAY_RULES
from drs.forms.interpreter import Interpreter
from drs.forms.values import Value

# Most forms consume input long before this, and never pay for a copy of their names.
_FIRST_MARK = 16


class CycleFinder:
    """A detector of endless loops, by Brent's method, in the states at which rules start.

    A form that is back in an earlier state, with nothing consumed or emitted since, is bound to
    become a runaway, but applying all those rules could take hours. So whole turns are counted
    without being made, and the form fails at the very term at which it would have.
    """

    def __init__(self, state: Interpreter) -> None:
        self._state = state
        self._pointer = 0
        self._marked_at = 0
        self._overflows = 0
        self._place: tuple[int, ...] | None = None
        self._names: dict[str, Value] = {}

    def look(self, fetch_names: Callable[[], None] = lambda: None) -> None:
        """To be called between terms. Compiled code passes the way to get its names."""
        state = self._state
        if state.idle_rules < _FIRST_MARK or state.code is not None:
            return
        if state.pointer != self._pointer:
            # The form has consumed input since the last look, so its names are not worth a copy.
            self._pointer, self._marked_at, self._place = state.pointer, 0, None
            return
        fetch_names()
        place = state.rule, state.term, state.cursor, state.top, state.output.size
        turn = state.idle_rules - self._marked_at
        if turn and place == self._place and state.scope.names == self._names:
            left = RUNAWAY_RULES - 1 - state.idle_rules
            state.idle_rules += left - left % turn
            state.overflows += left // turn * (state.overflows - self._overflows)
        elif turn >= self._marked_at:
            self._marked_at, self._place = state.idle_rules, place
            self._names, self._overflows = dict(state.scope.names), state.overflows
