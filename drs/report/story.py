"""A scenario's trace, told as a story while it happens."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable

import click

from drs.preview import amount, as_digits, as_text, preview
from drs.report.traffic import bits_of, traffic_line
from drs.text import printable
from ncp_sim.trace import Event

_WIDTH = 96
# A long transfer is told by its start. The trace has all of it.
_PIECES_A_STEP = 4
_LINES_A_STEP = 60
_LONGEST_LINE = 400
_PRINTS = re.compile(rb"[ -~\0\a\b\t\n\v\f\r]*")


class Story:
    """An observer of the trace. At `verbosity` 1 it adds the protocols, and at 2 the packets."""

    def __init__(self, write: Callable[[str], None], verbosity: int = 0) -> None:
        self._write = write
        self._verbosity = verbosity
        self._hosts: dict[str, str] = {}
        self._name = ""
        self._codepage = "037"
        self._column = 0
        self._step = 0
        self._told: Counter[object] = Counter()
        self._forms: dict[tuple[int, str], str] = {}
        self._totals: Counter[tuple[int, str, str]] = Counter()
        self._unfinished: dict[str, bytes] = {}

    def __call__(self, event: Event) -> None:
        if event["event"] == "start" and event["layer"] == "imp":
            self._hosts = event["hosts"]
        elif event["layer"] == "form":
            self._form(event)
        elif event["layer"] == "drs":
            self._scenario(event)
        elif self._verbosity and (line := traffic_line(event, packets=self._verbosity > 1)):
            self._write(click.style(f"{event['t']:8.3f}    {printable(line)}", dim=True))

    def _scenario(self, event: Event) -> None:
        if event.get("step", self._step) != self._step:
            self._step = event["step"]
            self._told.clear()
        who = event.get("who") or ""
        match event["event"]:
            case "scenario":
                self._opening(event)
            case "say":
                if self._step > 1:
                    self._write("")
                self._paragraphs(event["text"], bold=True)
            case "act":
                self._row(event, who, event["text"], None if who else "yellow")
            case "typed":
                self._row(event, who, f"> {event['text']}", "cyan")
            case "received" if event["printed"]:
                self._print(event, who)
            case "closed":
                self._finish_line(event, who)
                cause = event["cause"]
                self._row(event, who, f"is cut off: {cause}" if cause else "is disconnected")
            case "expect":
                self._expectation(event, who)
            case "outcome":
                self._closing(event)

    def _opening(self, event: Event) -> None:
        self._name, self._codepage = event["name"], event["codepage"]
        self._write(click.style(printable(event["title"]), bold=True))
        self._write("=" * min(_WIDTH, len(event["title"])))
        self._paragraphs(event["story"])
        drs = {
            "name": "DRS",
            "kind": "the service",
            "site": event["host"],
            "listens": event["socket"],
        }
        self._column = max(14, *(len(actor["name"]) + 6 for actor in [*event["actors"], drs]))
        self._write("")
        for actor in [*event["actors"], drs]:
            host = f"{self._hosts.get(actor['site'], 'a host')} (site {actor['site']})"
            socket = f", socket {int(actor['listens'], 16):X}" if actor["listens"] else ""
            self._write(f"{'':8}  {actor['name']:<{self._column}}{actor['kind']} on {host}{socket}")
        self._write("")

    def _closing(self, event: Event) -> None:
        for who in list(self._unfinished):
            self._finish_line(event, who)
        verdict = "passed" if event["ok"] else f"FAILED at step {event['step']}"
        met = f"{event['met']} expectation{'' if event['met'] == 1 else 's'} met"
        line = f"{printable(self._name)} {verdict}: {met}, in {event['t']:.1f} simulated seconds"
        self._write("")
        self._write(click.style(line, fg="green" if event["ok"] else "red", bold=True))

    def _expectation(self, event: Event, who: str) -> None:
        if event["ok"]:
            self._row(event, who, f"ok: {event['wanted']}", "green")
            return
        self._row(event, who, f"FAILED: step {event['step']}, on line {event['line']}", "red")
        for line in (f"wanted: {event['wanted']}", f"got:    {event['got']}", *event["notes"]):
            self._row(None, "", f"  {line}", "red")

    def _print(self, event: Event, who: str) -> None:
        octets = bytes.fromhex(event["bytes"])
        if event["bits"] % 8 or not _PRINTS.fullmatch(octets):
            self._finish_line(event, who)
            self._printed(event, who, preview(bits_of(event), self._codepage))
            return
        *lines, self._unfinished[who] = (self._unfinished.get(who, b"") + octets).split(b"\n")
        for line in lines:
            self._printed(event, who, line.removesuffix(b"\r").decode("ascii"))
        if len(self._unfinished[who]) > _LONGEST_LINE:
            self._finish_line(event, who)

    def _finish_line(self, event: Event, who: str) -> None:
        if rest := self._unfinished.pop(who, b""):
            self._printed(event, who, rest.decode("ascii"))

    def _printed(self, event: Event, who: str, text: str) -> None:
        # A reply to each typed line is dialogue, however long the definition.
        if text.startswith(("ACK", "NAK")) or self._has_room(event, who, who, _LINES_A_STEP):
            self._row(event, who, f"< {text}")

    def _form(self, event: Event) -> None:
        form, name = (event["job"], event["reads"]), event["event"]
        if name == "start":
            self._forms[form] = f"[{event['name']}]"
        elif name in ("input", "output"):
            self._totals[*form, name] += event["bits"]
            if self._has_room(event, self._forms[form], form, _PIECES_A_STEP):
                bits = bits_of(event)
                text = as_text(bits, self._codepage, 32)
                shown = f"{as_digits(bits, 8):<33}{text}" if text else as_digits(bits, 20)
                self._row(event, self._forms[form], f"{name[:-3]:<4}{shown}", "magenta")
        elif name == "end":
            read, wrote = (amount(self._totals.pop((*form, k), 0)) for k in ("input", "output"))
            text = f"ends with code {event['code']}, having read {read} and written {wrote}"
            self._row(event, self._forms.pop(form), text, "magenta")

    def _has_room(self, event: Event, who: str, key: object, most: int) -> bool:
        self._told[key] += 1
        if self._told[key] == most + 1:
            self._row(event, who, "... and more, which --trace records")
        return self._told[key] <= most

    def _row(self, event: Event | None, who: str, text: str, colour: str | None = None) -> None:
        time = "" if event is None else f"{event['t']:.3f}"
        styled = click.style(printable(text.expandtabs()), fg=colour)
        self._write(f"{time:>8}  {printable(who) + ' ':<{self._column}}{styled}")

    def _paragraphs(self, text: str, bold: bool = False) -> None:
        for number, paragraph in enumerate(filter(None, text.split("\n\n"))):
            if number:
                self._write("")
            for line in textwrap.wrap(printable(" ".join(paragraph.split())), _WIDTH):
                self._write(click.style(line, bold=bold))
