"""Which names may still be read. Compiled code neither binds nor hands over any other."""

from drs.forms.syntax import Comparison, Descriptor, Program, Reference, Rule, Transfer, names_in

Names = frozenset[str]

_MAX_VISITS = 1500


class Liveness:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._starts: list[Names] = [frozenset()] * len(program.rules)
        self._before: dict[tuple[int, int], Names] = {}
        self._after: dict[tuple[int, int], Names] = {}
        self._at_labels: Names = frozenset()
        for _ in range(_MAX_VISITS // program.size):
            if not self._propagate():
                return
        # Only a long chain of backward transfers is so slow to settle. Keeping every name is safe.
        every = frozenset(t.binds for rule in program.rules for t in rule.terms if t.binds)
        self._starts = [every] * len(program.rules)
        self._before = self._after = dict.fromkeys(self._before, every)

    def before(self, rule: int, term: int = 0) -> Names:
        """The names that matter at a term. A rule past the last stands for the first."""
        return self._before[rule, term] if term else self._starts[rule % len(self._starts)]

    def after(self, rule: int, term: int) -> Names:
        """The names that matter once a term has succeeded, before its control is followed."""
        return self._after[rule, term]

    def _propagate(self) -> bool:
        """Work backward through the form once, and say whether anything changed."""
        old = list(self._starts)
        self._at_labels = frozenset().union(*(old[i] for i in self._program.labels.values()))
        for index, rule in reversed(list(enumerate(self._program.rules))):
            live = following = self.before(index + 1)
            for position, term in reversed(list(enumerate(rule.terms))):
                live = self._after[index, position] = self._through(term.on_success, live)
                live = live - {term.binds} | term.reads
                if self._can_fail(rule, position):
                    live |= self._through(term.on_failure, following)
                if _is_indefinite(term.action) and self._program.terminator(rule, position):
                    live |= rule.terms[position + 1].reads
                self._before[index, position] = live
            self._starts[index] = live
        return old != self._starts

    def _can_fail(self, rule: Rule, position: int) -> bool:
        action = rule.terms[position].action
        if _is_indefinite(action):
            return self._program.dialect == 138
        is_match = position < rule.inputs and isinstance(action, Reference | Descriptor)
        return is_match or isinstance(action, Comparison)

    def _through(self, transfer: Transfer | None, otherwise: Names) -> Names:
        if transfer is None:
            return otherwise
        read = frozenset(names_in(transfer.where))
        if transfer.returns:
            return read
        if not isinstance(transfer.where, int):
            return read | self._at_labels
        target = self._program.labels.get(transfer.where)
        return read if target is None else self._starts[target]


def _is_indefinite(action: object) -> bool:
    return isinstance(action, Descriptor) and action.indefinite
