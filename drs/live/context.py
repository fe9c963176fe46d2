"""What a server shares with its consoles."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from drs.live.caller import Caller
from drs.live.roster import Roster
from drs.live.traffic import Traffic
from ncp_sim import Address
from ncp_sim.bridge import HostPool


@dataclass(frozen=True)
class ConsoleContext:
    """The parts of a server that all its consoles use."""

    roster: Roster
    services: dict[str, Address]
    """The address of each program that `@open` can call by name."""
    traffic: Traffic
    route: Callable[[int, int], list[str]] | None = None
    """The names of the IMPs on a packet's way between two IMPs, if the subnet is ours."""
    caller: Caller | None = None
    """The user of one console. The operator's own console has none."""

    @property
    def pool(self) -> HostPool:
        return self.roster.pool

    def for_caller(self, caller: Caller) -> "ConsoleContext":
        """The context to give the console of a caller whom the roster has admitted."""
        return replace(self, services=self.services | {"drs": caller.drs}, caller=caller)
