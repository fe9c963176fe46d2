"""What one visitor has lately done on the network."""

from collections import deque
from collections.abc import Callable

from drs.events import FormEnded, FormStarted, JobStarted
from drs.live.commands import CallWatcher
from drs.live.web.dialogue import Dialogue
from drs.live.web.history import History
from drs.live.web.routing import Router
from drs.live.web.views import JobView, PacketKind, PacketView
from ncp_sim import Address, events
from ncp_sim.event_format import TraceEvent
from ncp_sim.wire import CONTROL_LINK
from ncp_sim.wire.addressing import format_site, is_receive_socket

_MOST_PACKETS = 120
_MOST_JOBS = 6


class Activity(CallWatcher):
    """The recipient of one visitor's events, which keeps a bounded part of them.

    The visitor's console tells it of each call, so that the router can learn what is theirs. It
    calls `changed` when there is something new for the page to draw.
    """

    def __init__(
        self, router: Router, site: int, services: dict[str, Address], changed: Callable[[], None]
    ) -> None:
        self.jobs: dict[tuple[int, int], JobView] = {}
        self.dialogues: dict[int, Dialogue] = {}
        """The dialogue on each open connection, by its receive socket."""
        self.listens: str | None = None
        """The socket on which the console last listened, if it has."""
        self._router = router
        self._site = site
        self._services = services
        self._changed = changed
        self._closed = False
        self._packets: deque[PacketView] = deque(maxlen=_MOST_PACKETS)
        self._control_messages: deque[int] = deque(maxlen=32)
        self.history = History()
        router.join(self)

    def close(self) -> None:
        self._closed = True
        # The router may keep this object for a while, and that must not keep the visitor too.
        self._changed = lambda: None
        self._router.leave(self)
        self.history = History()
        self._packets.clear()
        self.jobs.clear()
        for dialogue in list(self.dialogues.values()):
            dialogue.close()

    def take_packets(self) -> list[PacketView]:
        packets = list(self._packets)
        self._packets.clear()
        return packets

    @property
    def has_packets(self) -> bool:
        return bool(self._packets)

    # The console calls these.

    def calling(self, starts: bool) -> None:
        self._router.calling(self if starts else None)

    def listening(self, socket: int, listens: bool) -> None:
        self.listens = f"{socket:X}" if listens else self.listens
        self._router.listening(self, self._site, socket, listens)

    def pinging(self, site: int | None) -> None:
        self._router.pinging(self, self._site, site)

    # The router calls this.

    def add(self, event: TraceEvent, packed: bytes) -> None:
        if self._closed:
            return
        self.history.add(packed)
        match event:
            case events.Hop():
                self._packets.append(PacketView(event.id, *event.imps, self._kind(event)))
                self._changed()
            case events.MessageSent() if event.link == CONTROL_LINK:
                self._control_messages.append(event.id)
            case events.ConnectionOpened() if event.host == self._site:
                if is_receive_socket(event.local):
                    self.dialogues[event.local] = Dialogue()
            case events.TelnetText() if event.host == self._site and event.local in self.dialogues:
                self.dialogues[event.local].add(event)
            case events.ConnectionClosed() if event.host == self._site:
                if dialogue := self.dialogues.pop(event.local, None):
                    dialogue.close()
            case JobStarted() | FormStarted() | FormEnded():
                self._job_event(event)
                self._changed()
            case events.FaultEvent():
                self._changed()

    def _kind(self, hop: events.Hop) -> PacketKind:
        if hop.damaged or hop.packet is None:
            return "damaged" if hop.damaged else "answer"
        return "control" if hop.id in self._control_messages else "data"

    def _job_event(self, event: JobStarted | FormStarted | FormEnded) -> None:
        key = event.host, event.job
        if isinstance(event, FormEnded):
            if key in self.jobs:
                self.jobs[key].running -= 1
            return
        job = self.jobs.setdefault(key, JobView(event.job, format_site(event.host)))
        if isinstance(event, JobStarted):
            job.note_start(event, self._services)
        else:
            job.forms[event.reads] = event.name
            job.running += 1
        if len(self.jobs) > _MOST_JOBS:
            older = list(self.jobs)[:-1]
            del self.jobs[min(older, key=lambda each: self.jobs[each].running > 0)]
