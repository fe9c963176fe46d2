"""Playing a scenario from its first step to its last, in virtual time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import inf

from drs.events import ExpectationDecided, Narration, ScenarioActor, ScenarioEnded, ScenarioStarted
from drs.protocol import DRS_SOCKET
from drs.scenario.model import Actor, ConnectionRef
from drs.scenario.runtime import Runtime, StepFailed
from drs.scenario.steps import Scenario, Step
from drs.scenario.tables import ScenarioError
from drs.service import FormStore, Service, StoreError
from drs.text import printable
from ncp_sim import Host
from ncp_sim.event_format import EventMapping
from ncp_sim.services import SERVICES, service
from ncp_sim.trace import Observer

DRAIN_SECONDS = 10
"""How long the network runs on after the last step, so that a close or the like can finish."""


@dataclass(frozen=True)
class Outcome:
    """The result of playing a scenario."""

    met: int
    """How many expectations were met."""
    failure: str | None
    """What the step that failed wanted and what came, or None if all passed."""
    in_use: list[str]
    """The connections that were still open at the end."""


def start_services(actors: Iterable[Actor], host_at: Callable[[int], Host]) -> None:
    """Start each actor that is a service, such as `echo`. `host_at` gives the host at a site."""
    for actor in actors:
        if actor.is_scripted or actor.listens is None:
            continue
        host = host_at(actor.site)
        if actor.kind in SERVICES:
            actor.listens.server(host).listen(service(actor.kind, host.map))
        else:  # The only other kind is "refuse".
            host.ncp.listen(actor.listens.socket, lambda request: request.abort())


def play(
    scenario: Scenario, seed: int | None = None, observers: Iterable[Observer] = ()
) -> Outcome:
    """Play until a step fails or none is left. Each observer gets every event of the trace.

    Raises `ScenarioError` if the scenario's form store or a data file cannot be used.
    """
    runtime = Runtime(scenario, scenario.seed if seed is None else seed)
    net, clock = runtime.net, runtime.clock
    observer_errors: list[Exception] = []
    for observer in observers:
        net.observe(partial(_call_observer, observer, observer_errors))
    try:
        store = FormStore(scenario.store)
    except StoreError as error:
        raise ScenarioError(printable(str(error))) from None
    with store:
        _set_up(runtime, store)
        failure = net.run(_play_steps(runtime, scenario.steps), timeout=inf)
        if failure is None:
            clock.run(clock.seconds() + DRAIN_SECONDS)
        runtime.raise_input_error()
    runtime.emit(None, ScenarioEnded, ok=failure is None, met=runtime.met)
    if observer_errors:
        raise observer_errors[0]
    return Outcome(runtime.met, failure, net.in_use())


def _call_observer(
    observer: Observer, observer_errors: list[Exception], event: EventMapping
) -> None:
    """Pass on an event, and keep any error, such as a full disk, for `play` to raise at the end.

    If the error were raised here, the transport would take it for a fault of one connection.
    """
    if not observer_errors:
        try:
            observer(event)
        except Exception as error:
            observer_errors.append(error)


def _set_up(runtime: Runtime, store: FormStore) -> None:
    """Report the start of the run, and start the hosts, the listeners and the DRS."""
    setup, net = runtime.setup, runtime.net
    actors = [
        ScenarioActor(
            name=actor.name,
            kind=actor.kind,
            site=actor.site,
            code=actor.code,
            listens=actor.listens.socket if actor.listens else None,
            method=actor.listens.method if actor.listens else None,
        )
        for actor in setup.actors.values()
    ]
    runtime.emit(
        None,
        ScenarioStarted,
        name=setup.name,
        title=setup.title,
        story=setup.story,
        socket=DRS_SOCKET,
        codepage=setup.codepage,
        actors=actors,
    )
    for actor in setup.actors.values():
        # A host that the map does not name comes up only when it is first asked for.
        net.host(actor.site)
        if actor.is_scripted and actor.listens is not None:
            runtime.slot(ConnectionRef(actor.name, actor)).listen(actor.listens)
    start_services(setup.actors.values(), net.host)
    Service(net.host(setup.drs_site), store, codepage=setup.codepage)


async def _play_steps(runtime: Runtime, steps: list[Step]) -> str | None:
    """Play the steps in order. If one fails, stop and give the description of its failure."""
    for number, step in enumerate(steps, 1):
        runtime.emitter.step = number
        if step.say:
            runtime.emit(None, Narration, step.say)
        try:
            for part in step.parts:
                await part.play(runtime)
                runtime.raise_input_error()
        except StepFailed as failed:
            runtime.raise_input_error()
            runtime.emit(
                failed.who,
                ExpectationDecided,
                ok=False,
                line=step.line,
                wanted=failed.wanted,
                got=failed.got,
                notes=failed.notes,
            )
            who = f"{failed.who.name} " if failed.who else ""
            summary = f"step {number}, line {step.line}: {who}wanted {failed.wanted}"
            return "; ".join([summary, f"got {failed.got}", *failed.notes])
    return None
