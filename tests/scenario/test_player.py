import pytest

from drs.scenario import ScenarioError, connection, load, play, shipped_names
from drs.service import FormStore

LONG = '{ ascii = "x", repeat = 22000 }'  # more than a transport takes at once


@pytest.mark.parametrize("name", shipped_names())
def test_each_shipped_scenario_has_a_story_and_meets_its_expectations(name):
    scenario = load(name)
    outcome = play(scenario)
    assert outcome.failure is None
    assert outcome.met >= 3
    assert scenario.story


def test_the_figures_and_methods_are_shipped():
    wanted = {"figure1", "figure2", "figure3", "figure4", "method-c", "method-i", "method-d"}
    assert wanted <= set(shipped_names())


@pytest.mark.parametrize(
    ("data", "digits"),
    [
        ('"Hi"', "4869"),
        ('{ ebcdic = "Hi\\n" }', "C88925"),
        ('{ ebcdic = "¢" }', "4A"),
        ('{ ascii = "A", pad = 3, repeat = 2 }', "412020412020"),
        ('{ octal = "7700 0077" }', "FC003F"),
        ('[{ bits = "101" }, { bits = "0_0001" }, "z"]', "A17A"),
    ],
)
def test_data_is_sent_as_written(play_steps, data, digits):
    events = []
    steps = f"send = {data}", 'who = "b", wait = 1'
    play_steps(*steps, observers=[events.append])
    assert "".join(e["bytes"] for e in events if e["event"] == "received") == digits.lower()


def test_the_code_page_and_the_actors_code_decide_plain_text(play_steps):
    outcome = play_steps(
        'send = "["',
        'who = "b", expect = { hex = "4A" }',
        top='[drs]\ncodepage = "500"',
        a='code = "ebcdic"',
    )
    assert (outcome.failure, outcome.met) == (None, 1)


def test_a_file_is_streamed_and_one_wrong_byte_in_it_is_found(play_steps, write):
    data = bytes(range(256)) * 80
    write(data, "right.bin")
    write(data[:15_000] + b"!" + data[15_001:], "wrong.bin")
    send = 'send = { file = "right.bin" }'
    assert play_steps(send, 'who = "b", expect = { file = "right.bin" }').failure is None
    failure = play_steps(send, 'who = "b", expect = { file = "wrong.bin" }').failure
    assert "differ at byte 15,000" in failure


def test_a_failure_says_what_was_wanted_and_what_came(play_steps):
    failure = play_steps('send = "HELP"', 'who = "b", expect = "HELLO"').failure
    assert failure.startswith('step 3, line 4: b wanted ASCII "HELLO" = hex 48 45 4C 4C 4F')
    assert 'got ASCII "HELP" = hex 48 45 4C 50' in failure


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (["close = true", 'who = "b", expect = "x"'], "nothing, and the connection is closed"),
        (['close = "abort"', 'who = "b", expect_close = true'], "the connection broke"),
        (["close = true", 'who = "b", expect_close = "broken"'], "wanted a broken connection"),
        (['close = "abort"', 'who = "b", expect_close = "lost"'], '"lost" in the cause'),
        (['send = "x"', "close = true", 'who = "b", expect_close = true'], 'got ASCII "x"'),
        (['send = "x"', "wait = 1", 'who = "b", expect = ""'], "wanted nothing"),
        (['send = "x"', 'who = "b", expect = ""'], "wanted nothing"),
        (['close = "abort"', 'who = "b", expect_close = "ok"'], '"ok" in the cause'),
        (["close = true", 'send = "x"'], "wanted to send"),
        (['close = "send"', 'send = "x"'], "an earlier step has closed"),
        ([f"send = {LONG}", "close = true", 'send = "x"'], "the connection is closing"),
        (['send = "x", expect_stall = true'], "nothing left to send"),
        (['who = "a.x", call = "DRS"', 'type = "ANN"', 'command = "BOGUS"'], 'got "NAK'),
        (['call = "UCLA-91:301"'], "still connected"),
        (['who = "a.x", call = "UCLA-91:51"'], "41:51 refused"),
        (['who = "a.x", call = "UCLA-91:301", fails = "refused"'], "got a connection"),
        (['ping = "C1", fails = "refused"'], "got site C1 is down"),
        (["expect_stall = true"], "nothing left to send"),
        (['expect_route = ["UCLA", "SRI", "UCSB"]'], "got the route UCLA, UCSB"),
        (['who = "a.x", call = "DRS"', 'command = "TOOLONGUID"'], 'got "NAK'),
        (['who = "a.x", call = "DRS"', 'command = "ANN", reply = "NAK"'], 'got "ACK"'),
        (['who = "a.x", call = "DRS"', 'command = "ANN", reply = "ACK job"'], 'got "ACK"'),
        (['who = "a.x", call = "41:51", fails = ""', 'who = "a", type = "{a.x.socket}"'], "socket"),
    ],
)
def test_each_check_can_fail(play_steps, steps, words):
    assert words in play_steps(*steps).failure


@pytest.mark.parametrize(
    ("steps", "options"),
    [
        (['who = "b", reading = false', f'who = "a", send = {LONG}, expect_stall = true'], {}),
        ([f"send = {LONG}", "close = true", 'call = "UCLA-91:301"'], {}),
        (['type = "HI\\r\\n"', 'who = "b", expect = "HI\\r\\n"', 'expect = ""'], {}),
        (['type = "1\\n2\\n3"', 'who = "b", expect_line = "3\\n\\n1"', 'expect = "2\\r\\n"'], {}),
        (
            ['send = { hex = "C1 15 C2 25" }', 'who = "b", expect_line = "A"', 'expect = "B\\n"'],
            {"b": 'listen = "301"\ncode = "ebcdic"'},
        ),
        (
            [
                'send = [{ bits = "101" }, "a\\nb\\n", { bits = "11" }]',
                'who = "b", expect = { bits = "101" }, expect_line = "b"',
                'expect = ["a\\n", { bits = "11" }]',
            ],
            {"call": 'call = "UCLA-91:301", byte_size = 1'},
        ),
        (
            [f"send = {LONG}", 'signal = "BREAK"', f'who = "b", expect = [{LONG}, {{hex = "81"}}]'],
            {"a": 'kind = "telnet"'},
        ),
        (
            ['type = "ANN\\nBOGUS"', 'command = "QUIT", expect_line = "NAK", expect_close = true'],
            {"call": 'call = "DRS"'},
        ),
    ],
    ids=["stall", "recall", "CRLF", "lines", "EBCDIC", "odd bits", "signal", "type ahead"],
)
def test_steps_that_should_pass(play_steps, steps, options):
    assert play_steps(*steps, **options).failure is None


@pytest.mark.parametrize("data", ["unexpected", "TERMINATED EMPLOYEES"])
def test_a_process_on_a_dummy_connection_must_expect_its_data(play_steps, data):
    outcome = play_steps(
        'who = "a.cc", call = "DRS"',
        'command = "ANN\\nDUPLEXCONNECT (47, {a.socket}, C, 41, 301, I, COPY, COPY)"',
        f'who = "b", type = "{data}"',
        "close = true",
        'who = "a", expect_close = true',
        call='call = "DRS"',
    )
    assert f'wanted a clean close; got "{data}' in outcome.failure


def test_an_actor_with_too_much_unread_stops_reading_until_it_is_expected(play_steps, monkeypatch):
    monkeypatch.setattr(connection, "MAX_UNREAD_BITS", 8 * 5000)
    endless = '{ ascii = "x", repeat = 1_000_000_000 }'
    steps = f"send = {endless}, expect_stall = true", f'who = "b", expect = {LONG}'
    outcome = play_steps(*steps, 'expect_line = "never"')
    assert outcome.met == 2
    assert "b has stopped reading" in outcome.failure


@pytest.mark.parametrize("content", [None, b"", bytes(30_000)], ids=["gone", "shorter", "longer"])
@pytest.mark.parametrize(
    "steps",
    [
        ['say = "now", send = { file = "data" }'],
        ['say = "now", expect = { file = "data" }'],
        ['send = { file = "data", repeat = 2 }', 'say = "now"'],
        ['send = { file = "data", repeat = 2 }', 'say = "now", expect = "reply"'],
    ],
    ids=["send", "expect", "after the last step", "while waiting"],
)
def test_a_data_file_that_changes_during_the_run_is_reported(play_steps, write, steps, content):
    path = write(bytes(25_000), "data")
    if "expect = { file" in steps[0]:
        steps = ['who = "b", send = { hex = "00", repeat = 25000 }', f'who = "a", {steps[0]}']

    def change_file(event):
        if event["event"] == "say":
            path.unlink()
            if content is not None:
                path.write_bytes(content)

    with pytest.raises(ScenarioError, match=r"line \d.*(cannot read .*data|data changed size)"):
        play_steps(*steps, observers=[change_file])


def test_a_stuck_scenario_says_who_waits_for_what(play_steps):
    failure = play_steps(
        'who = "b.other", listen = "303"', 'who = "b", expect_line = "never"'
    ).failure
    assert 'stuck: b waits for a line with "never"' in failure
    assert "b.other waits for a call on socket 303" in failure
    assert "47:102 <- 41:101 open" in failure


def test_two_services_that_answer_each_other_for_ever_do_not_hang_it(play_steps):
    outcome = play_steps(
        'command = "ANN\\nDUPLEXCONNECT (41, 301, I, 41, 301, I, COPY, COPY)"',
        'expect_line = "TERMINATE"',
        top="patience = 5",
        b='kind = "directory"\nlisten = "301"',
        call='call = "DRS"',
    )
    assert "no data has moved for 5 seconds" in outcome.failure


def test_a_long_transfer_is_not_taken_for_a_stuck_one(play_steps):
    outcome = play_steps(
        'send = { ascii = "x", repeat = 30000 }',
        "close = true, expect_close = true",
        top="patience = 1",
        b='kind = "discard"\nlisten = "301"',
    )
    assert (outcome.failure, outcome.in_use) == (None, [])


def test_a_listener_takes_its_callers_in_turn(play_steps):
    outcome = play_steps(
        'who = "a.two", call = "UCLA-91:301"',
        'send = "second"',
        'who = "a", send = "first"',
        "close = true",
        'who = "b", expect = "first", expect_close = true',
        'expect = "second"',
    )
    assert (outcome.failure, outcome.met) == (None, 3)


def test_placeholders_are_filled_and_other_braces_are_text(play_steps):
    outcome = play_steps(
        'type = "{a.site} {a.socket} {a.send_socket} {b.socket} {{a.site} {x}"',
        'who = "b", expect = "47 00000102 00000103 00000301 {a.site} {x}\\r\\n"',
    )
    assert outcome.failure is None


def test_a_telnet_user_sends_signals_and_does_not_print_them(play_steps):
    outcome = play_steps(
        'signal = "break"',
        'signal = "synch"',
        'who = "b", expect = { hex = "81 80" }',
        'send = { hex = "41 83 42" }',
        'who = "a", expect = "AB"',
        a='kind = "telnet"',
    )
    assert (outcome.failure, outcome.met) == (None, 2)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ('lose = ["RAND-10", "UCLA-91"]', "lost in the network"),
        ('partition = ["RAND"]', "cannot be reached"),
        ('stop_imp = "UCLA"', "cannot be reached"),
        ('crash = "UCLA-91"', "is down"),
    ],
)
def test_a_fault_breaks_the_connection_with_its_cause(play_steps, fault, cause):
    outcome = play_steps("wait = 1", fault, f'send = "x", expect_close = "{cause}"')
    assert (outcome.failure, outcome.met) == (None, 1)


def test_repairs_bring_a_host_back(play_steps):
    outcome = play_steps(
        'partition = ["UTAH"]',
        'stop_imp = "UTAH"',
        "heal = true",
        'ping = "UTAH-10", fails = "cannot be reached"',
        'start_imp = "UTAH"',
        'ping = "UTAH-10"',
    )
    assert outcome.failure is None


def test_a_slow_reader_takes_as_long_as_its_rate_says(play_steps):
    events = []
    data = '{ ascii = "x", repeat = 2000 }'
    steps = 'slow_reader = "UCLA-91", rate = 100', f"send = {data}", f'who = "b", expect = {data}'
    assert play_steps(*steps, observers=[events.append]).failure is None
    # The third message is read when the first two, of 877 bytes each, have been digested.
    assert 17.54 < next(e["t"] for e in events if e["event"] == "expect") < 18.54


def test_a_raw_message_reaches_the_other_ncp(play_steps):
    events = []
    raw = 'send_raw = "00 41 00 00  00 08 0001 00  FF", from = "RAND-10"'
    play_steps(raw, observers=[events.append])
    assert [e["code"] for e in events if (e["event"], e["host"]) == ("ERR", "41")] == [1]


def test_the_seed_decides_the_noise_and_nothing_else_varies(play_steps):
    def trace(seed):
        events = []
        data = '{ ascii = "x", repeat = 3000 }'
        steps = 'noise = ["RAND", "UCLA"], rate = 0.3', f"send = {data}"
        play_steps(*steps, f'who = "b", expect = {data}', seed=seed, observers=[events.append])
        return events[1:]

    one, two = trace(1), trace(2)
    assert all(any(event.get("damaged") for event in events) for events in (one, two))
    assert one == trace(1)
    assert one != two


def test_each_act_names_its_step_by_the_key_in_the_file(play_steps):
    line = '["UTAH", "SRI"]'
    steps = [
        'send = "abc"',
        'signal = "BREAK"',
        "wait = 1",
        "reading = false",
        'ping = "UCLA-91"',
        "close = true",
        'who = "a.x", listen = "201"',
        f"cut = {line}",
        f"restore = {line}",
        f"noise = {line}, rate = 0.1",
        'partition = ["UTAH"]',
        "heal = true",
        'stop_imp = "UTAH"',
        'start_imp = "UTAH"',
        'crash = "UTAH-10"',
        'restart = "UTAH-10"',
        'lose = ["UTAH-10", "UCLA-91"]',
        'slow_reader = "UTAH-10"',
        'send_raw = "04 00 00 00", from = "UTAH-10"',
    ]
    events, telnet = [], 'kind = "telnet"\n'
    outcome = play_steps(*steps, a=telnet, b=telnet + 'listen = "301"', observers=[events.append])
    assert outcome.failure is None
    keys = [step.removeprefix('who = "a.x", ').split()[0] for step in steps]
    acts = [event for event in events if event["event"] == "act"]
    assert [act["action"] for act in acts] == ["call", *keys[:2], "signal_received", *keys[2:]]
    assert [(act["action"], act["bits"]) for act in acts if "bits" in act] == [("send", 24)]


def test_a_map_can_be_changed_or_replaced(play_steps, write):
    changed = '[network]\nlines = [{ between = ["UCSB", "MIT"] }]\nhosts = { EXTRA = "C1" }'
    outcome = play_steps('ping = "EXTRA", expect_route = ["UCSB", "MIT"]', top=changed)
    assert outcome.failure is None
    own = load(write('network.imps = [{ number = 9, name = "X" }]\nactors.a.host = "49"'))
    assert (list(own.map.imps), own.drs_site) == ([9], 9)


def test_a_named_store_keeps_the_forms_and_a_bad_one_is_left_alone(play_steps, write):
    write("C(,A,,1) : (,A,A“{x.y}”,);\r\n", "f.form")
    top = '[forms]\nF = { file = "f.form" }\n[drs]\nstore = "forms.db"'
    path = write(b"not a database, but somebody's notes" * 5, "forms.db")
    with pytest.raises(ScenarioError, match="damaged"):
        play_steps(top=top)
    path.unlink()
    outcome = play_steps('command = "ANN"', 'define = "f"', top=top, call='call = "DRS"')
    assert outcome.failure is None
    with FormStore(path) as store:
        assert store.load("ANN", "F") == 'C(,A,,1) : (,A,A"{x.y}",);'


def test_an_observers_error_comes_out_of_play():
    def full_disk(event):
        if event["event"] == "received":
            raise OSError("no space")

    with pytest.raises(OSError, match="no space"):
        play(load("figure1"), observers=[full_disk])
