"""`drs decode`."""

import gzip
from importlib import import_module

import pytest
from click.testing import CliRunner

from drs.cli import main

RECORDING = """\
# a call
0.5 41>imp 48333136 00000000 0001 0003
0.6 imp>41 48333136 00000007 0003 0003 0a000000
1.0 41>imp 48333136 00000001 000c 0003 00060000 0008000c00 01 00000104 00000501 05 0942 00
1.1 imp>41 48333136 00000008 0003 0003 07060001
2.0 imp>41 48333136 0000000b 0006 0002 00060500 0008000300 68
2.1 imp>41 48333136 0000000c 0002 0002 690a
2.2 imp>41 48333136 0000000d 0001 0003
3.0 41>imp 48333136 00000000 0007 0003 00060500 0008000300 1b5bc1
4.0 41>imp 48333136 00000001 0003 0002 00060500
"""
WORDS = """\
# a call
     0.5 41>imp #0    ready
     0.6 imp>41 #7    interface reset
     1.0 41>imp #1    control message to site 06
                      RTS receive socket 104, send socket 501, link 5
                      ECO data 66
     1.1 imp>41 #8    destination dead (host down), site 06, link 0
     2.0 imp>41 #11   a piece of 10 bytes; 2 missing before it
     2.1 imp>41 #12   a piece of 2 bytes
     2.2 imp>41 #13   data from site 06, link 5, 3 x 8 bits
                      "hi\\n"
     3.0 41>imp #0    data to site 06, link 5, 3 x 8 bits; the sender restarted
                      1B 5B C1
     4.0 41>imp #1    a piece of 4 bytes
41>imp ends inside a message, after 4 bytes
"""


def decode(tmp_path, text, **saving):
    path = tmp_path / "cable.txt"
    path.write_text(text, **saving)
    return CliRunner().invoke(main, ["decode", str(path)])


@pytest.mark.parametrize("saving", [{}, {"encoding": "utf-16", "newline": "\r\n"}])
def test_datagrams_are_put_into_words(tmp_path, saving):
    result = decode(tmp_path, RECORDING, **saving)
    assert (result.exit_code, result.stdout) == (0, WORDS)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("hello there", "a line has seconds, a direction"),
        ("1 02>imp 48f", "pairs of hexadecimal digits"),
        ("1 02>imp 48333136", "at least 12 bytes"),
        ("1 02>imp 483331360000000000050003", "the count is 5 words"),
    ],
)
def test_a_bad_line_is_named_and_the_rest_still_read(tmp_path, line, cause):
    result = decode(tmp_path, f"{line}\n2 02>imp 483331360000000000010001\n")
    assert result.exit_code == 2
    assert "cable.txt:1: " in result.stderr
    assert cause in result.stderr
    assert result.stdout.endswith("not ready\n")


@pytest.mark.parametrize(("text", "cause"), [("", "is empty"), ("prose\n" * 99, "the right file")])
def test_the_wrong_file_is_refused(tmp_path, text, cause):
    result = decode(tmp_path, text)
    assert result.exit_code == 2
    assert cause in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_standard_input_is_read_as_a_stream_with_no_file_behind_it(encoding):
    result = CliRunner().invoke(main, ["decode", "-"], input=RECORDING.encode(encoding))
    assert (result.exit_code, result.stdout) == (0, WORDS)


def test_standard_input_has_the_limit_of_a_file(monkeypatch):
    monkeypatch.setattr(import_module("drs.cli.decode"), "_MAX_FILE", 100)
    result = CliRunner().invoke(main, ["decode", "-"], input=RECORDING)
    assert result.exit_code == 2
    assert "standard input: the file is over the limit of 100 bytes" in result.stderr


def test_long_leaders_are_read_with_the_padding_that_the_host_asked_for_or_shows(tmp_path):
    result = decode(
        tmp_path,
        "1 7E>imp 48333136 00000000 0007 0003 0f000004 00000000 00010000\n"
        "2 imp>7E 48333136 00000000 000c 0003 0f000000 07000003 00000040 ffff 0008000200 0942 00\n"
        "3 imp>7E 48333136 00000001 0007 0003 0f000007 07a80101 9b000000\n"
        "4 02>imp 48333136 00000009 000d 0003 0f000000 00fc0003 02030000 000000000008000300414243\n"
        "5 02>imp 48333136 0000000a 0007 0003 0f000063 00000000 00000000\n",
    )
    assert [line[22:] for line in result.stdout.splitlines()] == [
        "NOP, which asks for long leaders and 1 word of padding",
        "control message from site 03; long leader",
        "ECO data 66",
        "destination dead (IMP unreachable), host 168 on IMP 257, link 155; long leader",
        "data to host 252 on IMP 3, link 2, 3 x 8 bits; long leader, uncontrolled",
        '"ABC"',
        "unknown type 99; long leader",
    ]


def test_a_compressed_file_that_is_cut_off_or_damaged_is_refused():
    packed = gzip.compress(RECORDING.encode())
    assert CliRunner().invoke(main, ["decode", "-"], input=packed).stdout == WORDS
    for data, cause in (packed[:-20], "cut off"), (packed[:-8] + bytes(8), "damaged"):
        result = CliRunner().invoke(main, ["decode", "-"], input=data)
        assert (result.exit_code, result.stdout) == (2, "")
        assert f"standard input: the compressed file is {cause}" in result.stderr
