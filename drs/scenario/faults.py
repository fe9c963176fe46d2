"""The faults and repairs that a step can apply to the network.

Each key of `FAULTS`, at the foot, is the name of the method of `ncp_sim.Faults` that does the work.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drs.events import StepAction
from drs.preview import as_digits
from drs.scenario.model import read_host
from drs.scenario.payload import read_digits
from drs.scenario.runtime import Runtime
from drs.scenario.steps import PartSyntax
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import Table
from ncp_sim import Faults
from ncp_sim.faults import MAX_NOISE


@dataclass(frozen=True)
class Fault:
    """A part of a step that breaks or repairs the network, with the words that report it."""

    key: str
    """The step's key in the file, such as `cut`."""
    text: str
    apply: Callable[[Faults], None]

    async def play(self, runtime: Runtime) -> None:
        runtime.emit(None, StepAction, self.text, action=self.key)
        self.apply(runtime.net.faults)


def _read_line_ends(step: Table, key: str, symbols: SymbolTable) -> tuple[str, str]:
    """Read the names of the two IMPs at the ends of a line, which must exist."""
    one, other = step.names(key, 2)
    map = symbols.setup.map
    with step.errors_at(key):
        map.line(one, other)
    return map.imp(one).name, map.imp(other).name


def _cut(step: Table, symbols: SymbolTable) -> Fault:
    one, other = _read_line_ends(step, "cut", symbols)
    return Fault("cut", f"the line from {one} to {other} is cut", lambda f: f.cut(one, other))


def _restore(step: Table, symbols: SymbolTable) -> Fault:
    one, other = _read_line_ends(step, "restore", symbols)
    return Fault(
        "restore", f"the line from {one} to {other} is restored", lambda f: f.restore(one, other)
    )


def _noise(step: Table, symbols: SymbolTable) -> Fault:
    one, other = _read_line_ends(step, "noise", symbols)
    rate = step.number("rate", 0, MAX_NOISE)
    text = f"the line from {one} to {other} now damages {rate:.0%} of its packets"
    return Fault("noise", text, lambda f: f.noise(one, other, rate))


def _partition(step: Table, symbols: SymbolTable) -> Fault:
    with step.errors_at("partition"):
        imps = [symbols.setup.map.imp(name).name for name in step.names("partition")]
    text = f"every line between {', '.join(imps)} and the rest is cut"
    return Fault("partition", text, lambda f: f.partition(imps))


def _heal(step: Table, symbols: SymbolTable) -> Fault:
    if step.values["heal"] is not True:
        raise step.error("heal", "write heal = true")
    return Fault("heal", "every line is restored", Faults.heal)


def _imp_fault(
    key: str, words: str, apply: Callable[[Faults, str], None], step: Table, symbols: SymbolTable
) -> Fault:
    with step.errors_at(key):
        name = symbols.setup.map.imp(step.get(key, str)).name
    return Fault(key, f"the IMP at {name} {words}", lambda f: apply(f, name))


def _host_fault(
    key: str, words: str, apply: Callable[[Faults, int], None], step: Table, symbols: SymbolTable
) -> Fault:
    site = read_host(step, key, symbols.setup.map)
    return Fault(key, f"{symbols.setup.map.name(site)} {words}", lambda f: apply(f, site))


def _lose(step: Table, symbols: SymbolTable) -> Fault:
    map, control = symbols.setup.map, step.get("control", bool, False)
    with step.errors_at("lose"):
        source, destination = (map.site(name) for name in step.names("lose", 2))
    kind = "control" if control else "data"
    text = (
        f"the next {kind} message from {map.name(source)} to {map.name(destination)} will be lost"
    )
    return Fault("lose", text, lambda f: f.lose(source, destination, control=control))


def _slow_reader(step: Table, symbols: SymbolTable) -> Fault:
    site = read_host(step, "slow_reader", symbols.setup.map)
    rate = step.number("rate", 0.001, 1e9) if "rate" in step else None
    pace = "at full speed" if rate is None else f"{rate:g} bytes a second"
    text = f"programs at {symbols.setup.map.name(site)} now read {pace}"
    return Fault("slow_reader", text, lambda f: f.slow_reader(site, rate))


def _send_raw(step: Table, symbols: SymbolTable) -> Fault:
    site = read_host(step, "from", symbols.setup.map)
    message = read_digits(step, "send_raw", "hex")
    if len(message) % 8:
        raise step.error("send_raw", "a message is whole bytes, of two hexadecimal digits each")
    text = f"{symbols.setup.map.name(site)} hands its IMP {as_digits(message, 24)}"
    return Fault("send_raw", text, lambda f: f.send_raw(site, message.to_bytes()))


FAULTS = {
    "cut": PartSyntax(_cut),
    "restore": PartSyntax(_restore),
    "noise": PartSyntax(_noise, ("rate",)),
    "partition": PartSyntax(_partition),
    "heal": PartSyntax(_heal),
    "stop_imp": PartSyntax(partial(_imp_fault, "stop_imp", "goes down", Faults.stop_imp)),
    "start_imp": PartSyntax(partial(_imp_fault, "start_imp", "comes up", Faults.start_imp)),
    "crash": PartSyntax(partial(_host_fault, "crash", "crashes", Faults.crash)),
    "restart": PartSyntax(partial(_host_fault, "restart", "restarts", Faults.restart)),
    "lose": PartSyntax(_lose, ("control",)),
    "slow_reader": PartSyntax(_slow_reader, ("rate",)),
    "send_raw": PartSyntax(_send_raw, ("from",)),
}
