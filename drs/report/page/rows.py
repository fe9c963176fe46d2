"""The rows of the sequence diagram, and the order in which they stand."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from drs.report.page.connections import ConnectionSnapshot
from drs.report.page.document import NOT_ON_PAGE

Layer = Literal["story", "drs", "telnet", "icp", "ncp", "imp"]
"""The diagram always shows the rows of `story`. The reader turns the other layers on and off."""

Fact = tuple[str, str]
"""A name and its value, for the panel that describes the selected row."""

# One message has rows in several layers. They stand in the order of the protocol stack, from what
# the message says down to how it travels.
_DEPTH: dict[Layer, int] = {"story": 0, "drs": 0, "telnet": 1, "icp": 2, "ncp": 2, "imp": 3}


@dataclass(eq=False)
class Row:
    """One row of the sequence diagram.

    It is drawn as an arrow if it has both lanes, as a note if it has only `from_lane`, and
    otherwise as a band across the diagram.
    """

    layer: Layer
    kind: str
    """The key of the sentence in assets/glossary.js that explains such a row."""
    text: str
    from_lane: int | None = None
    to_lane: int | None = None
    _: KW_ONLY
    tag: str | None = None
    """A word that is printed in bold before the text."""
    whole: str | None = None
    """The full text, where `text` is a shortened one."""
    facts: list[Fact] | None = None
    bad: bool = False
    """Whether something went wrong."""
    group: int | None = None
    """The number of the ICP that the row is part of."""
    message: int | None = None
    """The id of the message that carried it."""
    part: int | None = None
    """For a control command, its index among the parts of that message."""
    answers: int | None = None
    """For an IMP's answer, the id of the message that it answers."""
    connection: ConnectionSnapshot | None = None
    form: int | None = None
    """The index of the form that the row is about."""
    t: float = field(default_factory=float)
    position: int = field(default=0, metadata=NOT_ON_PAGE)
    """The index in the recording of the event that made the row."""

    def link_to(self, carrier: "Row", *, move: bool) -> None:
        """Link a row of text to the data message that carried it. `move` puts it beside that."""
        self.message, self.connection = carrier.message, carrier.connection
        if move:
            self.t, self.position = carrier.t, carrier.position


class Rows:
    """The list of a diagram's rows, while it is being built."""

    def __init__(self) -> None:
        self._rows: list[Row] = []
        self._time, self._position = 0.0, 0

    def move_to(self, time: float, position: int) -> None:
        """Set the time and position that the rows added from here on are given."""
        self._time, self._position = time, position

    def add(self, row: Row) -> Row:
        row.t, row.position = self._time, self._position
        self._rows.append(row)
        return row

    def remove_if_last(self, row: Row | None) -> None:
        if self._rows and self._rows[-1] is row:
            self._rows.pop()

    def in_order(self) -> list[Row]:
        """The rows by time, except that those of each ICP stay together where two overlap."""
        icp_starts = {row.group: row.position for row in self._rows if row.kind == "ICP"}

        def order(row: Row) -> tuple[int, int, int]:
            return icp_starts.get(row.group, row.position), row.position, _DEPTH[row.layer]

        return sorted(self._rows, key=order)
