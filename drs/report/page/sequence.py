"""A run's events as the rows of a sequence diagram."""

import re
from math import inf

from drs.preview import amount, preview, quote
from drs.report.page.calls import Calls
from drs.report.page.cast import DRS, Cast, actor_of, foreign, local, socket
from drs.report.page.dialogue import kind_of_reply, with_summaries
from drs.report.page.document import Data
from drs.report.page.messages import Messages
from drs.report.page.recording import TRAFFIC, Recording
from drs.report.page.rows import Rows, carried_by
from drs.report.traffic import bits_of
from ncp_sim.trace import Event

_DATA_SENT = re.compile(r"^(sends [\d,]+ \w+): .*")
_PAUSE = re.compile(r"\S+ s later")


def sequence(recording: Recording, cast: Cast) -> Data:
    """The rows, the messages that they refer to, and each packet's hops."""
    teller = _Teller(recording, cast)
    for place, event in enumerate(recording.events):
        teller.rows.place, teller.rows.now = place, event["t"]
        teller.take(event)
    hops = sorted(teller.messages.hops)
    rows = with_summaries(teller.rows.in_order())
    return {"rows": rows, "messages": teller.messages.by_id, "hops": hops}


class _Teller:
    def __init__(self, recording: Recording, cast: Cast) -> None:
        self.rows = Rows()
        self._cast = cast
        self._codepage = recording.scenario["codepage"]
        self._calls = Calls(cast, self.rows)
        self.messages = Messages(cast, self.rows, self._calls, self._codepage)
        self._forms = recording.forms
        self._traffic_ends = recording.full_at.get(TRAFFIC, inf)
        self._past_traffic = False
        self._act: Data = {}
        self._step = 0

    def take(self, event: Event) -> None:
        if event["t"] >= self._traffic_ends and not self._past_traffic:
            words = "From here on, messages and packets are left out."
            self.rows.add("story", "gap", words, t=self._traffic_ends)
            self._past_traffic = True
        match event["layer"]:
            case "imp":
                self.messages.take(event)
            case "icp":
                if event["event"] == "call" and self._act.get("text", "").startswith("calls "):
                    self.rows.remove_last(self._act)  # The ICP's own row says as much.
                self._calls.take(event)
            case "telnet":
                self._telnet(event)
            case "form":
                self._form(event)
            case "drs":
                self._story(event)

    def _story(self, event: Event) -> None:
        if event.get("step", self._step) != self._step:
            self._step = event["step"]
            self.messages.new_step()
        who = event.get("who")
        lanes = [self._cast.lane(actor_of(who))] if who else []
        match event["event"]:
            case "say":
                self.rows.add("story", "say", " ".join(event["text"].split()))
            case "act" if who:
                # The arrows that follow show the data itself.
                text = _DATA_SENT.sub(r"\1", event["text"])
                self._act = self.rows.add(
                    "story", "act", text, *lanes, tag=who, whole=event["text"]
                )
            case "act":
                kind = "pause" if _PAUSE.fullmatch(event["text"]) else "fault"
                self.rows.add("story", kind, event["text"])
            case "closed" if event["cause"]:
                text = f"is cut off: {event['cause']}"
                self.rows.add("story", "broken", text, *lanes, tag=who, bad=True)
            case "closed":
                self.rows.add("story", "closed", "is disconnected", *lanes, tag=who)
            case "expect" if not event["ok"]:
                text = f"Failed: {who or 'the step'} wanted {event['wanted']}"
                facts = [["Wanted", event["wanted"]], ["Got", event["got"]]]
                self.rows.add("story", "failed", text, facts=facts, bad=True)
            case "line":
                kind = (
                    "command" if event["direction"] == "receive" else kind_of_reply(event["text"])
                )
                self._text(event, "drs", kind, event["text"], len(event["text"]) + 2)
            case "job":
                self._job(event)

    def _job(self, event: Event) -> None:
        facts = []
        for party, role in (("user", "UC"), ("server", "SC")):
            named = event[party]
            facts.append(
                [role, f"{socket(named['site'], named['socket'])}, method {named['method']}"]
            )
            for each in named["connections"]:
                self.messages.roles[socket(event["host"], each["local"])] = role
        text = f"job {event['job']} starts, {'duplex' if event['duplex'] else 'simplex'}"
        self.rows.add("story", "job", text, self._cast.lane(DRS), facts=facts)

    def _telnet(self, event: Event) -> None:
        if event["event"] == "signal":
            self._text(event, "telnet", "signal", f"signal {event['signal']}", 1)
        else:
            octets = bytes.fromhex(event["bytes"])
            text = quote(octets[:120].decode("latin-1")) + " …" * (len(octets) > 120)
            self._text(event, "telnet", "text", text, len(octets))

    def _text(self, event: Event, layer: str, kind: str, text: str, length: int) -> None:
        """Text is traced at one end only. Its message tells when it left the other."""
        sending = event["direction"] == "send"
        ends = (local(event), foreign(event)) if sending else (foreign(event), local(event))
        tag = "TELNET" if layer == "telnet" else None
        row = self.rows.add(layer, kind, text, *map(self._cast.lane_of, ends), tag=tag)
        wire = self.messages.wires.of_pair(*ends)
        if wire is None or self._past_traffic:
            return
        if sending:
            wire.waiting[layer].append((row, length))
        elif wire.arrived:
            carried_by(row, wire.arrived, move=True)

    def _form(self, event: Event) -> None:
        key = event["job"], event["reads"]
        run = self._forms[key]
        if event["event"] == "output":
            text = f"writes {amount(event['bits'])}"
            facts = [["Data", preview(bits_of(event), self._codepage)]]
        else:
            text = f"ends with code {event['code']}"
            facts = [["Read", amount(run.input.bits)], ["Written", amount(run.output.bits)]]
            facts += [["Reason", event["reason"]]] if event["reason"] else []
        self.rows.add(
            "story",
            event["event"],
            text,
            self._cast.lane(DRS),
            tag=run.start["name"],
            form=list(self._forms).index(key),
            facts=facts,
        )
