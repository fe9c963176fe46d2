import subprocess
import sys

import pytest
from twisted.internet.defer import CancelledError, Deferred, gatherResults
from twisted.internet.protocol import Factory

from drs.client import Client, ControlLost, Nak, Party, Termination
from drs.lab import Process
from drs.service import Service
from ncp_sim import HostDead

TWICE = "/* each byte, twice */\nBYTE(,B,,8) : BYTE, BYTE;"
SERVER = Party("UCLA-91", "51", "I")


@pytest.fixture
def lab(drs_lab):
    return drs_lab


@pytest.fixture
def client(lab):
    return lab.client


def test_forms_are_defined_listed_and_purged(lab, client):
    assert lab.run(client.define("twice", "\ufeff" + TWICE.replace("\n", "\r\n"))) == []
    assert lab.run(client.names()) == ["TWICE"]
    assert lab.run(client.source("twice")) == TWICE
    assert "A2E" in lab.run(client.names("PUBLIC"))
    lab.run(client.purge("twice"))
    assert lab.run(client.names()) == []


def test_define_gives_the_warnings(lab, client):
    [warning] = lab.run(client.define("JUMP", "(:U(9));"))
    assert warning.endswith("no rule has the label 9")


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("BAD", "\n(,Q,,1);", "^line 2, column 3: "),
        ("BAD", " " * 5000 + "?", "^line 1, column 5001: "),
        ("SEVENTH", "PURGE (KEEP)", "^a form name is 1 to 6"),
        ("BAD", "/*\nEND (BAD)\nPURGE (KEEP)\n", "^line 1, column 1: this comment is never closed"),
    ],
)
def test_a_refused_form_raises_its_cause_and_is_never_read_as_commands(
    lab, client, name, source, cause
):
    lab.define("KEEP", TWICE)
    with pytest.raises(Nak, match=cause):
        lab.define(name, source)
    assert lab.run(client.names()) == ["KEEP"]


@pytest.mark.parametrize("name", ["A)\nQUIT", "\u00e9"])
def test_text_that_is_not_one_ascii_line_is_not_sent(lab, client, name):
    with pytest.raises(ValueError, match="single lines of ASCII"):
        lab.run(client.purge(name))
    assert lab.run(client.names()) == []


def test_overlapping_calls_each_get_their_own_answer(lab, client):
    calls = [client.names(), client.define("A", TWICE), client.names(), client.source("A")]
    answers = lab.run(gatherResults([Deferred.fromCoroutine(call) for call in calls]))
    assert answers == [[], [], ["A"], TWICE]


def test_a_cancelled_call_leaves_later_answers_in_step(lab, client):
    cancelled = Deferred.fromCoroutine(client.names("PUBLIC"))
    cancelled.cancel()
    with pytest.raises(CancelledError):
        lab.run(cancelled)
    assert lab.run(client.names()) == []


def test_a_service_is_found_at_any_site_and_socket(arpanet):
    Service(arpanet.host("MIT-645"), socket=0x77)
    client = arpanet.run(Client.open(arpanet.host(1), "ANN", site="MIT-645", socket="77"))
    assert arpanet.run(client.command("JOBS")).lines == []


def test_a_failed_open_leaves_nothing_open(arpanet, drs_service):
    with pytest.raises(Nak, match="user ID"):
        arpanet.run(Client.open(arpanet.host(1), "SEVENTH"))
    arpanet.run()
    assert arpanet.in_use() == []
    arpanet.faults.crash(3)
    with pytest.raises(HostDead):
        arpanet.run(Client.open(arpanet.host(1), "ANN"))


def test_a_job_that_ends_at_once_is_not_missed(lab):
    lab.define("NOW", "(:U(R(5)));")
    job = lab.simplex(lab.dummy("UCSB-75"), lab.dummy("UCSB-75"), "NOW")
    lab.run()
    assert job.terminations == [Termination(5, None)]
    lab.run(job.abort())
    assert lab.codes(job) == [5]


def test_jobs_that_called_one_server_get_their_own_codes(lab):
    lab.define("BYTE", "CODE(,B,,8 : S(R(CODE)));")
    servers = [Process() for _ in range(3)]
    lab.net.host("UCLA-91").server_endpoint(0x51).listen(
        Factory.forProtocol(iter(servers).__next__)
    )
    jobs = [lab.duplex(lab.dummy(), SERVER, "COPY", "BYTE") for _ in servers]
    servers[2].send(b"\x09")
    lab.run(jobs[1].abort())
    lab.run()
    servers[0].send(b"\x04")
    assert [lab.codes(job) for job in jobs] == [[0, 4], [-2, -2], [0, 9]]
    assert jobs[1].terminations[1].reason == "BYTE: stopped by ABORT"


def test_abort_spares_a_later_job_that_has_the_same_source(lab):
    source, sink = lab.listen_simplex("MIT-645", 0x201), lab.dummy()
    older = lab.simplex(source, sink, "COPY")
    sink.transport.pauseProducing()
    source.send(bytes(15_000))
    source.close()
    lab.run()
    newer = lab.simplex(lab.listen_simplex("MIT-645", 0x201), lab.dummy(), "COPY")
    lab.run(older.abort())
    lab.run()
    assert (lab.codes(older), newer.terminations) == ([-2], [None])


def test_a_dummy_is_connected_only_by_an_ack_and_outlasts_a_nak(lab):
    user = lab.dummy()
    user.send(b"QUIT\r\n")
    with pytest.raises(Nak, match="refused"):
        lab.duplex(user, SERVER, "COPY", "COPY")
    server = lab.listen("UCLA-91", 0x51)
    server.send(b"hello")
    lab.duplex(user, SERVER, "COPY", "COPY")
    lab.run()
    assert (server.received, user.received) == (b"QUIT\r\n", b"hello")


def test_a_simplex_the_wrong_way_round_is_refused(lab):
    with pytest.raises(ValueError, match="swap them"):
        lab.simplex(Party(7, 0x200, "D"), Party(1, 0x301, "D"), "COPY")


def test_closing_frees_the_dummies_that_no_job_took(lab, client):
    lab.dummy()
    client.close()
    lab.run()
    assert lab.net.in_use() == []


def test_a_lost_control_connection_fails_what_waits_and_what_follows(lab, client):
    job = lab.simplex(lab.dummy(), lab.dummy(), "COPY")
    connecting = client.simplex(Party(7, 0x201, "D"), Party(1, 0x300, "D"), "COPY")
    waiting = [Deferred.fromCoroutine(call) for call in (job.codes(), connecting)]
    lab.net.clock.callLater(1, lab.net.faults.crash, "UCSB-75")
    for call in [*waiting, client.names(), job.codes()]:
        with pytest.raises(ControlLost, match=r"the control connection ended: .*03"):
            lab.run(call)


REAL_TIME = """
from twisted.internet import task, threads
from drs.client import Client
from drs.lab import Process
from drs.service import Service
from ncp_sim import Network

async def main(reactor):
    net = Network(clock=reactor, speed=100)
    Service(net.host(3), offload=threads.deferToThread)
    client = await Client.open(net.host("RAND-10"), "ANN")
    await client.define("TWICE", "BYTE(,B,,8) : BYTE, BYTE;")
    source, sink = Process(), Process()
    job = await client.simplex(await client.dummy(source), await client.dummy(sink), "TWICE")
    source.send(b"ok")
    source.close()
    print(await job.codes(), sink.received)

task.react(main)
"""


def test_the_client_works_on_the_real_reactor():
    done = subprocess.run(
        [sys.executable, "-c", REAL_TIME], capture_output=True, text=True, timeout=60
    )
    assert (done.stdout, done.stderr) == ("[0] b'ookk'\n", "")
