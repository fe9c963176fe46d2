"""The hosts that a server simulates, their cables to the outside, and the programs on them."""

from dataclasses import dataclass
from functools import partial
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
from drs.scenario import Scenario, start_services
from drs.service import DRS_SITE, DRS_SOCKET
from ncp_sim import ARPANET_1971, Address, Host, Network
from ncp_sim.bridge import HostImpLink, HostPool, HostPort, ImpPort
from ncp_sim.services import service
from ncp_sim.subnet.map import imp_of

_SERVICES_ON_EVERY_HOST = {"echo": 7, "discard": 9}
_DIRECTORY_SOCKET = 0x301
_UCLA_91, _RAND_10 = "UCLA-91", "RAND-10"

_log = Logger()


@dataclass(frozen=True)
class UdpBinding:
    """A cable that is yet to be given its UDP port."""

    option: str
    port: int
    site: int
    cable: HostImpLink


class Hosts:
    """All those of the map on our own subnet, or with `--imp` only the DRS's own."""

    def __init__(self, clock: IReactorTime, settings: Settings, scenario: Scenario | None) -> None:
        self.map = scenario.map if scenario else ARPANET_1971
        self.seed = scenario.seed if scenario else 0
        self.udp_bindings: list[UdpBinding] = []
        self._scenario = scenario
        self._network: Network | None = None
        site = scenario.drs_site if scenario else DRS_SITE
        with checking_option("--site", settings.site):
            self.drs = Address(self.map.site(settings.site or site), DRS_SOCKET)
        if settings.imp is None:
            self._network = Network(self.seed, map=self.map, clock=clock, speed=settings.speed)
            self.trace = self._network.trace
            self._attach(self._network, settings)
        elif settings.host_port:
            raise SettingError("--host-port needs our subnet, which --imp replaces: give only one")
        else:
            with checking_option("--imp", settings.imp):
                port, peer = parse_udp_ends(settings.imp, settings.bind)
            link = ImpPort(self.drs.site, self.map, clock, peer, settings.text_limit)
            self.udp_bindings.append(UdpBinding("--imp", port, self.drs.site, link))
            self._own = link.host
            self.trace = link.host.trace

    @property
    def all(self) -> list[Host]:
        return self._network.hosts if self._network else [self._own]

    def is_ours(self, site: int) -> bool:
        if self._network is None:
            return site == self._own.site
        return all(binding.site != site for binding in self.udp_bindings)

    def host(self, site: int) -> Host:
        """Raises `ValueError` unless the site is simulated here."""
        if self._network is not None:
            self.check(site)
            return self._network.host(site)
        if site != self._own.site:
            raise ValueError(f"with --imp, the only host here is at site {self._own.site:02X}")
        return self._own

    def console_host(self, name: str | None) -> Host:
        """The host of that name, or else one that is not the DRS's, if there is another."""
        with checking_option("--host", name):
            if name is not None:
                return self.host(self.map.site(name))
            if not self.all:
                raise ValueError("no host is simulated here")
        return min(self.all, key=lambda host: (host.name != _RAND_10, host.site == self.drs.site))

    def check(self, site: int) -> None:
        """Raises `ValueError` for a site that no call could ever reach."""
        if self._network is not None:
            self.map.require_imp(site)

    def pool(self) -> HostPool:
        return HostPool(self.all, partial(_hops, self._network) if self._network else lambda *_: 0)

    def start_actors(self) -> dict[str, Address]:
        """Start a scenario's services, and give those that a console can call, by name."""
        if self._scenario is None:
            return {}
        callable = {}
        for name, actor in self._scenario.actors.items():
            if actor.is_scripted or actor.listens is None:
                continue
            if not self.is_ours(actor.site):
                _log.warn("{name} is left out, since its host is not simulated here", name=name)
                continue
            start_services([actor], self.host)
            if actor.listens.method == "I":
                callable[name.lower()] = Address(actor.site, actor.listens.socket)
        return callable

    def start_standard(self) -> dict[str, Address]:
        """Start the standard services wherever their sockets are free, and give one of each."""
        hosts = self.all
        home = [host for host in hosts if host.name == _UCLA_91] or hosts[:1]
        places = [
            (name, host, socket)
            for name, socket in _SERVICES_ON_EVERY_HOST.items()
            for host in home + hosts
        ]
        found: dict[str, Address] = {}
        for name, host, socket in places + [
            ("directory", each, _DIRECTORY_SOCKET) for each in home
        ]:
            if socket not in host.ncp.listening:
                host.server_endpoint(socket).listen(service(name, self.map))
                found.setdefault(name, Address(host.site, socket))
        return found

    def _attach(self, network: Network, settings: Settings) -> None:
        for text in settings.host_port:
            with checking_option("--host-port", text):
                site, port, peer = parse_host_port(text, self.map, settings.bind)
                self.check(site)
                if not self.is_ours(site):
                    raise ValueError(f"site {site:02X} is given twice")
                cable = HostPort(network, site, peer, settings.text_limit)
            self.udp_bindings.append(UdpBinding("--host-port", port, site, cable))


def _hops(network: Network, one: int, other: int) -> float:
    return len(network.route(imp_of(one), imp_of(other))) or inf
