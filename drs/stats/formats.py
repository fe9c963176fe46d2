"""Statistics as tables for a terminal, as CSV for a spreadsheet, and as JSON."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from io import StringIO
from typing import Any

from drs.preview import counted
from drs.stats.flows import FlowStatistics
from drs.stats.lines import LineStatistics
from drs.stats.observer import MAX_FLOWS, Summary
from drs.text import printable
from ncp_sim.wire.addressing import format_site, format_socket

FORMAT = 1

_FLOW_HEADINGS = (
    ("", "", "start", "end", "", "", "round trip, ms", "waited, s", "waited, s"),
    ("Flow", "bytes", "s", "s", "bit/s", "RFNMs", "min/mean/max", "for RFNM", "for ALL"),
)
_LINE_HEADINGS = (
    ("", "speed", "", "", "", "queue, packets", "wait, ms"),
    ("Line", "bit/s", "packets", "bits", "use", "mean/max", "mean/max"),
)


def to_text(summary: Summary) -> str:
    """A table of the flows, and one of the lines."""
    flows = [_flow_row(flow) for flow in summary.flows]
    lines = [_line_row(line) for line in summary.lines]
    text = [*_aligned([*_FLOW_HEADINGS, *flows])] if flows else ["No data flowed."]
    if summary.flows_left_out:
        more = counted(summary.flows_left_out, "more flow")
        text.append(f"... and {more}, past the limit of {MAX_FLOWS:,}")
    text.append("")
    text += _aligned([*_LINE_HEADINGS, *lines]) if lines else ["No packet crossed a line."]
    return "\n".join(text)


def to_json(summaries: Iterable[Summary]) -> str:
    """Every figure and series of these runs. Sites and sockets are written as in a trace."""
    runs = [asdict(summary, dict_factory=_with_hexadecimal) for summary in summaries]
    return json.dumps({"format": FORMAT, "runs": runs}) + "\n"


def to_csv(summaries: Iterable[Summary]) -> str:
    """One table with a row for each flow and each line of these runs. It has no series."""
    figures = [field.name for kind in (FlowStatistics, LineStatistics) for field in fields(kind)]
    columns = ["scenario", "kind", *(name for name in dict.fromkeys(figures) if name != "series")]
    text = StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for summary in summaries:
        for kind, rows in (("flow", summary.flows), ("line", summary.lines)):
            for row in rows:
                values = {"scenario": summary.name, "kind": kind, **vars(row)}
                writer.writerow(_csv_cell(column, values.get(column)) for column in columns)
    return text.getvalue()


def _with_hexadecimal(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: _hexadecimal(name, value) or value for name, value in items}


def _hexadecimal(name: str, value: Any) -> str | None:
    """The digits of a site or a socket, or None for any other figure."""
    if name.endswith("_site"):
        return format_site(value)
    return format_socket(value, padded=True) if name.endswith("_socket") else None


def _csv_cell(column: str, value: object) -> object:
    """A value in a form that a spreadsheet will not take for something else."""
    if value is None:
        return ""
    if digits := _hexadecimal(column, value):
        return f"0x{digits}"  # Bare digits would be read as decimal, and 1E3 as a thousand.
    if isinstance(value, str) and value and not value[0].isalpha():
        return f"'{printable(value)}"  # Without the mark, it could be a formula or a number.
    return printable(value) if isinstance(value, str) else value


def _flow_row(flow: FlowStatistics) -> list[str]:
    trips = flow.round_trip_min, flow.round_trip_mean, flow.round_trip_max
    return [
        f"{flow.source} > {flow.destination}",
        f"{flow.bytes:,}",
        _figure(flow.start, ".3f"),
        _figure(flow.end, ".3f"),
        _figure(flow.throughput, ",.0f"),
        f"{flow.round_trips:,}",
        "/".join(_figure(trip, ".1f", scale=1000) for trip in trips),
        _figure(flow.rfnm_wait, ".3f"),
        _figure(flow.allocation_wait, ".3f"),
    ]


def _line_row(line: LineStatistics) -> list[str]:
    return [
        f"{line.source} > {line.destination}",
        f"{line.speed:,.0f}",
        f"{line.packets:,}",
        f"{line.bits:,}",
        f"{line.use:.1%}",
        f"{line.queue_mean:.2f}/{line.queue_max}",
        f"{1000 * line.wait_mean:.1f}/{1000 * line.wait_max:.1f}",
    ]


def _figure(value: float | None, spec: str, scale: int = 1) -> str:
    return "-" if value is None else format(scale * value, spec)


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The rows as lines, with the first column set to the left and the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    first_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for first, *others in rows:
        yield "  ".join([first.ljust(first_width), *map(str.rjust, others, widths)])
