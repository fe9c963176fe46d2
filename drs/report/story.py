"""A scenario's trace as text for a terminal, printed while the scenario runs."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import click

from drs import events
from drs.preview import amount, as_digits, as_text, counted, preview
from drs.protocol.replies import Answer, parse_reply
from drs.report.traffic import traffic_line
from drs.text import printable
from ncp_sim.event_format import EventMapping, TraceEvent, from_mapping
from ncp_sim.events import Start
from ncp_sim.wire.addressing import format_site, format_socket

_WIDTH = 96
# Of a long transfer, the story shows only the start in each step. The trace has all of it.
_PIECES_PER_STEP = 4
_LINES_PER_STEP = 60
_LONGEST_LINE = 400
_TERMINAL_TEXT = re.compile(rb"[ -~\0\a\b\t\n\v\f\r]*")


@dataclass
class _RunningForm:
    """A form that has not ended: its label in the story, and the bits read and written so far."""

    label: str
    read: int = 0
    written: int = 0


class Story:
    """An observer of a trace that writes it as lines of text.

    Each line has the time, who acts, and what happens. `verbosity` 1 adds the protocols' commands,
    and 2 the IMPs' messages and packets as well.
    """

    def __init__(self, write: Callable[[str], None], verbosity: int = 0) -> None:
        self._write = write
        self._verbosity = verbosity
        self._wanted = TraceEvent if verbosity else (Start, events.ScenarioEvent, events.FormEvent)
        self._host_names: dict[int, str] = {}
        self._name = ""
        self._codepage = "037"
        self._who_width = 0
        self._step = 0
        self._bits_unsent = 0
        self._lines_in_step: Counter[Hashable] = Counter()
        self._forms: dict[tuple[int, events.Role], _RunningForm] = {}
        self._unfinished_lines: dict[str, bytes] = {}

    def __call__(self, mapping: EventMapping) -> None:
        if event := from_mapping(mapping, self._wanted):
            self.add(event)

    def add(self, event: TraceEvent) -> None:
        """Take an event that is already typed."""
        match event:
            case events.ControlLine() | events.JobStarted():
                pass  # The actors' own events already show the dialogue with the DRS.
            case Start():
                self._host_names = event.hosts
            case events.FormEvent():
                self._form_event(event)
            case events.ScenarioEvent():
                self._scenario_event(event)
            case TraceEvent() if line := traffic_line(event, packets=self._verbosity > 1):
                self._write(click.style(f"{event.t:8.3f}    {printable(line)}", dim=True))

    def _scenario_event(self, event: events.ScenarioEvent) -> None:
        if event.step != self._step:
            self._step = event.step
            self._lines_in_step.clear()
        who = event.who or ""
        match event:
            case events.ScenarioStarted():
                self._heading(event)
            case events.Narration():
                if self._step > 1:
                    self._write("")
                self._paragraphs(event.text, bold=True)
            case events.StepAction():
                self._row(event.t, who, event.text, None if who else "yellow")
            case events.LineTyped():
                self._row(event.t, who, f"> {event.text}", "cyan")
            case events.ActorReceived(printed=True):
                self._received(event, who)
            case events.ActorDisconnected(cause=cause):
                self._finish_line(event.t, who)
                self._row(event.t, who, f"is cut off: {cause}" if cause else "is disconnected")
            case events.ExpectationDecided():
                self._expectation(event, who)
            case events.DataUnsent():
                self._bits_unsent += event.bits
                text = f"has left {amount(event.bits)} unsent, of {amount(event.total)}"
                self._row(event.t, who, text, "yellow")
            case events.ScenarioEnded():
                self._verdict(event)

    def _heading(self, event: events.ScenarioStarted) -> None:
        self._name, self._codepage = event.name, event.codepage
        self._write(click.style(printable(event.title), bold=True))
        self._write("=" * min(_WIDTH, len(event.title)))
        self._paragraphs(event.story)
        listed = [
            (actor.name, printable(actor.program or actor.kind), actor.site, actor.listens)
            for actor in event.actors
        ]
        listed.append(("DRS", "the service", event.host, event.socket))
        self._who_width = max(14, *(len(name) + 6 for name, *_ in listed))
        self._write("")
        for name, kind, site, listens in listed:
            host = f"{self._host_names.get(site, 'a host')} (site {format_site(site)})"
            socket = "" if listens is None else f", socket {format_socket(listens)}"
            self._write(f"{'':8}  {name:<{self._who_width}}{kind} on {host}{socket}")
        self._write("")

    def _verdict(self, event: events.ScenarioEnded) -> None:
        for who in list(self._unfinished_lines):
            self._finish_line(event.t, who)
        verdict = "passed" if event.ok else f"FAILED at step {event.step}"
        met = f"{counted(event.met, 'expectation')} met"
        line = f"{printable(self._name)} {verdict}: {met}, in {event.t:.1f} simulated seconds"
        if self._bits_unsent:
            line += f", with {amount(self._bits_unsent)} left unsent"
        self._write("")
        self._write(click.style(line, fg="green" if event.ok else "red", bold=True))

    def _expectation(self, event: events.ExpectationDecided, who: str) -> None:
        if event.ok:
            since = f"{event.t if event.since is None else event.since:.3f}"
            verdict = "ok" if since == f"{event.t:.3f}" else f"ok at {since}"
            self._row(event.t, who, f"{verdict}: {event.wanted}", "green")
            return
        place = f": step {event.step}, on line {event.line}" if event.line else ""
        self._row(event.t, who, f"FAILED{place}", "red")
        for line in (f"wanted: {event.wanted}", f"got:    {event.got}", *(event.notes or [])):
            self._row(None, "", f"  {line}", "red")

    def _received(self, event: events.ActorReceived, who: str) -> None:
        """Show text a whole line at a time, and any other data as a preview."""
        if event.bits % 8 or not _TERMINAL_TEXT.fullmatch(event.data):
            self._finish_line(event.t, who)
            self._received_line(event.t, who, preview(event.to_bits(), self._codepage))
            return
        *lines, rest = (self._unfinished_lines.get(who, b"") + event.data).split(b"\n")
        self._unfinished_lines[who] = rest
        for line in lines:
            self._received_line(event.t, who, line.removesuffix(b"\r").decode("ascii"))
        if len(rest) > _LONGEST_LINE:
            self._finish_line(event.t, who)

    def _finish_line(self, time: float, who: str) -> None:
        if rest := self._unfinished_lines.pop(who, b""):
            self._received_line(time, who, rest.decode("ascii"))

    def _received_line(self, time: float, who: str, text: str) -> None:
        # Every typed line is shown, so the DRS's answer to each is exempt from the limit too.
        if isinstance(parse_reply(text), Answer) or self._count_line(
            time, who, who, _LINES_PER_STEP
        ):
            self._row(time, who, f"< {text}")

    def _form_event(self, event: events.FormEvent) -> None:
        match event:
            case events.FormStarted():
                self._forms[event.form] = _RunningForm(f"[{event.name}]")
            case events.FormInput():
                self._forms[event.form].read += event.bits
                self._form_data(event, "in")
            case events.FormOutput():
                self._forms[event.form].written += event.bits
                self._form_data(event, "out")
            case events.FormEnded():
                form = self._forms.pop(event.form)
                totals = f"having read {amount(form.read)} and written {amount(form.written)}"
                reason = f": {event.reason}" if event.reason else ""
                text = f"ends with code {event.code}, {totals}{reason}"
                self._row(event.t, form.label, text, "magenta")

    def _form_data(self, event: events.FormData, side: str) -> None:
        label = self._forms[event.form].label
        if self._count_line(event.t, label, event.form, _PIECES_PER_STEP):
            bits = event.to_bits()
            text = as_text(bits, self._codepage, 32)
            shown = f"{as_digits(bits, 8):<33}{text}" if text else as_digits(bits, 20)
            self._row(event.t, label, f"{side:<4}{shown}", "magenta")

    def _count_line(self, time: float, who: str, source: Hashable, most: int) -> bool:
        """Count a line from this source, and say whether it is among the step's first `most`.

        In place of the first that is not, this writes a notice that there are more.
        """
        self._lines_in_step[source] += 1
        if self._lines_in_step[source] == most + 1:
            self._row(time, who, "... and more, which --trace records")
        return self._lines_in_step[source] <= most

    def _row(self, time: float | None, who: str, text: str, colour: str | None = None) -> None:
        seconds = "" if time is None else f"{time:.3f}"
        styled = click.style(printable(text.expandtabs()), fg=colour)
        self._write(f"{seconds:>8}  {printable(who) + ' ':<{self._who_width}}{styled}")

    def _paragraphs(self, text: str, bold: bool = False) -> None:
        for number, paragraph in enumerate(filter(None, text.split("\n\n"))):
            if number:
                self._write("")
            for line in textwrap.wrap(printable(" ".join(paragraph.split())), _WIDTH):
                self._write(click.style(line, bold=bold))
