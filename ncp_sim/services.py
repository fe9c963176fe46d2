"""Standard programs to put on a host. Each is a Twisted protocol."""

from collections.abc import Callable

from twisted.internet.protocol import Factory, Protocol
from twisted.protocols.basic import LineReceiver

from ncp_sim.subnet import Map
from ncp_sim.subnet.map import imp_of
from ncp_sim.transport import NcpTransport
from ncp_sim.wire.addressing import format_site

_EBCDIC = "cp037"


class Echo(Protocol):
    """A service that sends back what it gets. It stops reading while the caller is not reading."""

    transport: NcpTransport

    def connectionMade(self) -> None:
        self.transport.registerProducer(self.transport, True)

    def dataReceived(self, data: bytes) -> None:
        self.transport.write(data)


class Discard(Protocol):
    """A service that reads everything, and sends nothing."""


class Directory(LineReceiver):
    """A service that looks hosts up. It speaks EBCDIC only, as a program on an IBM 360 would."""

    transport: NcpTransport
    delimiter = "\n".encode(_EBCDIC)
    MAX_LENGTH = 80

    def __init__(self, map: Map) -> None:
        self._map = map

    def connectionMade(self) -> None:
        self.transport.registerProducer(self, True)
        self._say("HOST DIRECTORY. TYPE A NAME OR A SITE, OR BYE.")

    def lineReceived(self, line: bytes) -> None:
        name = line.decode(_EBCDIC).strip().upper()
        if name == "BYE":
            self._say("GOODBYE.")
            self.transport.loseConnection()
            return
        try:
            site = self._map.site(name)
            imp = self._map.imp(imp_of(site))
        except ValueError:
            self._say("NO SUCH HOST.")
        else:
            self._say(
                f"{self._map.name(site)} IS SITE {format_site(site)}, ON THE IMP AT {imp.name}."
            )

    def lineLengthExceeded(self, line: bytes) -> None:
        self._say(f"LINE OVER {self.MAX_LENGTH} COLUMNS. GOODBYE.")
        self.transport.loseConnection()

    def _say(self, line: str) -> None:
        self.transport.write(line.upper().encode(_EBCDIC) + b"\x0d" + self.delimiter)


SERVICES: dict[str, Callable[[Map], Protocol]] = {
    "echo": lambda _: Echo(),
    "discard": lambda _: Discard(),
    "directory": Directory,
}


def service(name: str, map: Map) -> Factory:
    """A factory for one of `SERVICES`."""
    if name not in SERVICES:
        raise ValueError(f"no service is named {name!r}; try {', '.join(SERVICES)}")
    build = SERVICES[name]
    return Factory.forProtocol(lambda: build(map))
