"""The hosts that a server simulates, the programs on them, and their UDP links to the outside."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

from drs.live.settings import (
    SettingError,
    Settings,
    checking_option,
    parse_host_port,
    parse_udp_ends,
)
from drs.protocol import DRS_SITE, DRS_SOCKET
from drs.scenario import Scenario, start_services
from ncp_sim import ARPANET_1971, Address, Host, Network
from ncp_sim.bridge import HostImpLink, HostPool, HostPort, ImpPort
from ncp_sim.services import service
from ncp_sim.subnet.map import imp_of

_SERVICES_ON_EVERY_HOST = {"echo": 7, "discard": 9}
_DIRECTORY_SOCKET = 0x301
_UCLA_91, _RAND_10 = "UCLA-91", "RAND-10"
# Seconds in which an outside host may answer our greeting, before we go looking for it.
_SEARCH_AFTER = 1.0

_log = Logger()


@dataclass(frozen=True)
class UdpBinding:
    """A link to an outside host or IMP, with the UDP port that the server must open for it."""

    option: str
    """The option that asked for it, for messages."""
    port: int
    site: int
    udp_link: HostImpLink


class Hosts:
    """The hosts that one server simulates.

    Normally these are all the hosts of the map, on our own subnet, except those that `--host-port`
    replaces with outside ones. With `--imp` there is no subnet, and only the DRS's host.
    """

    def __init__(self, clock: IReactorTime, settings: Settings, scenario: Scenario | None) -> None:
        self.map = scenario.map if scenario else ARPANET_1971
        self.seed = scenario.seed if scenario else 0
        self.udp_bindings: list[UdpBinding] = []
        self.added_imps: list[str] = []
        """A line for the operator about each IMP that `--host-port` has added to the map."""
        self.direct_services: set[Address] = set()
        """The scenario's services that listen for method D."""
        self._scenario = scenario
        self.network: Network | None = None
        site = scenario.drs_site if scenario else DRS_SITE
        with checking_option("--site", settings.site):
            self.drs = Address(self.map.site(settings.site or site), DRS_SOCKET)
        if settings.imp is None:
            self._add_missing_imps(settings)
            self.network = Network(self.seed, map=self.map, clock=clock, speed=settings.speed)
            self.trace = self.network.trace
            self._add_host_ports(self.network, settings)
        elif settings.host_port:
            raise SettingError("--host-port needs our subnet, which --imp replaces: give only one")
        else:
            with checking_option("--imp", settings.imp):
                port, peer = parse_udp_ends(settings.imp, settings.bind)
            udp_link = ImpPort(self.drs.site, self.map, clock, peer, settings.text_limit)
            self.udp_bindings.append(UdpBinding("--imp", port, self.drs.site, udp_link))
            self._only_host = udp_link.host
            self.trace = udp_link.host.trace

    @property
    def all(self) -> list[Host]:
        return self.network.hosts if self.network else [self._only_host]

    @property
    def route(self) -> Callable[[int, int], list[str]] | None:
        """Our subnet's `Network.route`, if there is such a subnet."""
        return self.network.route if self.network else None

    def is_simulated(self, site: int) -> bool:
        if self.network is None:
            return site == self._only_host.site
        return all(binding.site != site for binding in self.udp_bindings)

    def host(self, site: int) -> Host:
        """The host at a site. Raises `ValueError` unless it is simulated here."""
        if self.network is not None:
            self.require_reachable(site)
            return self.network.host(site)
        if site != self._only_host.site:
            raise ValueError(
                f"with --imp, the only host here is at site {self._only_host.site:02X}"
            )
        return self._only_host

    def console_host(self, name: str | None) -> Host:
        """The host for `drs console`: the one named, or else RAND-10, or else any but the DRS's.

        The DRS's host is used only if there is no other.
        """
        with checking_option("--host", name):
            if name is not None:
                return self.host(self.map.site(name))
            if not self.all:
                raise ValueError("no host is simulated here")
        return min(self.all, key=lambda host: (host.name != _RAND_10, host.site == self.drs.site))

    def require_reachable(self, site: int) -> None:
        """Raise `ValueError` for a site whose IMP is not on our subnet's map."""
        if self.network is not None:
            self.map.require_imp(site)

    def pool(self) -> HostPool:
        return HostPool(self.all, self.hops)

    def hops(self, one: int, other: int) -> float:
        """The length of the route between two sites, in IMPs. With no route, it is infinite."""
        return (len(self.network.route(imp_of(one), imp_of(other))) or inf) if self.network else 0

    def links_in_use(self) -> dict[tuple[int, int], int]:
        """The count for each pair of sites, the lower first, in whichever direction has more."""
        used: dict[tuple[int, int], int] = {}
        for host in self.all:
            for site, count in host.ncp.links_in_use().items():
                pair = min(host.site, site), max(host.site, site)
                used[pair] = max(count, used.get(pair, 0))
        return used

    def without_services(self) -> list[Host]:
        """The hosts on which nothing listens but the echo and discard that all of them have."""
        usual = set(_SERVICES_ON_EVERY_HOST.values())
        return [host for host in self.all if usual.issuperset(host.ncp.listening)]

    def start_actors(self) -> dict[str, Address]:
        """Start a scenario's services, and return by name those that a console can call."""
        if self._scenario is None:
            return {}
        by_name = {}
        for name, actor in self._scenario.actors.items():
            if actor.is_scripted or actor.listens is None:
                continue
            if not self.is_simulated(actor.site):
                _log.warn("{name} is left out, since its host is not simulated here", name=name)
                continue
            start_services([actor], self.host)
            if actor.listens.method == "I":
                by_name[name.lower()] = Address(actor.site, actor.listens.socket)
            else:
                self.direct_services.add(Address(actor.site, actor.listens.socket))
        return by_name

    def start_standard_services(self) -> dict[str, Address]:
        """Start echo, discard and the directory wherever their sockets are free.

        The result has one address for each, which is at UCLA-91 if that is possible.
        """
        hosts = self.all
        home = [host for host in hosts if host.name == _UCLA_91] or hosts[:1]
        places = [
            (name, host, socket)
            for name, socket in _SERVICES_ON_EVERY_HOST.items()
            for host in home + hosts
        ]
        places += [("directory", host, _DIRECTORY_SOCKET) for host in home]
        found: dict[str, Address] = {}
        for name, host, socket in places:
            if socket not in host.ncp.listening:
                host.server_endpoint(socket).listen(service(name, self.map))
                found.setdefault(name, Address(host.site, socket))
        return found

    def start_links(self) -> None:
        """Greet the outside hosts or IMP. Call this once their UDP ports are open."""
        for binding in self.udp_bindings:
            binding.udp_link.start()
        if self.network is not None and self.udp_bindings and self.is_simulated(self.drs.site):
            self.network.clock.callLater(_SEARCH_AFTER, self._ping_unheard_hosts)

    def _ping_unheard_hosts(self) -> None:
        """Find the hosts that were up before us, and so end their connections with the last DRS."""
        for binding in self.udp_bindings:
            if binding.udp_link.peer_ready is None:
                self.host(self.drs.site).ping(binding.site).addErrback(lambda _: None)

    def _add_missing_imps(self, settings: Settings) -> None:
        """Put each outside host's IMP on the map, if it is not there, with a line to the DRS's."""
        for text in settings.host_port:
            with checking_option("--host-port", text):
                site, *_ = parse_host_port(text, self.map, settings.bind)
                # There is no IMP 0 to add, and the subnet refuses a site on it.
                if imp_of(site) in (0, *self.map.imps):
                    continue
                written = text.partition("=")[0].strip()
                if written.isdecimal() and (hint := self.map.decimal_hint(site)):
                    raise ValueError(
                        f"site {written} is not on the map{hint}; or write 0x{written}"
                    )
                first = next(iter(self.map.imps.values()))
                beside = self.map.imps.get(imp_of(self.drs.site), first)
                self.map = self.map.with_imp(imp_of(site), beside)
            self.added_imps.append(
                f"IMP {imp_of(site)} is added to the map for site {site:02X}, "
                f"with a line to {beside.name}"
            )

    def _add_host_ports(self, network: Network, settings: Settings) -> None:
        for text in settings.host_port:
            with checking_option("--host-port", text):
                site, port, peer = parse_host_port(text, self.map, settings.bind)
                if not self.is_simulated(site):
                    raise ValueError(f"site {site:02X} is given twice")
                udp_link = HostPort(network, site, peer, settings.text_limit)
            self.udp_bindings.append(UdpBinding("--host-port", port, site, udp_link))
