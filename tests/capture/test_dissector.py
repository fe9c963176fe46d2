"""`--pcap` and the dissector, as Wireshark's own programs read them."""

import json
from ipaddress import ip_address
from random import Random

from click.testing import CliRunner

from drs.capture import pcap
from drs.capture.links import endpoints_of
from drs.cli import main

INFO = "_ws.col.Info"


def capture(tmp_path, *datagrams):
    """A capture of datagrams on one link, each as (to the IMP, flags, payload in hexadecimal)."""
    host, imp = ((ip_address("127.0.0.1"), port) for port in (33002, 33001))
    records, sent = [], [0, 0]
    for to_imp, flags, digits in datagrams:
        payload = bytes.fromhex(digits)
        head = bytes.fromhex(f"48333136 {sent[to_imp]:08x} {len(payload) // 2 + 1:04x} {flags:04x}")
        sent[to_imp] += 1
        ends = (host, imp) if to_imp else (imp, host)
        records.append(pcap.record(pcap.UdpPacket(0, *ends, head + payload)))
    (tmp_path / "link.pcap").write_bytes(pcap.FILE_HEADER + b"".join(records))
    return tmp_path / "link.pcap"


def test_a_run_in_wireshark_agrees_with_its_trace(tmp_path, tshark):
    files = ["--pcap", str(tmp_path / "run.pcap"), "--trace", str(tmp_path / "run.jsonl")]
    assert CliRunner().invoke(main, ["run", "crash", *files]).exit_code == 0
    events = list(map(json.loads, (tmp_path / "run.jsonl").read_text().splitlines()))
    names = ["frame.time_epoch", "ip.src", "ip.dst", "ip.checksum.status", "from_imp", "site"]
    names += ["link", "ready", "icp_socket", "send_socket", "text", "malformed", "gap"]
    frames = tshark(tmp_path / "run.pcap", names, "-o", "ip.check_checksum:TRUE")

    def seen(frame):
        to_host = frame["from_imp"] in ("1", "True")
        _, host, _, imp = map(int, frame["ip.dst" if to_host else "ip.src"].split("."))
        seconds = float(frame["frame.time_epoch"])
        return seconds, to_host, 64 * host + imp, int(frame["site"], 16), int(frame["link"])

    assert [seen(frame) for frame in frames if frame["site"]] == [
        (each["t"], each["event"] != "send", int(each["host"], 16), int(each["peer"], 16), link)
        for each in events
        if each["layer"] == "imp" and (link := each.get("link")) is not None
        if each["event"] != "lost"
    ]
    assert {(x["ip.checksum.status"], x["malformed"], x["gap"]) for x in frames} == {("1", "", "")}
    assert [x["ready"] in ("1", "True") for x in frames if not x["site"]] == [False, True]
    # Each ICP's number is seen twice: leaving the server, and reaching the user.
    numbers = [int(each["S"], 16) for each in events if each["event"] == "switch"]
    assert len(numbers) > 2
    assert sorted(int(x["icp_socket"], 16) for x in frames if x["icp_socket"]) == sorted(
        numbers * 2
    )
    assert all(frame["send_socket"] for frame in frames if frame["text"])


def test_every_command_has_its_fields(tmp_path, tshark):
    # The layouts are those of RFC 6529.
    commands = {
        "00": "NOP",
        "01 00000104 00000501 05": "RTS 104 501 link 5",
        "02 00000501 00000104 24": "STR 501 104 size 36",
        "03 fffffffe 00000001": "CLS FFFFFFFE 1",
        "04 47 0102 00010000": "ALL link 71 messages 258 bits 65536",
        "05 02 40 80": "GVB link 2 message fraction 64 bit fraction 128",
        "06 03 0001 00000008": "RET link 3 messages 1 bits 8",
        "07 04": "INR link 4",
        "08 05": "INS link 5",
        "09 2a": "ECO echo 42",
        "0a 2b": "ERP echo 43",
        "0b 04 0102030405060708090a": "ERR error code 4",
        "0c": "RST",
        "0d": "RRP",
    }
    text = bytes.fromhex("".join(commands))
    message = f"00410000 0008{len(text):04x}00 {text.hex()}" + "00" * (1 - len(text) % 2)
    names = [INFO, "command", "socket", "command_link", "bits", "error_data", "size", "echo"]
    [frame] = tshark(capture(tmp_path, (True, 3, message)), names, "-Y", 'arpanet.command=="GVB"')
    assert frame.pop(INFO) == "with site 41: " + "; ".join(commands.values())
    assert frame == {
        "command": ",".join(map(str, range(14))),
        "socket": "0x00000104,0x00000501,0x00000501,0x00000104,0xfffffffe,0x00000001",
        "command_link": "5,71,2,3,4,5",
        "bits": "65536,8",
        "error_data": "0102030405060708090a",
        "size": "36",
        "echo": "42,43",
    }


def test_long_leaders_pieces_and_faults_in_another_programs_capture(tmp_path, tshark):
    padding = "00" * 10
    script = {
        (True, 3, f"0f000000 00000003 00000000 {padding} 0008000200 0907 00"): (
            "to site 03: ECO echo 7"
        ),
        (True, 3, "0f000004 00000000 00050000"): "NOP",
        (False, 3, "0f000005 07000003 00000000"): "RFNM, site 03, link 0",
        (False, 2, f"0f000000 07010006 05000040 {padding} 0008"): "a piece of 24 bytes",
        (False, 2, "000300 68690a"): "a piece of 6 bytes",
        (False, 3, ""): 'from site 46: link 5, 3 x 8 bits, "hi\\n"',
        (False, 3, "0f000007 07a80101 9b000000"): (
            "destination dead (IMP unreachable), host 168 on IMP 257, link 155"
        ),
        (False, 3, "09060201"): "incomplete transmission (too long), site 06, link 2",
        (True, 3, "00060000 0008000100 63"): "to site 06: bad message: no opcode 99",
        (True, 3, "00060200 0008010000 63"): (
            "to site 06: bad message: the text is shorter than the header says"
        ),
        (True, 1, ""): "not ready",
    }
    frames = tshark(capture(tmp_path, *script), [INFO, "malformed"], "-2")
    assert [frame[INFO] for frame in frames] == list(script.values())
    assert [at for at, frame in enumerate(frames) if frame["malformed"]] == [8, 9]


def test_no_damaged_message_breaks_the_dissector(tmp_path, tshark):
    random, records = Random(1), [pcap.FILE_HEADER]
    whole = ["00030000 0008000a00 01 00000104 00000501 05", "0f000000 07000003 02000000 0020000100"]
    for number in range(600):
        message = bytearray.fromhex(random.choice(whole)) + random.randbytes(random.randrange(9))
        message[random.randrange(len(message))] = random.choice([0, 1, 4, 15, 255])
        message = message[: 2 * random.randrange(16)]
        head = bytes.fromhex(f"48333136 {number:08x} {len(message) // 2 + 1:04x} 0003")
        records.append(pcap.record(pcap.UdpPacket(0, *endpoints_of(3), head + message)))
    (tmp_path / "bad.pcap").write_bytes(b"".join(records))
    frames = tshark(tmp_path / "bad.pcap", ["sequence", "malformed"])
    assert [int(frame["sequence"]) for frame in frames] == list(range(600))
    assert 100 < sum(bool(frame["malformed"]) for frame in frames) < 500
