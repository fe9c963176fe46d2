"""The search for an outside host that may have been running since before we started.

A host greets its IMP only when it starts, so one that was up before us says nothing until it is
spoken to. Nor do we know which leader format it reads. The subnet therefore holds the first
messages for such a host while we send it RST and ECO in one format after another. When it answers,
the messages go to it in the format of its answer. If it does not, they get "destination dead".
"""

from collections.abc import Callable

from twisted.internet.interfaces import IReactorTime

from ncp_sim.clock import Timer
from ncp_sim.wire.long_leader import LeaderFormat

# The paddings are those that RFC 704 gives for words of 36, 16 and 24 bits. The format of ITS is
# first, because ITS complains on its console of every other.
_FORMATS = (
    LeaderFormat(long=True, padding=5),
    LeaderFormat(),
    LeaderFormat(long=True, padding=0),
    LeaderFormat(long=True, padding=1),
)
# Seconds to wait for an answer in each. The sum is under the three seconds that linux-ncp waits.
_WAIT = 0.5


class HostSearch:
    """The messages that wait for one host to be found, and the timer that tries each format.

    `probe(source, format)` speaks to the host in the name of a site whose message is waiting.
    """

    def __init__(
        self,
        clock: IReactorTime,
        probe: Callable[[int, LeaderFormat], None],
        unanswered: Callable[[], None],
    ) -> None:
        self._probe = probe
        self._unanswered = unanswered
        self._timer = Timer(clock)
        self._held: list[Callable[[], None]] = []

    @property
    def running(self) -> bool:
        return bool(self._held)

    def hold(self, source: int, deliver: Callable[[], None]) -> None:
        """Call `deliver` when the search ends, and begin one if none is running."""
        self._held.append(deliver)
        if len(self._held) == 1:
            self._try(source, 0)

    def end(self) -> None:
        self._timer.stop()
        held, self._held = self._held, []
        for deliver in held:
            deliver()

    def _try(self, source: int, turn: int) -> None:
        if turn == len(_FORMATS):
            self._unanswered()
            self.end()
        else:
            self._timer.start(_WAIT, self._try, source, turn + 1)
            self._probe(source, _FORMATS[turn])
