"""Scenarios: TOML files that put actors on the network and say what they do and expect.

How a run works
---------------
`load` reads and checks the whole file before anything runs. Each step becomes a list of parts: at
most one action or fault, and then any expectations. Each kind of part has a reader, which checks
the step's keys, and a coroutine `play`, which carries the part out. A symbol table remembers what
the earlier steps have set up, so that a misspelt name is reported with its line.

`play` builds a `Runtime`, which is a network in virtual time with the DRS and the actors on it. A
`Schedule` starts each step, in order or at once, and awaits its parts in turn. A part reaches an
actor's connection by the name that the file gives it. Sending only queues the data, which goes on
flowing during later steps. Whatever arrives is kept in the connection's buffer, with its time,
until an expectation takes it out. Virtual time passes only while parts wait, and a wait fails if
the connection closes or if no actor's data moves for the scenario's `patience`. The first part that
fails raises `StepFailed`, which ends the run.

`patience` is a setting of the file, in simulated seconds. "Like actors" are the numbered copies,
such as `user1` to `user12`, that one `[actors.user]` table makes if it has a `count`.

The package prints nothing. All that happens is an event in the trace, which `drs.report` turns into
a story or a page.

The modules
-----------
Each imports only those below it.

    loader          reads a file into a `Scenario`
    step_reader     reads its steps
    player          plays a `Scenario`, and gives its `Outcome`
    schedule        decides when each step starts

    actions         the parts that make an actor call, send, close and so on
    expectations    the parts that check what has arrived
    timing          the parts that check a time or a rate
    faults          the parts that break and repair the network
    steps           a step, the interface of its parts, and `Scenario`

    runtime         the state of one run: its network and connections, and the steps' waits
    form_endings    how the forms have ended, to explain a failure
    programs        a user's own protocol in place of an actor
    watchdog        the limit on real time, which stops such a protocol if it hangs
    slot            the connections for which a step's `who` stands, and how they are opened
    connection      one connection of an actor
    send_queue      the data that a connection has yet to write
    line_search     finding one line among those that have arrived
    receive_buffer  the data that has arrived and that no step has taken
    emitter         putting the events of `drs.events` into the trace
    results         the result of each expectation, a step's progress, and `Outcome`

    symbols         the names that the steps read so far have set up
    placeholders    `{ann.socket}` and the like, in typed text
    payload         the data that a step sends or expects
    model           actors, endpoints and settings: all of a scenario but its steps
    tables          a TOML file as tables of checked values, and `ScenarioError`
    key_offsets     where each key stands in a TOML text
"""

from drs.scenario.loader import load, replace_form, shipped_names
from drs.scenario.model import Actor
from drs.scenario.player import play, start_services
from drs.scenario.results import Expectation, Outcome
from drs.scenario.steps import Scenario
from drs.scenario.tables import ScenarioError

__all__ = [
    "Actor",
    "Expectation",
    "Outcome",
    "Scenario",
    "ScenarioError",
    "load",
    "play",
    "replace_form",
    "shipped_names",
    "start_services",
]
