"""A trace file, read a line at a time into typed events, however it was saved."""

import json
from collections.abc import Iterator
from functools import lru_cache
from io import BufferedReader, TextIOWrapper

from drs import events as drs_events
from drs.forms import Form
from drs.forms.codepages import find_codepage
from drs.text import unicode_encoding
from ncp_sim import events as net_events
from ncp_sim.event_format import TraceError, TraceEvent, from_mapping
from ncp_sim.subnet.map import Imp, Line, Map, imp_of
from ncp_sim.trace import FORMAT

MAX_LINE = 64 << 20
_MAX_SECONDS = 10**12
_MAX_COUNT = 1 << 16
# Besides blanks, these are a byte-order mark where two files were joined, DOS's end-of-file mark,
# and the zeros that pad a file's last block.
_PADDING = " \t\n\ufeff\x1a\0"


class DamagedTrace(Exception):
    """The error when a trace cannot be read past one of its lines."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class TraceReader:
    """An iterator over the events of a trace file, which raises `DamagedTrace` at a bad line.

    The file may hold several runs, each of which begins with its `start`. An event of a type that
    we do not know is given as None.
    """

    def __init__(self, stream: BufferedReader, *, needs_start: bool = True) -> None:
        self.saw_event = False
        """Whether any line has held an event, so that the file is a trace at all."""
        self._stream = stream
        self._needs_start = needs_start
        self._map: Map | None = None
        self._in_scenario = False

    def __iter__(self) -> Iterator[TraceEvent | None]:
        number = 0
        for number, text in self._lines():
            try:
                event = from_mapping(_parse(text))
                self.saw_event = True
                self._check(event)
            except ValueError as error:
                raise DamagedTrace(number, str(error)) from None
            yield event
        if self._in_scenario:
            raise DamagedTrace(number, "the trace is cut off here, before its scenario's end")

    def _lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, with its number."""
        number, stream = 1, self._stream
        try:
            # A byte that is not text becomes an escape that JSON lacks, so its line is refused.
            encoding = unicode_encoding(stream.peek()) or "utf-8"
            file = TextIOWrapper(stream, encoding, "backslashreplace")
            while text := file.readline(MAX_LINE + 1):
                if len(text) > MAX_LINE:
                    raise DamagedTrace(
                        number, f"this line is over the limit of {MAX_LINE >> 20} MiB"
                    )
                if text.strip(_PADDING):
                    yield number, text
                number += 1
        except OSError as error:
            raise DamagedTrace(number, f"{error} here") from None

    def _check(self, event: TraceEvent | None) -> None:
        """Raise `ValueError` for an event whose fields are well formed, but cannot be true."""
        if self._needs_start and self._map is None and not isinstance(event, net_events.Start):
            raise TraceError("the trace's beginning is cut off: its first event must be `start`")
        if event is not None and not 0 <= event.t < _MAX_SECONDS:
            raise TraceError(f"an event cannot have the time {event.t}")
        match event:
            case net_events.ConnectionData():
                if not (0 <= event.count < _MAX_COUNT and 0 < event.size < _MAX_COUNT):
                    raise TraceError("this message's length cannot be right")
            case net_events.Hop():
                if not (
                    0 <= event.start <= event.end < _MAX_SECONDS and 0 < event.bits < _MAX_COUNT
                ):
                    raise TraceError("this hop's times or length cannot be right")
                self._check_line(event.imps)
            case net_events.LineDown() | net_events.LineUp() | net_events.LineNoise():
                self._check_line(event.imps)
            case net_events.FaultEvent() if self._map is not None:
                self._map.imp(imp_of(event.host))
            case net_events.Start():
                self._begin_run(event)
            case drs_events.ScenarioStarted():
                find_codepage(event.codepage)
                self._in_scenario = True
            case drs_events.ScenarioEnded():
                self._in_scenario = False
            case drs_events.FormStarted():
                _check_form(event.source, event.codepage)
            case drs_events.FormData() if (
                len(event.data) != (event.bits + 7) // 8 or event.bits < 0
            ):
                raise TraceError(f"this event's bytes do not hold its {event.bits} bits")

    def _check_line(self, imps: tuple[int, int]) -> None:
        if self._map is not None:
            self._map.line(*imps)
        elif imps[0] == imps[1] or any(imp != imp_of(imp) for imp in imps):
            raise TraceError(f"no line can join IMPs {imps[0]} and {imps[1]}")

    def _begin_run(self, start: net_events.Start) -> None:
        if self._in_scenario:
            raise TraceError("a run starts here, but the scenario before it is cut off")
        if start.format != FORMAT:
            raise TraceError(f"this is trace format {start.format}, and we read format {FORMAT}")
        if not start.imps:
            raise TraceError("this run's map has no IMPs")
        imps = [Imp(imp.number, imp.name, imp.latitude, imp.longitude) for imp in start.imps]
        self._map = Map(imps, [Line(*line.imps, line.speed) for line in start.lines], {})


def _parse(text: str) -> dict[str, object]:
    body = text.strip(_PADDING)
    if body == "{" or body.startswith("["):
        raise TraceError("a trace has one JSON object a line; `jq -c` writes them so")
    try:
        mapping: dict[str, object] = json.loads(body)
    except (ValueError, RecursionError) as error:
        if not body.startswith("{"):
            raise TraceError("this is not an event; is it a file that --trace wrote?") from None
        if not text.endswith("\n"):
            raise TraceError("the trace is cut off in the middle of this event") from None
        column = f" at column {error.colno}" if isinstance(error, json.JSONDecodeError) else ""
        raise TraceError(f"this event is damaged{column}: it is not JSON") from None
    return mapping


@lru_cache(64)
def _check_form(source: str, codepage: str) -> None:
    try:
        Form(source, codepage=codepage)
    except ValueError as error:
        raise TraceError(f"this form cannot have run: {error}") from None
