import tracemalloc

import pytest

from drs.scenario import ScenarioError, load, play

START = """\
[actors.ann]
host = "RAND-10"
[actors.mirror]
host = "UCLA-91"
kind = "echo"
listen = "7"
[[steps]]
who = "ann"
call = "UCLA-91:7"
"""


def complaint(path):
    with pytest.raises(ScenarioError) as caught:
        load(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('sned = "x"', 'did you mean "send"?'),
        ('who = "anne"', 'did you mean "ann"?'),
        ('who = "mirror"', "is a service"),
        ('who = "ann."', '"ann.dummy"'),
        ('call = "UCLA-19:7"', "did you mean UCLA-91?"),
        ('call = "UCLA-91"', '"UCLA-91:301"'),
        ('call = "UCLA-91:300"', 'use "301"'),
        ('call = "134:7"', "decimal 134 is 86"),
        ('crash = "65"', "decimal 65 is 41, UCLA-91"),
        ("listen = 301", "hexadecimal, in quotes"),
        ('listen = "G1"', "1 to 8 hexadecimal digits"),
        ('type = "{ann.sockt}"', 'did you mean "ann.socket"?'),
        ('type = "café"', "no 'é' (U+00E9) in ASCII"),
        ("send = 5", "text in quotes"),
        ('define = "NONE"', '[forms] has no "NONE"'),
        ('signal = "BREAK"', 'kind = "telnet"'),
        ('reply = "NAK"', 'goes with "command" or "define"'),
        ("wait = -1", "from 0 to 86,400"),
        ("wait = nan", "from 0 to 86,400"),
        ('wait = "5"', "takes a number"),
        ("close = false", "close = true"),
        ('cut = ["UCLA", "MIT"]', "UCLA has lines to SRI, UCSB, STANFORD, RAND"),
        ('cut = ["UCLA"]', "a list of 2 names"),
        ('stop_imp = "UTHA"', "did you mean UTAH?"),
        ('expect_line = " "', "give some words"),
        ('listen = "201"', 'ann already calls; use another name, such as who = "ann.other"'),
        ('reply = "ACK\\nNAK"\ncommand = "X"', "a reply is one line"),
        ("expect_close = 1", "true for a clean close"),
    ],
)
def test_a_mistake_in_a_step_is_reported_at_its_line(write, line, words):
    message = complaint(write(f"{START}[[steps]]\n{line}\n"))
    assert "test.toml, line 11, column 1: " in message
    assert words in message
    assert message.endswith(f"\n    {line.splitlines()[0]}")


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("", "line 1,", "needs [actors.NAME]"),
        ("format = 2\nnovel = 1", "line 1,", "upgrade drs"),
        ('title = "x"\n[[step]]', "line 2,", 'did you mean "steps"?'),
        ("[steps]\nwait = 1", "line 1,", "[[steps]]"),
        ("[[steps]]\n[[steps]]", "line 1,", "does nothing"),
        ('[[steps]]\nping = "01"', "line 1,", "say who"),
        ("[[steps]]\nwait = 1\nheal = true", "line 3,", "one action"),
        ("title = “x”", "line 1, column 9", "plain quotes"),
        ("[actors.a]\nhost = RAND-10", "line 2, column 8", "go in quotes"),
        ("[actors.a]\nkind = 'telnet'", "line 1,", '"host" is missing'),
        ("[actors.a]\nhost = '47'\nkind = 'telent'", "line 3,", 'did you mean "telnet"?'),
        ("[actors.a]\nhost = '47'\nkind = 'echo'", "line 1,", "needs a socket"),
        ("[actors.a]\nhost = '47'\nsimplex = true", "line 3,", 'goes with "listen"'),
        ("[actors.a]\nhost = '03'\nlisten = '501'", "line 3,", "the DRS already listens"),
        ("[actors.a]\nhost = '03'\nlisten = '201'\nmethod = 'D'", "line 3,", 'use "200"'),
        ("[actors.a]\nhost = '03'\n[[steps]]\nwho = 'a'\nsend = ''", "line 4,", "yet to call"),
        ("[forms]\nTOOLONG = ';'", "line 2,", "1 to 6"),
        ("[forms]\nF = { file = 'none.form' }", "line 2, column 7", "none.form"),
        ("[drs]\ncodepage = '999'", "line 2,", "choose from 037"),
        ("[network]\nimps = [\n{number=1,name='A'},\n{number=64,name='B'}]", "line 4,", "1 to 63"),
        ("[network]\nextends = '1972'", "line 2,", 'to extend is "1971"'),
        ("[network]\nextends = '1971'\nimps = [{number=3,name='X'}]", "line 3,", "of another"),
        ("[network.hosts]\nFAR = '3F'", "line 2,", "needs IMP 63"),
        (START + "[[steps]]\nsend = ['a',\n { hex = 'FG' }]", "line 12, column 4", "not 'G'"),
        (START + "[[steps]]\nsend = { ebcdic = '€' }", "line 11, column 10", "code page 037"),
        (START + "[[steps]]\nsend = { file = 'none' }", "line 11, column 10", "No such file"),
        (START + "[[steps]]\nsend = { file = '/dev/zero' }", "line 11,", "not an ordinary file"),
        ("story = '''\n[[steps]]\nx = 1\n'''\n# [[steps]]\n[[steps]]\n'x' = 1", "line 7,", '"x"'),
        ("x = " + "[" * 5000, "line 1,", "too deeply"),
        ("# a.b\nx" + ".'y'.z" * 5000 + " = 1", "line 2,", "too deeply"),
        ('x = "' + '\\"' * 100_000, "line 1,", "Unterminated string"),
        ("[actors.a]\nhost = '03'\nlisten = '500'\nmethod = 'D'", "line 3,", "on socket 501"),
    ],
    ids=lambda value: value[:30],
)
def test_other_mistakes_name_their_place_and_the_remedy(write, text, place, words):
    message = complaint(write(text))
    assert place in message
    assert words in message


def test_padding_takes_no_memory_until_it_is_sent(write):
    path = write(START + "[[steps]]\nsend = [" + '{ ascii = "", pad = 65536 },' * 200 + "]")
    tracemalloc.start()
    try:
        scenario = load(path)
        assert tracemalloc.get_traced_memory()[0] < 1_000_000
    finally:
        tracemalloc.stop()
    assert scenario.steps[1].parts[0].playable.data.bits == 8 * 200 * 65536


def test_a_misspelt_name_gets_the_nearest_shipped_one():
    assert 'did you mean "method-c"?' in complaint("methodc")


def test_a_message_cannot_steer_the_terminal(write):
    assert "\x1b" not in complaint(write('"\\u001b[2J" = 1'))


CLEAN = START + '[[steps]] # café\ntype = """\none\ntwo\n"""\nexpect = "one\\r\\ntwo\\r\\n"\n'


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" = ", "\t=\t").encode(),
        CLEAN.replace(" = ", "\u00a0=\u00a0").encode(),
        CLEAN.replace(" = ", "\u2060=\u200b").encode(),
        CLEAN.encode() + b"\x1a",
    ],
    ids=["BOM", "UTF-16", "cp1252", "CRLF", "CR", "tabs", "NBSP", "zero width", "Ctrl-Z"],
)
def test_a_file_plays_the_same_however_it_was_saved(write, saved):
    outcome = play(load(write(saved)))
    assert (outcome.failure, outcome.met) == (None, 1)


def test_a_file_may_have_four_mebibytes_and_no_more(write):
    full = (START + "#").ljust(4 * 1024 * 1024, "x")
    assert len(load(write(full)).steps) == 1
    assert "4 MiB" in complaint(write(full + "x"))


@pytest.mark.parametrize(
    ("extends", "sizes"), [("", (2, 1, 1)), ('extends = "1971"', (18 + 2, 22 + 1, 32 + 1))]
)
def test_imps_replace_the_map_of_1971_unless_they_extend_it(tmp_path, extends, sizes):
    path = tmp_path / "map.toml"
    path.write_text(f"""
        [network]
        {extends}
        imps = [{{ number = 62, name = "HOME" }}, {{ number = 63, name = "SHED" }}]
        lines = [{{ between = ["HOME", "SHED"] }}]
        hosts = {{ ITS = "0o176" }}
        [actors.ann]
        host = "126."
        [[steps]]
        who = "ann"
        ping = "ITS"
    """)
    map = load(path).map
    assert (len(map.imps), len(map.lines), len(map.hosts)) == sizes
    assert map.hosts["ITS"] == 0x7E
