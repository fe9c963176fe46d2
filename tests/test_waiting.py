from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.task import Clock

from drs.waiting import Waiters, poll


def outcome(coroutine):
    results = []
    waiting = Deferred.fromCoroutine(coroutine)
    waiting.addCallbacks(results.append, lambda failure: results.append(failure.type))
    return waiting, results


def test_each_waiter_ends_by_its_own_condition_or_error_or_cancellation():
    waiters, state = Waiters(), []
    _, one = outcome(waiters.until(lambda: state))
    _, two = outcome(waiters.until(lambda: len(state) == 2))
    _, failed = outcome(waiters.until(lambda: state and state[5]))
    waiting, cancelled = outcome(waiters.until(lambda: state))
    waiting.cancel()
    state.append("change")
    waiters.wake()
    assert (one, two, failed, cancelled) == ([None], [], [IndexError], [CancelledError])
    state.append("change")
    waiters.wake()
    assert two == [None]


def test_polling_ends_when_the_condition_holds_or_the_time_is_up():
    clock = Clock()
    _, met = outcome(poll(clock, lambda: clock.seconds() >= 2, 1, 10))
    _, never = outcome(poll(clock, lambda: False, 1, 3.5))
    clock.pump([1, 1, 1])
    assert (met, never) == ([None], [])
    clock.advance(1)
    assert never == [None]
