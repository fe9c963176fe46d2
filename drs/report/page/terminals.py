"""What was typed and printed on each connection that a person reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from drs.events import ActorDisconnected, ActorReceived, ControlLine, LineTyped, ScenarioEvent
from drs.report.page.lanes import Lanes, foreign_end, local_end
from drs.report.page.recording import Recording
from ncp_sim import Address
from ncp_sim.events import TelnetText


class TerminalText(NamedTuple):
    """A piece of text on a terminal. One that is `closed` says how the connection ended."""

    kind: Literal["typed", "printed", "closed"]
    text: str


@dataclass
class Terminal:
    """The text of one connection, and the lane of whoever sat at it."""

    who: str
    lane: int
    pieces: list[TerminalText]


def terminals(recording: Recording, lanes: Lanes) -> list[Terminal]:
    found: dict[str, Terminal] = {}
    read = _of_actors if recording.scenario_start else _of_sockets
    for who, lane, piece in read(recording, lanes):
        if piece.kind != "closed" or who in found:
            found.setdefault(who, Terminal(who, lane, [])).pieces.append(piece)
    return list(found.values())


def _of_actors(recording: Recording, lanes: Lanes) -> Iterator[tuple[str, int, TerminalText]]:
    for event in recording.of_type(ScenarioEvent):
        match event:
            case LineTyped():
                piece = TerminalText("typed", event.text + "\n")
            case ActorReceived():
                piece = TerminalText("printed", event.data.decode("latin-1"))
            case ActorDisconnected():
                piece = TerminalText("closed", event.cause or "connection closed")
            case _:
                continue
        yield event.who or "", lanes.of_actor(event), piece


def _of_sockets(recording: Recording, lanes: Lanes) -> Iterator[tuple[str, int, TerminalText]]:
    """With no actors, a terminal is a TELNET that recorded its text, or else a user of the DRS."""
    telnets = set(map(local_end, recording.of_type(TelnetText)))
    for event in recording.kept:
        user: Address
        match event:
            case TelnetText():
                user, text = local_end(event), event.data.decode("latin-1")
                typed = event.direction == "send"
            case ControlLine() if foreign_end(event) not in telnets:
                user, text = foreign_end(event), event.text + "\n"
                typed = event.direction == "receive"
            case _:
                continue
        yield str(user), lanes.of_socket(user), TerminalText("typed" if typed else "printed", text)
