"""Scenarios: TOML files that put actors on the network and say what they do and expect.

`load` reads and checks a whole file, and `play` runs it in virtual time. Each kind of step is one
class that reads its own keys and plays itself: see `actions`, `expectations` and `mishaps`.

This package imports `drs.service` and `ncp_sim`. It prints nothing: all that happens is an event
in the trace, which `drs.report` turns into a story or a page.
"""

from drs.scenario.document import ScenarioError
from drs.scenario.loader import load, shipped_names
from drs.scenario.model import Actor, Scenario
from drs.scenario.player import Outcome, play, start_services

__all__ = [
    "Actor",
    "Outcome",
    "Scenario",
    "ScenarioError",
    "load",
    "play",
    "shipped_names",
    "start_services",
]
