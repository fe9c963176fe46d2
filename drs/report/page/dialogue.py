"""The control connection's lines at the level of the story, where most are folded away."""

import re
from collections.abc import Iterator

from drs.report.page.document import Data

# The commands that start or stop a job, however they are abbreviated.
_DECISIVE = re.compile(r"(S[A-Z]*|DU[A-Z]*|A[A-Z]*)\(\w+,\w+[,)]", re.IGNORECASE)
_LINES_QUOTED = 40


def kind_of_reply(text: str) -> str:
    return next((word for word in ("ACK", "NAK", "TERMINATE") if text.startswith(word)), "notice")


def with_summaries(rows: list[Data]) -> list[Data]:
    """Raise the lines that matter to the story, and put a row before each stretch of the rest."""
    for row in rows:
        if row["layer"] == "drs" and _matters(row):
            row["layer"] = "story"
    summaries = {}
    for lines in _stretches(rows):
        if len(lines) == 1:
            lines[0]["layer"] = "story"
        else:
            summaries[id(lines[0])] = _summary(lines)
    return [each for row in rows for each in (summaries.get(id(row)), row) if each]


def _matters(row: Data) -> bool:
    if row["kind"] == "command":
        return bool(_DECISIVE.match(row["text"].replace(" ", "")))
    return row["kind"] in ("NAK", "TERMINATE")


def _stretches(rows: list[Data]) -> Iterator[list[Data]]:
    """Lines between one user and the DRS, with nothing of the story among them."""
    lines: list[Data] = []
    for row in (row for row in rows if row["layer"] in ("drs", "story")):
        if lines and (row["layer"] == "story" or _lanes(row) != _lanes(lines[0])):
            yield lines
            lines = []
        if row["layer"] == "drs":
            lines.append(row)
    if lines:
        yield lines


def _lanes(row: Data) -> list[int]:
    return sorted((row["from"], row["to"]))


def _summary(lines: list[Data]) -> Data:
    typed = [line["text"].strip() for line in lines if line["kind"] == "command"]
    gist = typed or [lines[0]["text"].strip()]
    quoted = [("> " if each["kind"] == "command" else "< ") + each["text"] for each in lines]
    return {key: lines[0][key] for key in ("t", "from", "to")} | {
        "layer": "story",
        "kind": "talk",
        "tag": f"{len(lines):,} lines",
        "text": " · ".join(gist if len(gist) <= 3 else [*gist[:2], "…", gist[-1]]),
        "whole": "\n".join(quoted[:_LINES_QUOTED] + ["…"] * (len(quoted) > _LINES_QUOTED)),
    }
