"""A network with a DRS on it, for tests that read from top to bottom, without `await`."""

from collections.abc import Coroutine
from typing import Any, TypeVar, overload

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IStreamServerEndpoint

from drs.client import Client, Job, Party
from drs.service import Service
from ncp_sim import Network
from ncp_sim.scripted import OneCallFactory, ScriptedProtocol

__all__ = ["Lab", "Process"]

_T = TypeVar("_T")


class Process(ScriptedProtocol):
    """A party to a job, which sends what it is told to and records what arrives.

    It serves one connection. `ScriptedProtocol` has its methods and what it records.
    """

    party: Party
    """How a CONNECT names it."""


class Lab:
    """A user at `host` who has a control connection to the service.

    Each method runs the network until its own result is there. No time passes between calls.
    """

    def __init__(
        self, net: Network, service: Service, host: str | int = "RAND-10", uid: str = "TEST"
    ) -> None:
        self.net = net
        self.service = service
        self.client = net.run(
            Client.open(net.host(host), uid, site=service.host.site, socket=service.socket)
        )

    @overload
    def run(self, until: None = None) -> None: ...
    @overload
    def run(self, until: Deferred[_T] | Coroutine[Any, Any, _T]) -> _T: ...
    def run(self, until: Any = None) -> Any:
        """Run the network until it is quiet, or until a result is there."""
        return self.net.run(until)

    def define(self, name: str, source: str) -> None:
        self.run(self.client.define(name, source))

    def dummy(self, host: str | int | None = None) -> Process:
        """A process for method C, on the user's host or another."""
        process = Process()
        place = None if host is None else self.net.host(host)
        process.party = self.run(self.client.dummy(process, place))
        return process

    def listen(self, host: str | int, socket: int | str, *, byte_size: int = 8) -> Process:
        """A process for method I, on an odd socket."""
        endpoint = self.net.host(host).server_endpoint(socket, byte_size=byte_size)
        return self._listen(endpoint, Party(host, socket, _method("I", byte_size)))

    def listen_duplex(self, host: str | int, socket: int | str, *, byte_size: int = 8) -> Process:
        """A process for method D, on an even socket and the next."""
        endpoint = self.net.host(host).duplex_server_endpoint(socket, byte_size=byte_size)
        return self._listen(endpoint, Party(host, socket, _method("D", byte_size)))

    def listen_simplex(self, host: str | int, socket: int | str, *, byte_size: int = 8) -> Process:
        """A process for method D, which sends if the socket is odd and receives if it is even."""
        endpoint = self.net.host(host).simplex_server_endpoint(socket, byte_size=byte_size)
        return self._listen(endpoint, Party(host, socket, _method("D", byte_size)))

    def simplex(self, source: Process | Party, sink: Process | Party, form: str) -> Job:
        return self.run(self.client.simplex(_party(source), _party(sink), form))

    def duplex(
        self, user: Process | Party, server: Process | Party, to_server: str, to_user: str
    ) -> Job:
        return self.run(self.client.duplex(_party(user), _party(server), to_server, to_user))

    def codes(self, job: Job) -> list[int]:
        """Run until the job's forms have ended, and give their codes."""
        return self.run(job.codes())

    def _listen(self, endpoint: IStreamServerEndpoint, party: Party) -> Process:
        process = Process()
        process.party = party
        factory = OneCallFactory(process)
        factory.port = self.run(endpoint.listen(factory))
        return process


def _method(letter: str, byte_size: int) -> str:
    return letter if byte_size == 8 else f"{letter}{byte_size}"


def _party(party: Process | Party) -> Party:
    return party.party if isinstance(party, Process) else party
