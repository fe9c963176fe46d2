"""Steps that break or repair the network. Each has the name of its method on `ncp_sim.Faults`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drs.preview import as_digits
from drs.scenario.actions import Reader
from drs.scenario.cast import Cast
from drs.scenario.data import read_digits
from drs.scenario.document import Table
from drs.scenario.stage import Stage
from ncp_sim import Faults, Map
from ncp_sim.faults import MAX_NOISE


@dataclass(frozen=True)
class Mishap:
    text: str
    apply: Callable[[Faults], None]

    async def play(self, stage: Stage) -> None:
        stage.emit(None, "act", text=self.text)
        self.apply(stage.net.faults)


def read_host(table: Table, key: str, map: Map) -> int:
    """The site of a host that can be simulated: one whose IMP is on the map."""
    site = table.hexadecimal(key, map.site)
    with table.blaming(key):
        map.require_imp(site)
    return site


def _line(step: Table, key: str, cast: Cast) -> tuple[str, str]:
    one, other = step.names(key, 2)
    map = cast.scenario.map
    with step.blaming(key):
        map.line(one, other)
    return map.imp(one).name, map.imp(other).name


def _cut(step: Table, cast: Cast) -> Mishap:
    one, other = _line(step, "cut", cast)
    return Mishap(f"the line from {one} to {other} is cut", lambda f: f.cut(one, other))


def _restore(step: Table, cast: Cast) -> Mishap:
    one, other = _line(step, "restore", cast)
    return Mishap(f"the line from {one} to {other} is restored", lambda f: f.restore(one, other))


def _noise(step: Table, cast: Cast) -> Mishap:
    one, other = _line(step, "noise", cast)
    rate = step.number("rate", 0, MAX_NOISE)
    text = f"the line from {one} to {other} now damages {rate:.0%} of its packets"
    return Mishap(text, lambda f: f.noise(one, other, rate))


def _partition(step: Table, cast: Cast) -> Mishap:
    with step.blaming("partition"):
        imps = [cast.scenario.map.imp(name).name for name in step.names("partition")]
    text = f"every line between {', '.join(imps)} and the rest is cut"
    return Mishap(text, lambda f: f.partition(imps))


def _heal(step: Table, cast: Cast) -> Mishap:
    if step.values["heal"] is not True:
        raise step.error("heal", "write heal = true")
    return Mishap("every line is restored", Faults.heal)


def _imp(
    key: str, words: str, apply: Callable[[Faults, str], None], step: Table, cast: Cast
) -> Mishap:
    with step.blaming(key):
        name = cast.scenario.map.imp(step.get(key, str)).name
    return Mishap(f"the IMP at {name} {words}", lambda f: apply(f, name))


def _host(
    key: str, words: str, apply: Callable[[Faults, int], None], step: Table, cast: Cast
) -> Mishap:
    site = read_host(step, key, cast.scenario.map)
    return Mishap(f"{cast.scenario.map.name(site)} {words}", lambda f: apply(f, site))


def _lose(step: Table, cast: Cast) -> Mishap:
    map, control = cast.scenario.map, step.get("control", bool, False)
    with step.blaming("lose"):
        source, destination = (map.site(name) for name in step.names("lose", 2))
    kind = "control" if control else "data"
    text = (
        f"the next {kind} message from {map.name(source)} to {map.name(destination)} will be lost"
    )
    return Mishap(text, lambda f: f.lose(source, destination, control=control))


def _slow_reader(step: Table, cast: Cast) -> Mishap:
    site = read_host(step, "slow_reader", cast.scenario.map)
    rate = step.number("rate", 0.001, 1e9) if "rate" in step else None
    pace = "at full speed" if rate is None else f"{rate:g} bytes a second"
    text = f"programs at {cast.scenario.map.name(site)} now read {pace}"
    return Mishap(text, lambda f: f.slow_reader(site, rate))


def _send_raw(step: Table, cast: Cast) -> Mishap:
    site = read_host(step, "from", cast.scenario.map)
    message = read_digits(step, "send_raw", "hex")
    if len(message) % 8:
        raise step.error("send_raw", "a message is whole bytes, of two hexadecimal digits each")
    text = f"{cast.scenario.map.name(site)} hands its IMP {as_digits(message, 24)}"
    return Mishap(text, lambda f: f.send_raw(site, message.to_bytes()))


MISHAPS: dict[str, tuple[Reader, tuple[str, ...]]] = {
    "cut": (_cut, ()),
    "restore": (_restore, ()),
    "noise": (_noise, ("rate",)),
    "partition": (_partition, ()),
    "heal": (_heal, ()),
    "stop_imp": (partial(_imp, "stop_imp", "goes down", Faults.stop_imp), ()),
    "start_imp": (partial(_imp, "start_imp", "comes up", Faults.start_imp), ()),
    "crash": (partial(_host, "crash", "crashes", Faults.crash), ()),
    "restart": (partial(_host, "restart", "restarts", Faults.restart), ()),
    "lose": (_lose, ("control",)),
    "slow_reader": (_slow_reader, ("rate",)),
    "send_raw": (_send_raw, ("from",)),
}
