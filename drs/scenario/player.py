"""Playing a scenario from its first step to its last, in virtual time."""

import gc
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from math import inf
from typing import Any

from twisted.logger import globalLogPublisher

from drs.events import FormEvent, ScenarioActor, ScenarioEnded, ScenarioEvent, ScenarioStarted
from drs.protocol import DRS_SOCKET
from drs.scenario.model import Actor, ConnectionRef
from drs.scenario.programs import PROGRAM_ERRORS, ActorProgram, is_program
from drs.scenario.results import Outcome, StepFailed
from drs.scenario.runtime import Runtime
from drs.scenario.schedule import Schedule
from drs.scenario.steps import Scenario
from drs.scenario.tables import ScenarioError
from drs.scenario.watchdog import Watchdog
from drs.service import FormStore, Service, StoreError
from drs.text import printable
from ncp_sim import Host, Stuck
from ncp_sim.event_format import from_mapping
from ncp_sim.network import start_event
from ncp_sim.services import SERVICES, service
from ncp_sim.trace import Observer, Subscriber

DRAIN_SECONDS = 10
"""How long the network runs on after the last step, so that a close or the like can finish."""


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
    scenario: Scenario,
    seed: int | None = None,
    observers: Iterable[Observer] = (),
    *,
    actors: Mapping[str, type] | None = None,
    time_limit: float | None = None,
    subscribers: Iterable[Subscriber] = (),
) -> Outcome:
    """Play until a step fails or none is left. Each observer gets every event of the trace.

    `actors` gives, by an actor's name, a Twisted protocol or factory class to stand in for it.
    The run fails if it takes more than `time_limit` seconds of real time. Each subscriber gets only
    `Start` and the scenario's and forms' events, typed, which costs far less than an observer does.

    Raises `ScenarioError` if the scenario's form store or a data file cannot be used, or if it has
    no actor of a given name.
    """
    runtime = Runtime(scenario, scenario.seed if seed is None else seed)
    net = runtime.net
    for name, kind in (actors or {}).items():
        if not is_program(kind):
            raise TypeError(f"{kind!r} is not the class of a Twisted protocol or factory")
        for actor in scenario.actors_named(name):
            runtime.programs[actor.name] = ActorProgram(actor, kind, runtime.fail)
    observer_errors: list[Exception] = []
    for observer in observers:
        net.observe(partial(_call_observer, observer, observer_errors))
    for subscriber in subscribers:
        guarded = partial(_call_observer, subscriber, observer_errors)
        guarded(from_mapping(start_event(0.0, net.map, net.seed)))
        net.trace.subscribe((ScenarioEvent, FormEvent), guarded)
    try:
        store = FormStore(scenario.store)
    except StoreError as error:
        raise ScenarioError(printable(str(error))) from None
    schedule = Schedule(runtime, scenario.steps)
    with store:
        _set_up(runtime, store)
        _run_in_time(runtime, schedule, time_limit)
        runtime.raise_input_error()
    unsent = runtime.report_unsent()
    runtime.emit(None, ScenarioEnded, ok=runtime.failure is None, met=runtime.met)
    if observer_errors:
        raise observer_errors[0]
    return Outcome(
        runtime.met, runtime.failure, net.in_use(), schedule.expectations, unsent, runtime.now
    )


def _call_observer(
    observer: Callable[[Any], None], observer_errors: list[Exception], event: object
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
    setup, net, programs = runtime.setup, runtime.net, runtime.programs
    actors = [
        ScenarioActor(
            name=actor.name,
            kind=actor.kind,
            site=actor.site,
            code=actor.code,
            listens=actor.listens.socket if actor.listens else None,
            method=actor.listens.method if actor.listens else None,
            program=programs[actor.name].kind.__name__ if actor.name in programs else None,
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
        if actor.listens is not None and (actor.is_scripted or actor.name in programs):
            runtime.opener(ConnectionRef(actor.name, actor)).listen(actor.listens)
    start_services((each for each in setup.actors.values() if each.name not in programs), net.host)
    runtime.form_endings.follow(Service(net.host(setup.drs_site), store, codepage=setup.codepage))


def _run_in_time(runtime: Runtime, schedule: Schedule, time_limit: float | None) -> None:
    """Run the network through the steps and the drain, unless the real time runs out first."""
    clock, programs = runtime.clock, list(runtime.programs.values())
    watchdog = Watchdog(time_limit, {program.file for program in programs}, clock.stop)

    async def play_steps() -> None:
        schedule.start()
        await runtime.finished

    with _catching_errors(programs) if programs else nullcontext(), watchdog:
        try:
            runtime.net.run(play_steps(), timeout=inf)
        except Stuck:  # `run` raises this when the watchdog stops the clock.
            if not watchdog.expired:
                raise
        if runtime.failure is None and not watchdog.expired:
            with runtime.net.redirect_timers():
                clock.run(clock.seconds() + DRAIN_SECONDS)
    if watchdog.expired:
        got = f"code that was still running ({watchdog.place})" if watchdog.place else "no end"
        runtime.fail(StepFailed(None, f"an end within {time_limit:g} seconds of real time", got))


@contextmanager
def _catching_errors(programs: list[ActorProgram]) -> Iterator[None]:
    """Report the exceptions that programs raise outside the calls of their transports.

    One from a timer comes out of the clock's loop. One from a Deferred or a producer is logged.
    """

    def report(error: BaseException) -> None:
        # A timer may call our code directly, and then no line of the program is in the traceback.
        next((each for each in programs if each.raised(error)), programs[0]).report(error)

    def logged(event: dict[str, Any]) -> None:
        error = getattr(event.get("log_failure"), "value", None)
        if isinstance(error, PROGRAM_ERRORS) and any(each.raised(error) for each in programs):
            report(error)

    globalLogPublisher.addObserver(logged)  # type: ignore[arg-type]
    try:
        yield
        gc.collect()  # Twisted logs a Deferred's exception when the Deferred is collected.
    except ScenarioError:
        raise
    except PROGRAM_ERRORS as error:
        report(error)
    finally:
        globalLogPublisher.removeObserver(logged)  # type: ignore[arg-type]
