"""TLS that starts in the middle of a connection. It needs pyOpenSSL, as it does on TCP."""

from collections.abc import Callable, Iterable
from typing import Any

from twisted.internet.interfaces import IProtocol, IReactorTime

from ncp_sim.transport_writer import TransportWriter


def wrap_in_tls(protocol: IProtocol, context: Any, is_client: bool, clock: IReactorTime) -> Any:
    """Twisted's TLS layer, around a protocol that is already connected."""
    try:
        from twisted.protocols.tls import TLSMemoryBIOFactory
    except ImportError as error:
        raise ImportError("startTLS needs pyOpenSSL: pip install 'twisted[tls]'") from error
    factory: Any = TLSMemoryBIOFactory(context, is_client, None, clock)  # type: ignore[arg-type]
    return factory.protocol(factory, protocol, False)


class BelowTls:
    """The transport as its TLS layer sees it.

    After `startTLS` the transport gives writes, closes and producers to the TLS layer. What the
    layer then asks for must go to the connection, and not back to the layer.
    """

    def __init__(
        self,
        transport: object,
        writer: TransportWriter,
        write: Callable[[bytes], None],
        close: Callable[[], None],
        register: Callable[[Any, bool], None],
    ) -> None:
        self._transport = transport
        self.write = write
        self.loseConnection = close
        self.registerProducer = register
        self.unregisterProducer = writer.unregister

    def writeSequence(self, data: Iterable[bytes]) -> None:
        self.write(b"".join(data))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
