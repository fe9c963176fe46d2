"""A form that `drs form check` accepts means the same however it reaches the service."""

from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from drs.cli import main
from drs.forms import Form
from drs.scenario import load, play
from drs.service import FormStore
from tests.live.harness import Harness
from tests.live.virtual_console import VirtualConsole

HI = '(,B,,8) : (,A,A"hi",2);'
# Each source, and what it makes of one byte. The EBCDIC is from the chart of code page 037.
SOURCES = {
    "accent": (f"/* café 日本 😀 */ {HI}", b"hi"),
    "narrow space": ('(,B,,8)\u202f:\u2003(,A,A"hi",\x852);', b"hi"),
    "low quote": ("(,B,,8) : (,A,A‚hi‘,2), (,A,A„!“,1);", b"hi!"),
    "zero width": ('(,B,,8) : (,A,A"x",1\u200b0);', b"x" + b" " * 9),
    "zero width in a comment's end": (f"/* *\u200b/ ? */ {HI}", b"hi"),
    "EBCDIC literal": ('(,B,,8) : (,E,E"¢¬é\xa0 ",5);', b"\x4a\x5f\x51\x41\x40"),
    "controls in a literal": ('(,B,,8) : (,A,A"\t\x1b\x1a{41}",7);', b"\t\x1b\x1a{41}"),
    "controls between terms": (f"\f\x1a\v\x1b{HI}", b"hi"),
    "long comment": (f"/* {'é*' * 900}{'x' * 4000} */ {HI}", b"hi"),
    "long rule": (" " * 4070 + HI + " " * 100, b"hi"),
    "ENDFORM in a comment": (f"/*\nend (other)\nENDFORM (F)\nE(F)\nQUIT\n*/ {HI}", b"hi"),
    "ENDFORM in a literal": ('(,B,,8) : (,A,A"\nE(F)\n",6);', b"\nE(F)\n"),
    "at sign": ('/*\n@quit\n*/ (,B,,8) : (,A,A"\n@@",3);', b"\n@@"),
    "CR": ('/* a /*\r(,B,,8) :\r(,A,A"\r",1);\r', b"\n"),
    "DOS": (f"\ufeff/* a */\r\n{HI}\r\n\x1a", b"hi"),
    "dialect 64": (
        '/*dialect 64*/ THE_BYTE(,B,,8) : (,CSV,U"é,😀",), (,SP.1?,A"-1.5",2);',
        '"é,😀"'.encode() + b"\x01\x5d",
    ),
    "dialect": ('\ufeff/*dialect\xa0194*/ (,B,,8) : (,A,A"h" || A"i",2);', b"hi"),
}
SCENARIO = """
steps = [{ who = "ann", call = "DRS" }, { command = "ANN" }, { define = "F" }]
drs.store = "forms.db"
forms.F.file = "f.form"
actors.ann = { kind = "telnet", host = "RAND-10" }
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("typed")) as harness:
        path = harness.folder / "forms.db"
        [port] = harness.serve("--control", 0, "--store", path).ports
        with FormStore(path) as store:
            yield SimpleNamespace(user=harness.user(port), store=store)


def by_scenario(file):
    file.with_name("define.toml").write_text(SCENARIO)
    assert play(load(file.with_name("define.toml"))).failure is None
    with FormStore(file.with_name("forms.db")) as store:
        return store.load("ANN", "F")


def by_console(text):
    console = VirtualConsole()
    console.console.typed(b"@open drs\n@wait USER ID?\nANN\n")
    console.take()
    console.console.typed(b"DEFFORM (F)\n" + text + b"\nENDFORM (F)\n")
    assert not [line for line in console.take(30) if "NAK" in line]
    return console.service.store.load("ANN", "F")


def by_control(server, text):
    server.store.purge("ANN", "F")
    script = b"DEFFORM (F)\n" + text + b"\n" * (not text.endswith((b"\r", b"\x1a")))
    script += b"ENDFORM (F)\n"
    server.user.send(script)
    assert {server.user.reply()[-1] for _ in script.splitlines()} == {"ACK"}
    assert server.user.ask("LISTNAMES") == [" F", "ACK"], "each line has exactly one answer"
    return server.store.load("ANN", "F")


@pytest.mark.parametrize(("source", "output"), SOURCES.values(), ids=SOURCES)
def test_every_way_of_defining_a_form_keeps_its_meaning(tmp_path, server, drs_lab, source, output):
    file = tmp_path / "f.form"
    file.write_bytes(source.encode())
    assert CliRunner().invoke(main, ["form", "check", str(file)]).exit_code == 0
    drs_lab.define("F", source)
    stored = {
        "client": drs_lab.service.store.load("TEST", "F"),
        "scenario": by_scenario(file),
        "paste": by_console(source.encode()),
        "@send": by_console(f"@send {file}".encode()),
        "--control": by_control(server, source.encode()),
    }
    outputs = {way: Form(text).apply(b"?").output for way, text in stored.items()}
    assert outputs == dict.fromkeys(stored, output)


def test_an_accent_in_a_comment_may_be_in_a_legacy_code_page(tmp_path, server):
    file = tmp_path / "f.form"
    file.write_bytes(text := f"/* café */ {HI}".encode("cp1252"))
    assert CliRunner().invoke(main, ["form", "check", str(file)]).exit_code == 0
    for stored in by_scenario(file), by_console(b"@send %s" % file), by_control(server, text):
        assert Form(stored).apply(b"?").output == b"hi"


def test_a_legacy_byte_in_a_literal_is_refused_and_not_guessed(server):
    server.user.send(b'DEFFORM (G)\n: (,E,E"\xa2",1);\nENDFORM (G)\n')
    assert [server.user.reply()[-1] for _ in range(3)][-1].startswith("NAK line 1, column 9: ")


def test_a_comment_that_is_left_open_does_not_swallow_the_next_form(server):
    server.user.send(f"DEFFORM (A)\n/* oops\nENDFORM (A)\nDEFFORM (B)\n/**/{HI}\nE(B)\nP(B)\n")
    answers = [server.user.reply()[-1] for _ in range(7)]
    assert answers.pop(2).startswith("NAK line 1, column 1: this comment is never closed")
    assert answers == ["ACK"] * 6


def test_escapes_do_not_count_toward_the_size_of_a_form(drs_lab):
    source = f"/*é*/{HI}".ljust(256 * 1024 - 1)  # The é takes two bytes.
    drs_lab.define("F", source)
    assert drs_lab.service.store.load("TEST", "F") == source


def test_odd_blanks_are_stored_plain_so_that_a_listing_can_be_typed_again(drs_lab):
    drs_lab.define("F", '(,B,,8)\xa0:\u200b(,A,A"a\xa0b\u200b",3);')
    assert drs_lab.run(drs_lab.client.source("F")) == '(,B,,8) : (,A,A"a b",3);'
