"""Random faults in the network, each with the sites whose connections it is allowed to break."""

from dataclasses import dataclass
from random import Random
from typing import Any

from bitstring import Bits

from drs.hexadecimal import hex_preview
from ncp_sim import ARPANET_1971, Faults
from ncp_sim.subnet.map import imp_of

EVERY_SITE = frozenset(range(256))
_NO_SITE: frozenset[int] = frozenset()
_UNUSED_LINK = 71  # An NCP assigns this link last, and no plan has that many connections.


@dataclass(frozen=True)
class FaultAction:
    """One call of a method of `ncp_sim.Faults`, and the time at which to make it."""

    at: float
    method: str
    arguments: tuple[Any, ...] = ()
    control: bool = False
    """For `lose`: whether to lose a control message, and not a data message."""

    def apply(self, network_faults: Faults) -> None:
        getattr(network_faults, self.method)(
            *self.arguments, **({"control": True} if self.control else {})
        )

    def __str__(self) -> str:
        shown = [
            hex_preview(Bits.from_bytes(each), 30) if isinstance(each, bytes) else each
            for each in self.arguments
        ]
        return f"at {self.at:.3f} s: {self.method} {shown}{' control' * self.control}"


@dataclass(frozen=True)
class PlannedFault:
    """One fault of a plan, with the actions that cause it and any that repair it."""

    kind: str
    actions: list[FaultAction]
    sites_at_risk: frozenset[int] = _NO_SITE
    """The sites whose connections with the DRS may break because of it."""


def draw_faults(
    random: Random, drs_site: int, sites: list[int], times: list[float]
) -> list[PlannedFault]:
    """Draw faults near these sites, each soon after one of these times or after the last fault."""
    faults: list[PlannedFault] = []
    # Faults that coincide at one site find the most bugs, so at least half aim at this one.
    main_site = random.choice(sites)
    for _ in range(random.choice([1, 1, 2, 3, 5, 8])):
        if faults and random.random() < 0.4:
            at = random.choice(faults[-1].actions).at + random.choice([0.1, 2.5]) * random.random()
        else:
            at = random.choice(times) + 6 * random.random() ** 2
        site = random.choice([main_site, random.choice(sites)])
        cut_before = any(each.kind == "cut line" for each in faults)
        faults.append(_draw(random, at, drs_site, site, cut_before))
    return faults


def _draw(random: Random, at: float, drs_site: int, site: int, cut_before: bool) -> PlannedFault:
    def with_repair(
        fault: str, repair: str, *arguments: Any, fault_only: Any = (), repair_only: Any = ()
    ) -> list[FaultAction]:
        """Call `fault`, and usually `repair` later. Each gets `arguments`, and then its own."""
        actions = [FaultAction(at, fault, (*arguments, *fault_only))]
        if longest := random.choice([0.05, 1, 1, 5, 5, 150, None]):
            actions.append(
                FaultAction(at + longest * random.random(), repair, (*arguments, *repair_only))
            )
        return actions

    target = random.choice([site, site, drs_site])
    whose = "the DRS's" if target == drs_site else "a user's"
    imp = imp_of(target)
    line = random.choice([ends for ends in ARPANET_1971.speeds if imp in ends])
    source, destination = random.sample([site, drs_site], 2)
    only_this_site = frozenset([site])
    match random.randrange(12):
        case 0:
            # Any two IMPs have two routes between them, so only a second cut can part them.
            sites_at_risk = EVERY_SITE if cut_before else _NO_SITE
            return PlannedFault("cut line", with_repair("cut", "restore", *line), sites_at_risk)
        case 1:
            rate = random.choice([0.05, 0.3, 0.6])
            actions = with_repair("noise", "noise", *line, fault_only=[rate], repair_only=[0])
            return PlannedFault("noise", actions)
        case 2:
            rate = random.choice([200, 2000])
            actions = with_repair(
                "slow_reader", "slow_reader", target, fault_only=[rate], repair_only=[None]
            )
            return PlannedFault("slow reader", actions)
        case 3:
            imps = [imp, *random.sample(list(ARPANET_1971.imps), random.choice([0, 2, 8]))]
            return PlannedFault(
                "partition", with_repair("partition", "heal", fault_only=[imps]), EVERY_SITE
            )
        case 4:
            return PlannedFault(
                f"{whose} IMP down", with_repair("stop_imp", "start_imp", imp), EVERY_SITE
            )
        case 5:
            neighbour = line[0] if line[1] == imp else line[1]
            actions = with_repair("stop_imp", "start_imp", neighbour)
            return PlannedFault("a nearby IMP down", actions, EVERY_SITE)
        case 6:
            sites_at_risk = EVERY_SITE if target == drs_site else only_this_site
            return PlannedFault(
                f"{whose} host down", with_repair("crash", "restart", target), sites_at_risk
            )
        case 7:
            return PlannedFault(
                "lost data", [FaultAction(at, "lose", (source, destination))], only_this_site
            )
        case 8 | 9:
            actions = [FaultAction(at, "lose", (source, destination), control=True)]
            return PlannedFault(
                "lost control message", actions * random.choice([1, 1, 2, 3]), only_this_site
            )
        case 10:
            message = _harmless_message(random, destination)
            return PlannedFault(
                "raw stray message", [FaultAction(at, "send_raw", (source, message))]
            )
        case _:
            message = _harmful_message(random, destination)
            return PlannedFault(
                "raw on a live link",
                [FaultAction(at, "send_raw", (source, message))],
                only_this_site,
            )


def _message(site: int, link: int, text: bytes, size: int = 8) -> bytes:
    return bytes([0, site, link, 0, 0, size]) + (8 * len(text) // size).to_bytes(2) + b"\0" + text


def _harmless_message(random: Random, site: int) -> bytes:
    """A raw message that gets an ERR or a refusal, and must not harm any connection."""
    link = random.randint(2, 5)
    command = random.choice(
        [
            f"{random.randint(14, 255):02x} {random.randbytes(6).hex()}",  # no such opcode
            "01 0000",  # an RTS that is cut short
            "02 0000F000 0000F002 08",  # an STR between two receive sockets
            "02 0000F001 0000F002 08",  # an STR that nobody wants
            f"01 0000F004 0000F007 {_UNUSED_LINK:02x}",  # an RTS that nobody wants
            "03 0000F009 0000F00A",  # a CLS of nothing
            f"04 {_UNUSED_LINK:02x} 0001 00000008",  # an ALL for nothing
            "00 09 55 0A 66",  # NOP, ECO and ERP
            f"07 {link:02x} 08 {link:02x}",  # INR and INS
            f"0b {random.randint(1, 5):02x} {random.randbytes(10).hex()}",  # an ERR about nothing
        ]
    )
    return random.choice(
        [
            *[_message(site, 0, bytes.fromhex(command))] * 8,
            _message(site, 0, bytes(121)),  # too long for the control link
            _message(site, 0, bytes(4), size=32),
            _message(site, _UNUSED_LINK, b"stray"),
            _message(site, link, bytes(1100)),  # too long for the IMP
            bytes([0, site]),  # half a leader
            bytes([13, site, 0, 0]),  # no such type
        ]
    )


def _harmful_message(random: Random, site: int) -> bytes:
    """A raw message that may break the connection on a low link, but never silently."""
    link = random.randint(2, 5)
    return random.choice(
        [
            _message(site, link, bytes(127), size=254),  # no party sends bytes of this size
            _message(site, link, b"cut short")[:-4],
            bytes([0, site, link, 0]),  # no header
            _message(site, 0, bytes.fromhex(f"04 {link:02x} 0100 00100000")),  # a false ALL
            _message(site, 0, bytes.fromhex(f"06 {link:02x} 0001 00001000")),  # a false RET
            _message(site, 0, bytes.fromhex(f"05 {link:02x} 80 80")),  # a false GVB
        ]
    )
