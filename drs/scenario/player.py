"""Playing a scenario from its first step to its last, in virtual time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import inf

from drs.scenario.document import ScenarioError
from drs.scenario.model import Actor, Scenario, Who
from drs.scenario.stage import Failed, Stage
from drs.service import DRS_SOCKET, FormStore, Service, StoreError
from drs.text import printable
from ncp_sim import Host
from ncp_sim.services import SERVICES, service
from ncp_sim.trace import Event, Observer

# Time for what the last step set going, such as a close, to finish and be told.
_CURTAIN = 10


@dataclass(frozen=True)
class Outcome:
    met: int
    """How many expectations were met."""
    failure: str | None
    """What the step that failed wanted and what came, or None if all passed."""
    in_use: list[str]
    """The connections that were still open at the end."""


def start_services(actors: Iterable[Actor], host_at: Callable[[int], Host]) -> None:
    """Put those of the actors that run by themselves on their hosts."""
    for actor in actors:
        if actor.is_scripted or actor.listens is None:
            continue
        host = host_at(actor.site)
        if actor.kind in SERVICES:
            actor.listens.server(host).listen(service(actor.kind, host.map))
        else:
            host.ncp.listen(actor.listens.socket, lambda request: request.abort())


def play(
    scenario: Scenario, seed: int | None = None, observers: Iterable[Observer] = ()
) -> Outcome:
    """Play until a step fails or none is left. Each observer gets every event of the trace.

    Raises `ScenarioError` if the scenario's form store or a data file cannot be used.
    """
    stage = Stage(scenario, scenario.seed if seed is None else seed)
    net, clock = stage.net, stage.clock
    troubles: list[Exception] = []
    for observer in observers:
        net.observe(partial(_shielded, observer, troubles))
    try:
        store = FormStore(scenario.store)
    except StoreError as error:
        raise ScenarioError(printable(str(error))) from None
    with store:
        _set_up(stage, store)
        failure = net.run(_perform(stage), timeout=inf)
        if failure is None:
            clock.run(clock.seconds() + _CURTAIN)
        stage.check()
    stage.emit(None, "outcome", ok=failure is None, met=stage.met)
    if troubles:
        raise troubles[0]
    return Outcome(stage.met, failure, net.in_use())


def _shielded(observer: Observer, troubles: list[Exception], event: Event) -> None:
    """An observer's error, such as a full disk, must not pass for a fault of the protocol."""
    if not troubles:
        try:
            observer(event)
        except Exception as error:
            troubles.append(error)


def _set_up(stage: Stage, store: FormStore) -> None:
    scenario, net = stage.scenario, stage.net
    actors = [
        {
            "name": actor.name,
            "kind": actor.kind,
            "site": f"{actor.site:02X}",
            "code": actor.code,
            "listens": actor.listens and f"{actor.listens.socket:08X}",
            "method": actor.listens and actor.listens.method,
        }
        for actor in scenario.actors.values()
    ]
    stage.emit(
        None,
        "scenario",
        name=scenario.name,
        title=scenario.title,
        story=scenario.story,
        socket=f"{DRS_SOCKET:08X}",
        codepage=scenario.codepage,
        actors=actors,
    )
    for actor in scenario.actors.values():
        net.host(actor.site)  # so that a host on a spare site is up from the start
        if actor.is_scripted and actor.listens is not None:
            stage.seat(Who(actor.name, actor)).listen(actor.listens)
    start_services(scenario.actors.values(), net.host)
    Service(net.host(scenario.drs_site), store, codepage=scenario.codepage)


async def _perform(stage: Stage) -> str | None:
    for step in stage.scenario.steps:
        stage.step += 1
        if step.say:
            stage.emit(None, "say", text=step.say)
        try:
            for part in step.parts:
                await part.play(stage)
                stage.check()
        except Failed as failed:
            stage.check()
            details = {"wanted": failed.wanted, "got": failed.got, "notes": failed.notes}
            stage.emit(failed.who, "expect", ok=False, line=step.line, **details)
            who = f"{failed.who.name} " if failed.who else ""
            summary = f"step {stage.step}, line {step.line}: {who}wanted {failed.wanted}"
            return "; ".join([summary, f"got {failed.got}", *failed.notes])
    return None
