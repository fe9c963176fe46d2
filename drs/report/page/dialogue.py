"""Which lines of a control connection the diagram shows before its DRS layer is turned on.

Those are the commands that start or stop a job, and each NAK and TERMINATE. Each run of other
lines is replaced by one row that sums it up.
"""

from collections.abc import Iterator

from drs.events import ControlLine
from drs.protocol.replies import Ack, ConnectAck, Nak, Terminate, parse_reply
from drs.protocol.requests import command_name
from drs.report.page.rows import Row

_JOB_COMMANDS = ("SIMPLEXCONNECT", "DUPLEXCONNECT", "ABORT")
_LINES_QUOTED = 40


def kind_of_line(event: ControlLine) -> str:
    """The `kind` of the line's row."""
    if event.direction == "receive":
        return "command"
    match parse_reply(event.text):
        case Ack() | ConnectAck():
            return "ACK"
        case Nak():
            return "NAK"
        case Terminate():
            return "TERMINATE"
    return "notice"


def with_summaries(rows: list[Row]) -> list[Row]:
    """Move the important lines into the story layer, and put a summary before each other run."""
    for row in rows:
        if row.layer == "drs" and _is_important(row):
            row.layer = "story"
    summaries: dict[Row, Row] = {}
    for lines in _runs_of_lines(rows):
        if len(lines) == 1:
            lines[0].layer = "story"
        else:
            summaries[lines[0]] = _summary(lines)
    return [each for row in rows for each in (summaries.get(row), row) if each]


def _is_important(row: Row) -> bool:
    if row.kind == "command":
        return command_name(row.text) in _JOB_COMMANDS
    return row.kind in ("NAK", "TERMINATE")


def _runs_of_lines(rows: list[Row]) -> Iterator[list[Row]]:
    """Each run of lines between one user and the DRS that no row of the story interrupts."""
    lines: list[Row] = []
    for row in (row for row in rows if row.layer in ("drs", "story")):
        if lines and (row.layer == "story" or _lanes(row) != _lanes(lines[0])):
            yield lines
            lines = []
        if row.layer == "drs":
            lines.append(row)
    if lines:
        yield lines


def _lanes(row: Row) -> set[int | None]:
    return {row.from_lane, row.to_lane}


def _summary(lines: list[Row]) -> Row:
    first = lines[0]
    typed = [line.text.strip() for line in lines if line.kind == "command"]
    gist = typed or [first.text.strip()]
    quoted = [("> " if line.kind == "command" else "< ") + line.text for line in lines]
    return Row(
        "story",
        "dialogue",
        " · ".join(gist if len(gist) <= 3 else [*gist[:2], "…", gist[-1]]),
        first.from_lane,
        first.to_lane,
        t=first.t,
        tag=f"{len(lines):,} lines",
        whole="\n".join(quoted[:_LINES_QUOTED] + ["…"] * (len(quoted) > _LINES_QUOTED)),
    )
