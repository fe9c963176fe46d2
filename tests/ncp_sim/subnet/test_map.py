import pytest

from ncp_sim import ARPANET_1971, Imp, Line, Map, Network
from ncp_sim.address import parse_socket


def test_the_1971_map_survives_the_loss_of_any_one_line(net):
    assert (len(net.map.imps), len(net.map.lines)) == (18, 22)
    for line in net.map.lines:
        net.faults.cut(line.one, line.other)
        assert len(net.route(line.one, line.other)) > 2
        net.faults.restore(line.one, line.other)


@pytest.mark.parametrize("host", ["MIT-10DM", " mit-10dm ", "46", "0x46", 70])
def test_a_host_is_named_in_any_case_or_by_its_site(host):
    assert ARPANET_1971.site(host) == 64 * 1 + 6


@pytest.mark.parametrize(
    ("host", "advice"),
    [("UCLA", "UCLA-7 or UCLA-91"), ("UTHA-10", "UTAH-10"), ("134", "is 86"), (256, "00 to FF")],
)
def test_a_wrong_host_gets_advice(host, advice):
    with pytest.raises(ValueError, match=advice):
        ARPANET_1971.site(host)


def test_a_host_object_in_place_of_a_name_gets_advice(net):
    host = net.host("UCLA-91")
    with pytest.raises(TypeError, match="by its name or its site, not as <Host UCLA-91"):
        net.faults.crash(host)
    with pytest.raises(TypeError, match="an IMP is given by its name"):
        net.faults.stop_imp(host)


def test_the_sites_of_a_new_map_may_be_strings():
    net = Network(map=Map([Imp(1, "HUB")], [], {"ONE": "01", "TWO": "65."}))
    assert [(host.name, host.site) for host in net.hosts] == [("ONE", 1), ("TWO", 65)]


def test_a_missing_line_is_answered_with_those_that_exist():
    with pytest.raises(ValueError, match="UCSB has lines to UCLA, SRI"):
        ARPANET_1971.line("UCSB", "MIT")


TWO = [Imp(1, "WEST"), Imp(2, "EAST")]


@pytest.mark.parametrize(
    ("imps", "lines", "hosts", "cause"),
    [
        ([Imp(64, "FAR")], [], {}, "1 to 63"),
        ([Imp(0, "NONE")], [], {}, "1 to 63"),
        ([*TWO, Imp(3, "west")], [], {}, "name or number of another"),
        ([Imp(1, "POLE", 91)], [], {}, "latitude"),
        (TWO, [Line(1, 1)], {}, "two different"),
        (TWO, [Line(1, 2), Line("EAST", "WEST")], {}, "twice"),
        (TWO, [Line(1, 2, 0)], {}, "above zero"),
        (TWO, [], {"LOST": 3}, "needs IMP 3"),
        (TWO, [], {"AB": 1}, "hexadecimal"),
        (TWO, [], {"ONE": 1, "TWO": 1}, "another host"),
    ],
)
def test_a_mistake_in_a_map_is_named(imps, lines, hosts, cause):
    with pytest.raises(ValueError, match=cause):
        Map(imps, lines, hosts)


def test_a_map_holds_63_imps_of_four_hosts():
    imps = [Imp(number, f"I{number}") for number in range(1, 64)]
    hosts = {f"H{site}": site for site in range(256) if site % 64}
    net = Network(map=Map(imps, [Line(n, n + 1) for n in range(1, 63)], hosts))
    assert len(net.hosts) == 252
    assert len(net.route("H1", "H255")) == 63
    assert net.run(until=net.host("H1").ping("H255")) > 2 * 62 * 216 / 50_000


@pytest.mark.parametrize("text", ["7E", "0x7e", "126.", "0o176", " 0O176 "])
def test_a_site_or_socket_may_be_marked_as_decimal_or_octal(text):
    assert ARPANET_1971.site(text) == parse_socket(text) == 126


@pytest.mark.parametrize("text", ["7E.", "0o8", ".", "0o", "1.5", "-1.", "\u0661.", "4294967296."])
def test_a_number_that_does_not_fit_its_mark_is_refused(text):
    for read in ARPANET_1971.site, parse_socket:
        with pytest.raises(ValueError, match=r"is 0+ to F+|no host is named|write decimal as"):
            read(text)


def test_an_added_imp_is_one_hop_from_its_neighbour_and_leaves_the_old_map_alone():
    larger = ARPANET_1971.with_imp(62, ARPANET_1971.imp("MIT"))
    assert Network(map=larger).route(62, "LINCOLN") == ["IMP-62", "MIT", "LINCOLN"]
    assert (larger.hosts, len(ARPANET_1971.imps)) == (ARPANET_1971.hosts, 18)
