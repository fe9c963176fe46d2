"""A live network with a DRS, from opening its ports to closing them."""

import errno
import re
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_data_path
from twisted.internet.endpoints import TCP4ClientEndpoint, TCP6ClientEndpoint
from twisted.internet.error import CannotListenError
from twisted.internet.protocol import Factory
from twisted.internet.task import deferLater
from twisted.logger import Logger

from drs.forms.compiler.runner import LOADER
from drs.live.classroom.quotas import Quotas
from drs.live.classroom.roster import ClassRoster
from drs.live.context import ConsoleContext
from drs.live.control import ControlGateway, note_dummy_taken
from drs.live.gateway import CallerGateway
from drs.live.hints import socket_hint
from drs.live.hosts import Hosts, UdpBinding
from drs.live.logs import Logs
from drs.live.offload import ThreadRunner
from drs.live.operator import Operator
from drs.live.ports import PortGuard
from drs.live.roster import Roster
from drs.live.settings import (
    SettingError,
    Settings,
    checking_option,
    parse_expose,
    parse_gateway,
    resolve,
)
from drs.live.terminal import TerminalSession
from drs.live.traffic import Traffic
from drs.scenario import Scenario
from drs.service import FormStore, Service, StoreError
from drs.service.repository import FormRepository
from drs.text import printable
from drs.waiting import poll
from ncp_sim import Address
from ncp_sim.bridge import ReverseProxyFactory, TcpEnd

if TYPE_CHECKING:
    from drs.live.web.site import WebSite

_BACKLOG = 1024
_LONGEST_DATAGRAM = 65_535
_UDP_RECEIVE_BUFFER = 1 << 20
# The bytes of datagrams that are read in one turn of the reactor, so that a flood delays nobody.
_UDP_BYTES_PER_TURN = 2048
# The seconds that `stop` waits for the jobs to end, and then again for the callers.
_STOP_TIMEOUT = 2.0
_POLL_INTERVAL = 0.02

_log = Logger()


class Server:
    """A live network with a DRS, and the TCP and UDP ports that lead into it.

    The constructor opens all the ports, or else raises `SettingError` and leaves none open. To shut
    it down, await `stop` while the reactor still runs, and call `close` afterwards.
    """

    def __init__(self, reactor: Any, settings: Settings, scenario: Scenario | None = None) -> None:
        self._web_names = *settings.web_name, settings.bind
        with checking_option("--bind", settings.bind):
            self._settings = settings = replace(settings, bind=resolve(settings.bind.strip("[]")))
        self.hosts = Hosts(reactor, settings, scenario)
        self.listeners: list[str] = []
        """The DRS's address and each open port, in words."""
        self.web_address: str | None = None
        """The address of the page that `--web` serves, for a browser on this machine."""
        self._web: WebSite | None = None
        self.classroom = settings.classroom
        self._reactor = reactor
        self._scenario = scenario
        self._tcp_connections: set[TcpEnd] = set()
        self._gateways: dict[Address, ControlGateway] = {}
        self._tcp_ports: list[Any] = []
        self._services: list[Service] = []
        self._files: dict[Path, str] = {}
        """The files that a log must not overwrite, each with the words that describe it."""
        self._opened = ExitStack()
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def is_quiet(self) -> bool:
        """Whether no simulated host has a connection open."""
        return not any(host.ncp.connections for host in self.hosts.all)

    async def stop(self) -> None:
        """Abort the jobs, wait briefly for their TERMINATEs to arrive, and reset what is left."""
        for listener in self._tcp_ports:
            listener.stopListening()
        for service in self._services:
            service.stop()
        await self._wait_briefly(
            lambda: not any(service.host.ncp.connections for service in self._services)
        )
        for end in self._tcp_connections:
            end.dismiss()
        if self._web is not None:
            self._web.dismiss()
        await self._wait_briefly(
            lambda: self.is_quiet() and all(end.flushed for end in self._tcp_connections)
        )
        for end in self._tcp_connections:
            if not end.flushed:
                end.reset()
        for binding in self.hosts.udp_bindings:
            binding.udp_link.set_ready(False)
        await deferLater(self._reactor, 0)

    def close(self) -> None:
        """Close the ports, the log files and the form store."""
        self._opened.close()

    def _start(self) -> None:
        hosts, settings = self.hosts, self._settings
        ours = hosts.is_simulated(hosts.drs.site)
        if ours:
            with checking_option("--site", settings.site):
                hosts.host(hosts.drs.site)
        actors = hosts.start_actors()
        for text in settings.expose:
            self._expose(text)
        services = hosts.start_standard_services() | actors | {"drs": hosts.drs}
        roster = self._make_roster(services.get("directory"))
        places = ", ".join(str(Address(site, hosts.drs.socket)) for site in roster.drs_sites)
        self.listeners.insert(0, f"DRS at {places}" if ours else f"no DRS of our own at {places}")
        self._guard = PortGuard(self._reactor, roster.check_connection)
        self.context = ConsoleContext(roster, services, Traffic(hosts.trace), hosts.route)
        self.operator = Operator(hosts, roster, self._services)
        self._open_tcp_ports()
        for binding in hosts.udp_bindings:
            self._open_udp_port(binding)
        # The files are opened last. A second server that is started by mistake then fails on its
        # ports before it has set aside the first one's trace.
        if ours:
            self._start_services(roster)
        self._open_log_files()
        hosts.start_links()
        for line in hosts.added_imps:
            _log.warn("{line}", line=line)

    def _make_roster(self, directory: Address | None) -> Roster:
        if not self.classroom:
            if self._settings.quota:
                raise SettingError("--quota needs --class")
            return Roster(self.hosts.pool(), self.hosts.drs)
        quotas = Quotas.parse(self._settings.quota)
        roster = ClassRoster(self._reactor, self.hosts, quotas, directory)
        self._opened.callback(roster.stop)
        # A class is sure to need the engine, and to load it during the lesson would slow everyone.
        LOADER.load()
        return roster

    def _start_services(self, roster: Roster) -> None:
        """Start the DRS at each of its sites, all on one store."""
        store, codepage = self._open_store(), self._scenario.codepage if self._scenario else "037"
        forms = FormRepository(store, codepage, ThreadRunner(self._reactor))
        for site in roster.drs_sites:
            service = Service(
                self.hosts.host(site),
                store,
                forms=forms,
                dummy_taken=partial(note_dummy_taken, self._gateways),
                policy=roster,
            )
            service.listen_for_terminals()
            self._services.append(service)

    def _expose(self, text: str) -> None:
        with checking_option("--expose", text):
            address, (name, port) = parse_expose(text, self.hosts.map)
            host, there = self.hosts.host(address.site), resolve(name)
            if address.socket in host.ncp.listening or address == self.hosts.drs:
                raise ValueError(f"something else listens on {address}")
        endpoint = TCP6ClientEndpoint if ":" in there else TCP4ClientEndpoint
        server, words = endpoint(self._reactor, there, port), _format_address(there, port)
        proxy = ReverseProxyFactory(self._reactor, self._tcp_connections, server, words)
        host.server_endpoint(address.socket).listen(proxy)
        self.listeners.append(f"expose {address} from {words}")

    def _open_tcp_ports(self) -> None:
        settings, roster = self._settings, self.context.roster
        common = self._reactor, self._tcp_connections
        if settings.control is not None:
            control = partial(ControlGateway, *common, roster, self._gateways)
            self.listeners.append(f"control {self._listen('--control', settings.control, control)}")
        if settings.terminal is not None:
            terminal = partial(TerminalSession, *common, self.context)
            self.listeners.append(
                f"terminal {self._listen('--terminal', settings.terminal, terminal)}"
            )
        if settings.web is not None:
            self._open_web_port(settings.web)
        for text in settings.gateway:
            with checking_option("--gateway", text):
                port, target = parse_gateway(text, self.hosts.map)
                self.hosts.require_reachable(target.site)
            words = self._listen("--gateway", port, partial(CallerGateway, *common, roster, target))
            self.listeners.append(f"gateway {words} to {target}")
            if hint := socket_hint(target, self.context.services.values()):
                _log.warn("--gateway: check {target}{hint}", target=target, hint=hint)

    def _open_web_port(self, port: int) -> None:
        # This is imported here, so that a server without it starts sooner.
        from drs.live.web.site import WebSite

        codepage = self._scenario.codepage if self._scenario else "037"
        parts = self._reactor, self.hosts, self.context, self.operator
        self._web = WebSite(*parts, codepage, self._web_names)
        self._opened.callback(self._web.close)
        address = self._listen_with("--web", port, self._web.factory)
        self.listeners.append(f"web http://{address}/")
        local = re.sub(r"^0\.0\.0\.0:", "127.0.0.1:", address).replace("[::]", "[::1]")
        self.web_address = f"http://{local}/"
        self.listeners.append(f"operator {self.web_address}operator#{self._web.operator.key}")

    def _listen(self, name: str, port: int, protocol: Callable[[], TcpEnd]) -> str:
        return self._listen_with(name, port, Factory.forProtocol(protocol))

    def _listen_with(self, name: str, port: int, factory: object) -> str:
        """Open a TCP port for the option `name`, and return its address as text."""
        bind = self._settings.bind
        with _explaining_bind_errors(name, "TCP", bind, port):
            listener = self._reactor.listenTCP(port, factory, _BACKLOG, bind)
        self._guard.watch(listener, name)
        self._tcp_ports.append(listener)
        self._opened.callback(listener.stopListening)
        return _format_address(bind, listener.getHost().port)

    def _open_udp_port(self, binding: UdpBinding) -> None:
        bind = self._settings.bind
        with _explaining_bind_errors(binding.option, "UDP", bind, binding.port):
            listener = self._reactor.listenUDP(
                binding.port, binding.udp_link, bind, _LONGEST_DATAGRAM
            )
        self._opened.callback(listener.stopListening)
        listener.maxThroughput = _UDP_BYTES_PER_TURN
        listener.getHandle().setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_RECEIVE_BUFFER)
        words = f"{_format_address(bind, binding.port)} for site {binding.site:02X}"
        self.listeners.append(f"{binding.option.removeprefix('--')} {words}")

    def _open_store(self) -> FormStore:
        path = self._settings.store or (self._scenario and self._scenario.store)
        path = path or user_data_path("drs", appauthor=False) / "forms.sqlite"
        self._files[path] = "the form store"
        try:
            return self._opened.enter_context(FormStore(path))
        except StoreError as error:
            raise SettingError(printable(f"{error} (--store FILE chooses another)")) from None

    def _open_log_files(self) -> None:
        for path in self._scenario.files if self._scenario else ():
            self._files[path] = "a file of the scenario"
        logs = Logs(self._reactor, self.hosts, self._settings, self._files)
        self._opened.enter_context(logs).open()

    async def _wait_briefly(self, condition: Callable[[], bool]) -> None:
        await poll(self._reactor, condition, _POLL_INTERVAL, _STOP_TIMEOUT)

    # Names from release 1.0.

    @property
    def doors(self) -> list[str]:
        return self.listeners

    @property
    def world(self) -> ConsoleContext:
        return self.context


def _format_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@contextmanager
def _explaining_bind_errors(name: str, kind: str, bind: str, port: int) -> Iterator[None]:
    """Turn a failure to open a port into a `SettingError` that gives the likely cure."""
    try:
        yield
    except CannotListenError as error:
        causes = {
            errno.EADDRINUSE: f"{kind} port {port} is in use; choose another",
            errno.EACCES: f"{kind} port {port} needs privileges; choose one over 1023",
            errno.EADDRNOTAVAIL: f"{bind} is not an address of this machine; see --bind",
        }
        cause = causes.get(getattr(error.socketError, "errno", 0), error.socketError)
        raise SettingError(f"{name}: {cause}") from None
