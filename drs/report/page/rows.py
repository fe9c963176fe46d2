"""The rows of the sequence diagram, and the order in which they stand."""

from drs.report.page.document import Data

# A message is told from the top down: what it says, then how it travels.
_DEPTH = {"story": 0, "drs": 0, "telnet": 1, "icp": 2, "ncp": 2, "imp": 3}


class Rows:
    """A row has a time `t`, a `layer`, a `kind` that the glossary explains, and its `text`.

    It is an arrow if it has lanes `from` and `to`, a note if it has only `from`, and otherwise
    a band across the diagram. `group` is the number of the ICP that it is part of.
    """

    def __init__(self) -> None:
        self.place = 0
        """The position in the trace of the event in hand, and its time."""
        self.now = 0.0
        self._rows: list[Data] = []

    def add(self, layer: str, kind: str, text: str, *lanes: int, **more: object) -> Data:
        row = {"t": self.now, "place": self.place, "layer": layer, "kind": kind, "text": text}
        row |= zip(("from", "to"), lanes, strict=False)
        row |= {key: value for key, value in more.items() if value is not None}
        self._rows.append(row)
        return row

    def remove_last(self, row: Data) -> None:
        if self._rows and self._rows[-1] is row:
            self._rows.pop()

    def in_order(self) -> list[Data]:
        """By time, except that each ICP stays together, even where two run at once."""
        heads: dict[int, int] = {
            row["group"]: row["place"] for row in self._rows if row["kind"] == "ICP"
        }

        def position(row: Data) -> tuple[int, int, int]:
            place: int = row["place"]
            return heads.get(row.get("group", 0), place), place, _DEPTH[row["layer"]]

        return [
            {key: value for key, value in row.items() if key != "place"}
            for row in sorted(self._rows, key=position)
        ]


def carried_by(row: Data, carrier: Data, move: bool) -> None:
    """Give a line of text the message that it travelled in, and with `move` its place too."""
    row |= {key: carrier[key] for key in ("message", "wire", *(("t", "place") if move else ()))}
