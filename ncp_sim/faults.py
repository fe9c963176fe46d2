"""Things that can be made to go wrong, each with one call on `Network.faults`."""

from collections.abc import Callable, Iterable
from math import inf

from ncp_sim import events
from ncp_sim.host import Host
from ncp_sim.subnet import Subnet
from ncp_sim.trace import Trace

MAX_NOISE = 0.9


class Faults:
    """The faults and repairs that can be made to a network, each with one method.

    An IMP is given by its name, its number, or the name of one of its hosts.
    """

    def __init__(self, subnet: Subnet, host: Callable[[str | int], Host], trace: Trace) -> None:
        self.count = 0
        """How many faults and repairs there have been."""
        self._subnet = subnet
        self._map = subnet.map
        self._host = host
        self._trace = trace

    def cut(self, one: str | int, other: str | int) -> None:
        """Cut the line between two IMPs. Packets go round it, if there is a way."""
        self._set_cut(self._map.line(one, other), True)

    def restore(self, one: str | int, other: str | int) -> None:
        self._set_cut(self._map.line(one, other), False)

    def noise(self, one: str | int, other: str | int, rate: float) -> None:
        """Damage this share of the packets on a line, so that they are sent again. 0 ends it."""
        if not 0 <= rate <= MAX_NOISE:
            raise ValueError(f"noise is 0 to {MAX_NOISE} of the packets, not {rate}")
        ends = self._map.line(one, other)
        self._record(events.LineNoise(ends[0], ends, rate))
        self._subnet.lines.set_noise(*ends, rate)

    def partition(self, imps: Iterable[str | int]) -> None:
        """Cut every line between these IMPs and the rest."""
        inside = {self._map.imp(imp).number for imp in ([imps] if isinstance(imps, str) else imps)}
        for one, other in self._map.speeds:
            if (one in inside) != (other in inside):
                self._set_cut((one, other), True)

    def heal(self) -> None:
        """Restore every line that is cut."""
        for ends in self._map.speeds:
            self._set_cut(ends, False)

    def stop_imp(self, imp: str | int) -> None:
        """Take an IMP down, with the packets in it and the connections of its hosts."""
        self._set_imp_up(imp, False)

    def start_imp(self, imp: str | int) -> None:
        self._set_imp_up(imp, True)

    def crash(self, host: str | int) -> None:
        """Take a host down. The subnet reports it dead until it restarts."""
        crashed = self._host(host)
        self._record(events.HostDown(crashed.site))
        crashed.set_crashed(True)

    def restart(self, host: str | int) -> None:
        """Bring a crashed host back. It sends RST to each host that it had talked to."""
        crashed = self._host(host)
        self._record(events.HostUp(crashed.site))
        crashed.set_crashed(False)

    def lose(self, source: str | int, destination: str | int, *, control: bool = False) -> None:
        """Lose the next data message, or control message, from one host to another."""
        self.count += 1
        self._subnet.lose_next(self._map.site(source), self._map.site(destination), control)

    def slow_reader(self, host: str | int, rate: float | None) -> None:
        """Make each protocol on a host read this many octets a second. None ends it."""
        if rate is not None and not 0 < rate < inf:
            raise ValueError(f"a reader's rate is above zero octets a second, not {rate}")
        slow = self._host(host)
        self._record(events.SlowReader(slow.site, rate))
        slow.read_rate = rate

    def send_raw(self, host: str | int, message: bytes) -> None:
        """Give a host's IMP any bytes as a message, leader first, without its NCP's knowledge."""
        self.count += 1
        self._subnet.ports[self._host(host).site].send(message, answered=False)

    def _set_cut(self, ends: tuple[int, int], cut: bool) -> None:
        if cut != self._subnet.lines.is_cut(*ends):
            self._record(events.LineDown(ends[0], ends) if cut else events.LineUp(ends[0], ends))
            self._subnet.lines.set_cut(*ends, cut)

    def _set_imp_up(self, imp: str | int, up: bool) -> None:
        number = self._map.imp(imp).number
        self._record(events.ImpUp(number, number) if up else events.ImpDown(number, number))
        self._subnet.set_imp_up(number, up)

    def _record(self, event: events.FaultEvent) -> None:
        self.count += 1
        self._trace.record(event)
