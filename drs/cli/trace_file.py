"""The file that `--trace` names."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import StringIO

from drs.cli.writing import open_output
from ncp_sim import json_lines
from ncp_sim.event_format import EventMapping
from ncp_sim.trace import Observer

_BUFFER = 65_536


@contextmanager
def open_trace(path: str, protected: Mapping[str, os.stat_result | None]) -> Iterator[Observer]:
    """An observer that writes JSON Lines to a file opened as `open_output` does."""
    with open_output(path, protected) as output:
        buffer = StringIO()
        write = json_lines(buffer)

        def flush() -> None:
            output.write(buffer.getvalue().encode("ascii"))
            buffer.seek(0)
            buffer.truncate()

        def record(event: EventMapping) -> None:
            write(event)
            if buffer.tell() > _BUFFER:
                flush()

        yield record
        flush()
