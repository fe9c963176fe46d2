"""Twisted's own servers and clients, with their default arguments, directly and through the DRS."""

import json
from datetime import UTC, datetime, timedelta
from io import BytesIO
from random import Random

import pytest
import treq
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from twisted.internet import ssl
from twisted.internet.defer import Deferred, DeferredQueue
from twisted.internet.endpoints import (
    HostnameEndpoint,
    SSL4ClientEndpoint,
    clientFromString,
    connectProtocol,
    quoteStringArgument,
    serverFromString,
    wrapClientTLS,
)
from twisted.internet.interfaces import ISSLTransport
from twisted.internet.protocol import Factory
from twisted.protocols import amp
from twisted.protocols.basic import LineReceiver
from twisted.protocols.portforward import ProxyClient, ProxyServer
from twisted.web.client import Agent, BrowserLikePolicyForHTTPS, FileBodyProducer, readBody
from twisted.web.resource import Resource
from twisted.web.server import Site
from twisted.web.static import File

from drs.client import Party
from ncp_sim import Network, socket_of_port

# These warnings are about Twisted's own code, and come on TCP too.
pytestmark = pytest.mark.filterwarnings("ignore:Using readBody", "ignore:Passing pyOpenSSL")

# This is more than a producer writes at once, so that each must be paused and resumed.
BODY = Random(1).randbytes(70_000)
SERVER, GATEWAY, CLIENT = "UCLA-91", "RAND-10", "HARV-10"


@pytest.fixture(params=["directly", "through the DRS"])
def serve(request, arpanet):
    """A function that listens with a factory on a port, and gives the host that clients call.

    Through the DRS, that is a gateway which makes a job of each call, with the server as a party.
    """
    jobs, direct = [], request.param == "directly"
    lab = None if direct else request.getfixturevalue("drs_lab")

    class Gateway(ProxyServer):
        def connectionMade(self):
            self.transport.pauseProducing()
            Deferred.fromCoroutine(self.make_job())

        async def make_job(self):
            user = ProxyClient()
            user.setPeer(self)
            server = Party(SERVER, socket_of_port(self.transport.getHost().port), "I")
            dummy = await lab.client.dummy(user)
            jobs.append(await lab.client.duplex(dummy, server, "COPY", "COPY"))

    def serve(description, factory):
        endpoint = serverFromString(arpanet.host(SERVER).reactor, description)
        port = arpanet.run(endpoint.listen(factory)).getHost().port
        if direct:
            return SERVER
        arpanet.host(GATEWAY).reactor.listenTCP(port, Factory.forProtocol(Gateway))
        return GATEWAY

    yield serve
    arpanet.run()
    assert bool(jobs) != direct
    assert [lab.codes(job) for job in jobs] == [[0, 0]] * len(jobs)
    assert len(arpanet.in_use()) == (0 if direct else 4)  # The control connection has four ends.


@pytest.fixture
def reactor(arpanet):
    return arpanet.host(CLIENT).reactor


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """A file with a key, and a certificate for the server and the gateway that signs itself."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=test")
    hosts = x509.SubjectAlternativeName([x509.DNSName(host.lower()) for host in (SERVER, GATEWAY)])
    dates = datetime.now(UTC) - timedelta(days=1), datetime.now(UTC) + timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates)
    certificate = builder.add_extension(hosts, critical=False).sign(key, SHA256())
    path = tmp_path_factory.mktemp("tls") / "server.pem"
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    path.write_bytes(private + certificate.public_bytes(Encoding.PEM))
    return path


@pytest.fixture
def authority(pem):
    return ssl.Certificate.loadPEM(pem.read_bytes())


class Mirror(Resource):
    isLeaf = True

    def render_POST(self, request):
        return request.content.read()[::-1]


def test_a_file_from_a_web_server(arpanet, serve, reactor, tmp_path):
    (tmp_path / "tape.bin").write_bytes(BODY)
    host = serve("tcp:80", Site(File(str(tmp_path))))
    response = Agent(reactor).request(b"GET", f"http://{host}/tape.bin".encode())
    assert arpanet.run(response.addCallback(readBody)) == BODY


def test_a_post_over_https(arpanet, serve, reactor, pem, authority):
    host = serve(f"ssl:443:privateKey={quoteStringArgument(str(pem))}", Site(Mirror()))
    agent = Agent(reactor, BrowserLikePolicyForHTTPS(authority))
    body = FileBodyProducer(BytesIO(BODY))
    response = agent.request(b"POST", f"https://{host}/".encode(), None, body)
    assert arpanet.run(response.addCallback(readBody)) == BODY[::-1]


def test_treq_keeps_its_connection_for_a_form_and_a_file(arpanet, serve, reactor):
    class Form(Resource):
        isLeaf = True

        def render_POST(self, request):
            callers.add(request.getClientAddress())
            return json.dumps({"name": request.args[b"name"][0].decode()}).encode()

    async def story():
        for body in {"data": {"name": "ANN"}}, {"files": {"name": ("f", BytesIO(b"ANN"))}}:
            response = await treq.post(url, reactor=reactor, timeout=30, **body)
            assert await response.json() == {"name": "ANN"}

    callers, url = set(), f"http://{serve('tcp:8080', Site(Form()))}:8080/"
    arpanet.run(story())
    assert len(callers) == 1


def test_treq_does_not_reuse_a_connection_on_another_network():
    async def post(net):
        net.host(SERVER).reactor.listenTCP(80, Site(Mirror()))
        response = await treq.post(f"http://{SERVER}/", b"ab", reactor=net.host(CLIENT).reactor)
        return await response.content()

    assert [net.run(post(net)) for net in (Network(), Network())] == [b"ba", b"ba"]


class Asker(LineReceiver):
    def __init__(self):
        self.lines = DeferredQueue()

    def lineReceived(self, line):
        self.lines.put(line)

    def ask(self, line):
        self.sendLine(line)
        return self.lines.get()


@pytest.fixture
def shouter(pem):
    class Shouter(LineReceiver):
        def lineReceived(self, line):
            secure = ISSLTransport.providedBy(self.transport)
            self.sendLine(line.upper() + (b" in secret" if secure else b""))
            if line == b"starttls":
                self.transport.startTLS(ssl.PrivateCertificate.loadPEM(pem.read_bytes()).options())

    return Factory.forProtocol(Shouter)


def test_tls(arpanet, serve, reactor, pem, authority, shouter):
    host = serve(f"ssl:992:privateKey={quoteStringArgument(str(pem))}", shouter)
    options = ssl.optionsForClientTLS(host, authority)
    for endpoint in (
        wrapClientTLS(options, HostnameEndpoint(reactor, host, 992)),
        SSL4ClientEndpoint(reactor, host, 992, options),
    ):
        asker = arpanet.run(connectProtocol(endpoint, Asker()))
        assert arpanet.run(asker.ask(b"hello")) == b"HELLO in secret"
        asker.transport.loseConnection()


def test_starttls(arpanet, serve, reactor, authority, shouter):
    async def story():
        asker = await connectProtocol(HostnameEndpoint(reactor, host, 25), Asker())
        assert await asker.ask(b"starttls") == b"STARTTLS"
        asker.transport.startTLS(ssl.optionsForClientTLS(host, authority))
        assert await asker.ask(b"hello") == b"HELLO in secret"
        asker.transport.loseConnection()

    host = serve("tcp:25", shouter)
    arpanet.run(story())


class Add(amp.Command):
    arguments = ((b"terms", amp.ListOf(amp.Integer())),)
    response = ((b"total", amp.Integer()),)


def test_amp_before_and_after_it_starts_tls(arpanet, serve, reactor, pem, authority):
    class Adder(amp.AMP):
        @Add.responder
        def add(self, terms):
            return {"total": sum(terms)}

        @amp.StartTLS.responder
        def start_tls(self):
            return {"tls_localCertificate": ssl.PrivateCertificate.loadPEM(pem.read_bytes())}

    async def story():
        client = await connectProtocol(clientFromString(reactor, f"tcp:{host}:1234"), amp.AMP())
        assert await client.callRemote(Add, terms=list(range(1001))) == {"total": 500_500}
        await client.callRemote(amp.StartTLS)
        assert await client.callRemote(Add, terms=[1, 2]) == {"total": 3}
        assert ssl.Certificate.peerFromTransport(client.transport) == authority
        client.transport.loseConnection()

    host = serve("tcp:1234", Factory.forProtocol(Adder))
    arpanet.run(story())
