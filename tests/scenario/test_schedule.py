"""Steps that run at once or at a given time, and like actors."""

import pytest

from drs.scenario import ScenarioError, load, play


def acts(events):
    return [(e["step"], e["who"], e["t"]) for e in events if e["event"] == "act"]


@pytest.fixture
def play_users(write):
    def play_users(*steps, users='count = 3\nhost = "RAND-10"', **options):
        tables = ",\n".join("{" + step + "}" for step in steps)
        mirror = '[actors.mirror]\nkind = "echo"\nhost = "UCLA-91"\nlisten = "7"'
        return play(load(write(f"steps = [{tables}]\n{mirror}\n[actors.user]\n{users}")), **options)

    return play_users


def test_steps_together_start_at_once_and_the_next_waits_for_them_all(play_users):
    events = []
    steps = "wait = 3", "together = true, wait = 1", "together = true, wait = 2", "wait = 4"
    play_users(*steps, observers=[events.append])
    assert acts(events) == [(2, None, 1), (3, None, 2), (1, None, 3), (4, None, 7)]


def test_a_step_with_a_time_interrupts_those_above_and_holds_those_below(play_users):
    events = []
    steps = "wait = 3", "at = 1, heal = true", "together = true, wait = 1", "at = 5, heal = true"
    play_users(*steps, "wait = 1", observers=[events.append])
    assert [(step, t) for step, _, t in acts(events)] == [(2, 1), (3, 2), (1, 3), (4, 5), (5, 6)]


def test_one_connections_steps_keep_their_order_in_a_long_row(play_steps):
    sends = [f'together = true, type = "{n}"' for n in range(400)]
    wanted = "".join(f"{n}\\r\\n" for n in range(400))
    assert play_steps(*sends, f'together = true, who = "b", expect = "{wanted}"').failure is None


def test_a_failure_has_its_own_steps_number_and_ends_the_others(play_steps):
    events = []
    steps = (
        'who = "b", expect = "yes"',
        'at = 1, who = "a", send = "no"',
        "together = true, wait = 9",
    )
    outcome = play_steps(*steps, "expect_close = true", observers=[events.append])
    assert outcome.failure.startswith("step 2, line 3: b wanted")
    assert [each.status for each in outcome.expectations] == ["failed", "not reached"]
    assert (events[-1]["event"], events[-1]["step"], int(events[-1]["t"])) == ("outcome", 2, 1)


def test_twelve_users_call_together_and_each_goes_on_at_its_own_pace(play_users):
    events = []
    outcome = play_users(
        'who = "user", call = "UCLA-91:7"',
        'together = true, type = "{user.number} at {user.site}", expect_line = "{user.number} at"',
        users='count = 12\nhost = ["RAND-10", "MIT-10AI"]',
        observers=[events.append],
    )
    names = [f"user{n}" for n in range(1, 13)]
    assert acts(events) == [(1, name, 0) for name in names]
    assert [(each.who, each.status) for each in outcome.expectations] == [(n, "met") for n in names]
    typed = {e["who"]: e["text"] for e in events if e["event"] == "typed"}
    assert (typed["user11"], typed["user12"]) == ("11 at 47", "12 at 86")
    last_opened = max(e["t"] for e in events if e["event"] == "opened")
    assert outcome.expectations[0].time < last_opened


def test_a_fault_is_made_once_and_one_like_actor_can_be_named(play_users):
    events = []
    steps = 'who = "user", say = "All", heal = true', "wait = 1", 'who = "user2", ping = "UCLA-7"'
    play_users(*steps, observers=[events.append])
    assert [(step, who) for step, who, _ in acts(events)] == [(1, None), (2, None), (3, "user2")]
    assert sum(e["event"] == "say" for e in events) == 1


@pytest.mark.parametrize(
    ("step", "users", "cause"),
    [
        ("wait = 1, at = 1, together = true", "", 'either "at" a time or "together"'),
        ("wait = 1, at = -1", "", '"at" is from 0 to 86,400'),
        ("wait = 1", "count = 251", '"count" is from 1 to 250'),
        ("wait = 1", 'count = 2\nlisten = "301"', "user1 already listens"),
        ("wait = 1", 'count = 2\n[actors.user2]\nhost = "01"', "makes an actor user2"),
        ("wait = 1", 'count = 200\n[actors.x]\nhost = "01"\ncount = 51', "add up to 250"),
    ],
)
def test_mistakes(play_users, step, users, cause):
    with pytest.raises(ScenarioError, match=cause):
        play_users(step, users=f'host = "RAND-10"\n{users}')
