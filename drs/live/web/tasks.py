"""The work that is done in a worker process: trying a form, and making a replay."""

import os
import pickle
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from time import process_time

from drs.forms import Form, FormSyntaxError, FormWarning, Step
from drs.forms.codepages import find_codepage
from drs.forms.streams import Piece
from drs.live.web.history import read_blocks
from drs.report.page import Recording, run_page
from drs.report.page.document import to_json
from drs.report.page.form_steps import EndView, FormView, form_on_data
from ncp_sim.event_format import EventMapping, from_mapping
from ncp_sim.events import FaultEvent

_STEPPING_SECONDS = 1
_OUT_OF_TIME = f"The steps stop here: the editor runs a form for {_STEPPING_SECONDS} second."


@dataclass
class Trial:
    """The result of trying a form on a sample. It has no `view` if either has an error."""

    error: FormWarning | None = None
    warnings: list[FormWarning] = field(default_factory=list)
    sample_error: str | None = None
    view: FormView | None = None


class _BriefForm(Form):
    """A form whose steps stop when they have used up the editor's time."""

    def steps(self, data: Piece, *, ended: bool = True) -> Iterator[Step]:
        deadline = process_time() + _STEPPING_SECONDS
        return takewhile(lambda _: process_time() < deadline, super().steps(data, ended=ended))


def try_form(name: str, source: str, codepage: str, sample: str, notation: str) -> bytes:
    """A `Trial`, as JSON."""
    trial = Trial()
    try:
        form = _BriefForm(source, codepage=codepage)
        trial.warnings = list(form.warnings)
        data = _sample_bytes(sample, notation, codepage)
    except FormSyntaxError as error:
        trial.error = FormWarning(error.message, error.line, error.column)
    except ValueError as error:
        trial.sample_error = str(error)
    else:
        trial.view = view = form_on_data(name, form, data)
        if not view.cut and not isinstance(view.steps[-1], EndView):
            view.cut = _OUT_OF_TIME
    return to_json(trial).encode()


def replay(
    start: EventMapping, faults: list[EventMapping], blocks: list[bytes], since: float
) -> bytes:
    """The page that replays a visitor's history from the time `since` on.

    `faults` are the latest of each line and host, which may be older than the history.
    """
    history = list(read_blocks(blocks))
    history += [fault for fault in faults if fault not in history]
    events = [event for event in map(from_mapping, history) if event]
    shown = [event for event in events if event.t >= since or isinstance(event, FaultEvent)]
    # The map needs the faults that came earlier, but the replay should not begin with them.
    begins = min((event.t for event in shown if not isinstance(event, FaultEvent)), default=since)
    recording = Recording(title="Your last minutes")
    recording(start)
    for event in sorted(shown, key=lambda event: event.t):
        event.t = max(event.t, begins)
        recording.add(event)
    return run_page([recording])


def serve() -> None:
    """Call each function that comes pickled on standard input, and send its result back."""
    if sys.platform != "win32":
        os.nice(5)
    while True:
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), sys.stdout.buffer)
            sys.stdout.flush()
        except (EOFError, BrokenPipeError):
            return


def _sample_bytes(sample: str, notation: str, codepage: str) -> bytes:
    """The bytes of a sample. A line of text ends with CR LF, as it would from a terminal."""
    if notation == "hex":
        digits = "".join(re.sub(r"\b0[xX]|,", " ", sample).split())
        if wrong := re.search("[^0-9A-Fa-f]", digits):
            raise ValueError(f"{wrong[0]!r} is not a hexadecimal digit")
        if len(digits) % 2:
            raise ValueError("the last byte has only one of its two digits")
        return bytes.fromhex(digits)
    text = re.sub("\r?\n", "\r\n", sample)
    if notation != "EBCDIC":
        return text.encode(errors="replace")
    alphabet = find_codepage(codepage).characters
    if missing := next((each for each in text if each not in alphabet), None):
        raise ValueError(f"code page {codepage} has no {missing!r}")
    return bytes(map(alphabet.index, text))
