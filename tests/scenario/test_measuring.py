"""When expectations came true, what was left unsent, and steps that expect a time or a rate."""

import pytest
from bitstring import Bits

from drs.report.story import Story
from drs.scenario import ScenarioError, load, play
from drs.scenario.receive_buffer import ReceiveBuffer

# docs/statistics.md works out that three full messages cross this line in 1.12352 s.
LINE = '[network]\nlines = [{ between = ["UCLA", "RAND"], delay = 0.1 }]'
THREE = '{ ascii = "x", repeat = 2631 }'
SEND_AT_5 = f"at = 5, send = {THREE}"


def story_of(play_steps, *steps, **options):
    lines = []
    outcome = play_steps(*steps, observers=[Story(lines.append)], **options)
    return outcome, "\n".join(lines)


def test_an_expectation_gives_the_time_at_which_it_came_true(play_steps):
    steps = SEND_AT_5, "wait = 10", f'who = "b", expect = {THREE}'
    outcome, story = story_of(play_steps, *steps, top=LINE)
    assert outcome.expectations[0].time == 6.12352
    assert "ok at 6.124: 2,631 bytes" in story
    assert "  15.000  b " in story


def test_lines_and_a_close_keep_their_own_times(play_steps):
    steps = ['at = 1, type = "one"', 'at = 2, type = "two"', 'at = 3, type = "three"']
    steps += ["at = 4, close = true", "wait = 9"]
    steps += ['who = "b", expect_line = "two\\nthree\\none", expect_close = true']
    assert [int(each.time) for each in play_steps(*steps).expectations] == [2, 3, 1, 4]


def test_a_stall_dates_from_the_message_that_spent_the_allocation(play_steps):
    steps = 'who = "b", reading = false', 'at = 5, who = "a", send = { hex = "00", repeat = 9000 }'
    (stall,) = play_steps(*steps, "expect_stall = true", top=LINE).expectations
    assert stall.time == pytest.approx(5 + 7 * 0.3888)


def test_the_buffer_dates_data_that_is_removed_across_its_pieces():
    buffer = ReceiveBuffer()
    for time, piece in enumerate([b"ab", b"cd", b"ef", b"gh"]):
        buffer.put(Bits.from_bytes(piece), time)
    assert (buffer.cut(3, 5), buffer.removed_since) == (b"de", 2)
    removed = [(buffer.take(8).to_bytes(), buffer.removed_since) for _ in range(6)]
    assert removed == list(
        zip([b"a", b"b", b"c", b"f", b"g", b"h"], [0, 0, 1, 2, 3, 3], strict=True)
    )


def test_what_was_left_unsent_is_told(play_steps):
    steps = 'who = "b", reading = false', 'who = "a", send = { hex = "00", repeat = 200_000 }'
    outcome, story = story_of(play_steps, *steps)
    assert (outcome.failure, outcome.unsent) == (None, {"a": 8 * (200_000 - 8 * 877)})
    assert "has left 192,984 bytes unsent, of 200,000 bytes" in story
    assert "seconds, with 192,984 bytes left unsent" in story
    assert play_steps('send = "all of it"').unsent == {}


@pytest.mark.parametrize(
    ("expectation", "got"),
    [
        ("expect_time = { min = 6.1235, max = 6.1236 }", None),
        ("expect_time = { max = 6.1 }", "6.12352 s"),
        ("expect_time = { min = 7 }", "6.12352 s"),
        ("expect_duration = { min = 1.12352, max = 1.12352 }", None),
        ("expect_duration = { max = 1 }", "1.12352 s"),
        ("expect_rate = { min = 18_733, max = 18_735 }", None),
        ("expect_rate = { min = 20_000 }", "18,734 bit/s, 2,631 bytes in 1.124 s"),
        ("expect_send_rate = { min = 1 }", "no data so far"),
    ],
)
def test_a_step_expects_a_time_or_a_rate(play_steps, expectation, got):
    outcome = play_steps(SEND_AT_5, f'who = "b", expect = {THREE}, {expectation}', top=LINE)
    assert (outcome.expectations[1].got, outcome.failure is None) == (got, got is None)


def test_a_send_rate_waits_for_the_data_to_arrive(play_steps):
    step = f"{SEND_AT_5}, expect_send_rate = {{ min = 18_733, max = 18_735 }}"
    outcome = play_steps(step, top=LINE, b='kind = "discard"\nlisten = "301"')
    assert (outcome.failure, outcome.expectations[0].time) == (None, 6.12352)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("expect_time = 5", "takes bounds in s"),
        ("expect_rate = {}", "takes bounds in bit/s"),
        ("expect_time = { min = 2, max = 1 }", '"max" is from 2 to'),
        ("expect_time = { max = nan }", '"max" is from 0 to'),
        ("expect_time = { mx = 1 }", 'did you mean "max"'),
    ],
)
def test_bad_bounds(play_steps, step, cause):
    with pytest.raises(ScenarioError, match=cause):
        play_steps(step)


def test_a_failure_gives_the_reason_of_the_form_that_failed(write):
    text = load("check-fields").text.replace("(N.<=.1);", "(N.<=.1/0);")
    lines = []
    outcome = play(load(write(text)), subscribers=[Story(lines.append).add])
    assert "form CHECK ended with code -1" in outcome.failure
    assert "zero" in outcome.failure
    assert any("form CHECK" in line and "zero" in line for line in lines)
