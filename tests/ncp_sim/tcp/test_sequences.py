"""Seeded random sequences of steps, on our network and on TCP, compared after every step.

To run other seeds: python -m tests.ncp_sim.tcp.test_sequences FIRST LAST
"""

import sys
from random import Random

import pytest

from tests.ncp_sim.tcp.steps import compare_with_tcp

# A paused reader has always allocated at least this much, which is half of its window.
ROOM_MESSAGES, ROOM_OCTETS = 4, 877
# Past this many octets we pause a producer, where TCP would not yet.
BUFFER = 16_384


class Turn:
    """A chooser of one side's actions in one turn.

    It keeps out of the states where the size of a buffer decides, which test_differences.py covers.
    `sent` has, for each side, the sizes that were written to it since it last read.
    """

    def __init__(self, random, side, peer, sent):
        self.random, self.side, self.peer, self.sent = random, side, peer, sent
        self.actions = []
        self.octets = 0
        self.producing = side.transport.producer is not None
        self.closing = False
        self.input_waits = side.paused and (sent[side] or peer.half_closed or peer.ended)
        self.half_closed = side.half_closed

    def choices(self):
        random, side, peer = self.random, self.side, self.peer
        stalled = any(
            len(sizes) > ROOM_MESSAGES or max(sizes, default=0) > ROOM_OCTETS
            for sizes in self.sent.values()
        )
        may_stall = not (self.closing or self.half_closed or peer.half_closed)
        may_flood = (may_stall or not peer.paused) and not (peer.ended or self.sent[side])
        yield "pause"
        yield from ["resume"] * 2 * (not (self.input_waits and self.actions))
        if side.paused and peer.ended and peer.paused and side.written > peer.received:
            return  # TCP has reset the connection, because it was closed with data unread.
        if may_stall or not peer.paused or len(self.sent[peer]) < ROOM_MESSAGES:
            yield from [f"write {random.randint(1, ROOM_OCTETS)}"] * 4
        if may_flood:
            yield f"write {random.choice([900, 3000, 9000, 20_000])}"
        if may_flood and not (self.producing or self.half_closed or "abort" in self.actions):
            yield f"pull {random.randint(1, 4)} 1000"
            yield f"push {random.randint(1, 4)} 6000"
        if not self.producing:
            yield "register"
        if not stalled:
            yield "close"
            yield from ["half_close"] * 2 * (not self.half_closed)
            yield from ["abort"] * (self.octets <= BUFFER)

    def add_action(self):
        """Choose one more action, and say whether another may follow it."""
        action = self.random.choice(list(self.choices()))
        verb, *numbers = action.split()
        if verb == "close" and self.side.half_closed:
            # Twisted ends a half-closed TCP connection inside this call, so nothing may follow it.
            self.actions = [each for each in self.actions if each != "abort"] + ["close"]
            return False
        if numbers:
            self.octets += int(numbers[-1]) * (1 if verb == "write" else int(numbers[0]))
            self.sent[self.peer] += [int(numbers[-1])] * self.peer.paused
        self.producing |= verb in ("pull", "push", "register")
        self.closing |= verb in ("close", "abort")
        self.half_closed |= verb == "half_close"
        self.actions.append(action)
        # What a resume lets in would race with any other action of the same turn.
        return not (verb == "resume" and self.input_waits)


def random_steps(random, talk):
    """Up to 14 steps. Each is chosen once the one before has been carried out."""
    sent = {talk.a: [], talk.b: []}
    for _ in range(14):
        sent = {side: sizes if side.paused else [] for side, sizes in sent.items()}
        living = [name for name in "ab" if not getattr(talk, name).ended]
        if not living:
            return
        name = random.choice(living)
        turn = Turn(random, *((talk.a, talk.b) if name == "a" else (talk.b, talk.a)), sent)
        for _ in range(random.choice([1, 1, 2, 3])):
            if not turn.add_action():
                break
        yield f"{name}: {', '.join(turn.actions)}"


def compare_seed(seed):
    random = Random(seed)
    half_closeable = random.choice(["", "a", "b", "ab", "ab"])
    return compare_with_tcp(half_closeable, lambda talk: random_steps(random, talk))


@pytest.mark.parametrize("first", [0, 30, 60])
def test_protocols_see_the_same_as_on_tcp(logged, first):
    seen = set()
    for seed in range(first, first + 30):
        seen.update(*compare_seed(seed))
    assert seen >= {"done", "aborted", "lost", "read lost", "write lost", "producer stopped"}
    assert "wrong or untimely data" not in seen


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            compare_seed(seed)
        except AssertionError as difference:
            print(seed, difference)
