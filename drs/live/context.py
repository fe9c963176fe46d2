"""What a server shares with its consoles."""

from collections.abc import Callable
from dataclasses import dataclass

from drs.live.traffic import Traffic
from ncp_sim import Address
from ncp_sim.bridge import HostPool


@dataclass(frozen=True)
class ConsoleContext:
    """The parts of a server that all its consoles use."""

    pool: HostPool
    services: dict[str, Address]
    """The address of each program that `@open` can call by name."""
    traffic: Traffic
    route: Callable[[int, int], list[str]] | None = None
    """The names of the IMPs on a packet's way between two IMPs, if the subnet is ours."""
