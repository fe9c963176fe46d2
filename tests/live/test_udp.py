"""`--host-port` and `--imp`, between real processes and sockets."""

import re

import pytest
from click.testing import CliRunner

from drs.cli import main
from ncp_sim.wire import Datagram
from tests.live.harness import LOOPBACK, Reader, eventually, free_udp_ports, port_of


def test_one_server_joins_anothers_host_port_and_again_after_its_restart(harness):
    imp_port, host_port = free_udp_ports(2)
    as_imp = ("--control", 0, "--host-port", f"03={imp_port}:{LOOPBACK}:{host_port}")
    host = harness.serve("--imp", f"{host_port}:{LOOPBACK}:{imp_port}", "--control", 0)
    imp = harness.serve(*as_imp, "--capture", "cable.txt", "--pcap", "links.pcap")
    assert "no DRS of our own" in imp.ready

    # The host's own caller gets in only once the link is up.
    def reach_the_drs():
        eventually(lambda: harness.call(host.ports[0]).line().startswith("DRS AT SITE 03"))

    reach_the_drs()
    user, dummy = harness.user(imp.ports[0]), harness.call(imp.ports[0])
    party = dummy.greeting()
    assert user.ask(f"DUP({party}, C, 41, 7, I, A2E, COPY)")[0].startswith("ACK")
    dummy.send("across" * 500)
    assert dummy.take(3000) == "across".encode("cp037") * 500

    local = harness.user(host.ports[0])
    imp.terminate()
    assert imp.wait(30) == 0
    assert b"the IMP of site 03 is down" in local.rest()
    decoded = CliRunner().invoke(main, ["decode", str(harness.folder / "cable.txt")])
    assert decoded.exit_code == 0
    assert "data to site 41, link 2, 190 x 8 bits" in decoded.stdout
    # The pcap file has the outside host's own datagrams, and the simulated hosts' links besides.
    packets = CliRunner().invoke(main, ["decode", str(harness.folder / "links.pcap")]).stdout
    outside = [re.findall("(?:03>imp|imp>03).*", text) for text in (decoded.stdout, packets)]
    assert outside[0] == outside[1]
    assert re.search("imp>41 .* data from site 03, link 2, 190 x 8 bits", packets)

    imp = harness.serve(*as_imp)
    reach_the_drs()
    assert harness.user(imp.ports[0]).ask("LISTNAMES") == ["ACK"]


def test_a_scripted_host_is_answered_byte_for_byte_and_a_stranger_is_not(harness):
    host, stranger = harness.udp(), harness.udp()
    [port] = free_udp_ports(1)
    harness.serve("--host-port", f"SRI-10NI={port}:{LOOPBACK}:{port_of(host)}")

    def heard(count):
        datagrams = [host.recv(2000) for _ in range(count)]
        assert {each[:4] for each in datagrams} == {b"H316"}
        return [each[4:].hex(" ", -4) for each in datagrams]

    assert heard(6) == [
        "00000000 00010001",
        "00000001 00010003",
        "00000002 00030003 04000000",
        "00000003 00030003 04000000",
        "00000004 00030003 04000000",
        "00000005 00030003 0a000000",
    ]
    eco = "00070003 00030000 00080002 0009{:02x}00"
    stranger.sendto(b"H316" + bytes.fromhex("00000063" + eco.format(0xBA)), (LOOPBACK, port))
    for datagram in ("00000000 00010003", "00000004" + eco.format(0x2A)):
        host.sendto(b"H316" + bytes.fromhex(datagram), (LOOPBACK, port))
    assert heard(3) == [
        "00000006 00030003 05030000",
        "00000007 00070002 00030000 00080002 000a2a00",
        "00000008 00010003",
    ]


@pytest.mark.parametrize(
    ("site", "eco", "erp"),
    [
        ("126.", "00030000 0008000200 0900 00", "00030000 0008000200 0a00 00"),
        (
            "0o176",
            "0f000000 07000003 00000040" + "0000" * 5 + "0008000200 0900 00",
            "0f000000 00000003 00000000" + "0000" * 5 + "0008000200 0a00 00",
        ),
    ],
    ids=["short", "long"],
)
def test_a_running_host_on_an_imp_that_the_map_lacks_is_added_and_found(harness, site, eco, erp):
    host = harness.udp()
    [port] = free_udp_ports(1)
    server = harness.serve("--host-port", f"{site}={port}:{LOOPBACK}:{port_of(host)}")
    log = Reader(server.stderr)
    assert log.line() == "IMP 62 is added to the map for site 7E, with a line to UCSB"
    while host.recv(2000)[12:] != bytes.fromhex(eco):
        pass
    host.sendto(Datagram(500, bytes.fromhex(erp)).encode(), (LOOPBACK, port))
    assert log.until(b"site 7E is up\n")
