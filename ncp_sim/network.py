"""A whole network: the subnet, a host at each site, and the means to run it."""

from collections.abc import Coroutine, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from functools import partial
from random import Random
from typing import Any, TypeVar, overload

from twisted.internet.defer import Deferred, ensureDeferred
from twisted.internet.interfaces import IReactorTime
from twisted.internet.task import deferLater
from twisted.python.failure import Failure

from ncp_sim import events
from ncp_sim.clock import Clock, function_name
from ncp_sim.errors import Stuck
from ncp_sim.event_format import EventMapping
from ncp_sim.faults import Faults
from ncp_sim.global_reactor import Redirection, real_timers
from ncp_sim.host import Host
from ncp_sim.ncp import RESPONSE_TIMEOUT
from ncp_sim.ncp.peer import LIVENESS_INTERVAL
from ncp_sim.subnet import ARPANET_1971, Attachment, Map, Port, Subnet
from ncp_sim.subnet.messages import MAX_MESSAGE_BITS
from ncp_sim.trace import FORMAT, Observer, Trace
from ncp_sim.wire import MAX_TEXT, Message
from ncp_sim.wire.addressing import format_site, format_socket

_T = TypeVar("_T")

_ANY_BITS = (1 << 32) - 1  # The most that a sender can hold (RFC 6529, Flow Control).
_DAY = 86_400.0
_SMALLEST_TEXT_LIMIT = 32  # This many octets hold one byte of the largest size, 255 bits.
_LISTED_WHEN_STUCK = 12


class Network:
    """A subnet, with a host at each site that its map names. All are up from the start.

    Time is virtual unless `clock` is a reactor. `speed` multiplies the speed of the subnet,
    and leaves time-outs as they are. While `run` runs, the timers of Twisted's global reactor go
    to the network's clock, unless `global_timers` is false.
    """

    def __init__(
        self,
        seed: int = 0,
        *,
        map: Map = ARPANET_1971,
        clock: IReactorTime | None = None,
        speed: float = 1,
        global_timers: bool = True,
    ) -> None:
        self.seed = seed
        self.map = map
        self.clock: IReactorTime = Clock() if clock is None else clock
        self.trace = Trace(self.clock)
        self.subnet = Subnet(map, self.clock, Random(seed), self.trace, speed)
        self.faults = Faults(self.subnet, self.host, self.trace)
        self._hosts: dict[int, Host] = {}
        self._text_limits: dict[int, int] = {}
        """The limit of each site that was given to `attach`. No other site is a key."""
        self._allocation_limits: dict[int, int] = {}
        self._running = False
        self._redirection: Redirection | None = None
        if global_timers and isinstance(self.clock, Clock):
            self._redirection = Redirection(self.clock)
        for site in map.hosts.values():
            self.host(site)

    def host(self, host: str | int) -> Host:
        """A host by name or site. A spare site on any IMP gets a host when first asked for."""
        site = self.map.site(host)
        if site in self._text_limits:
            raise ValueError(
                f"site {format_site(site)} is attached from outside, and is not simulated"
            )
        if site not in self._hosts:
            plug_in = partial(self.subnet.attach, site)
            limits = self._text_limit, self._allocation_limits.get
            self._hosts[site] = Host(
                site, self.map, self.clock, self.trace, plug_in, *limits, self.subnet.clock
            )
        return self._hosts[site]

    @property
    def hosts(self) -> list[Host]:
        return list(self._hosts.values())

    def attach(
        self,
        host: str | int,
        attachment: Attachment,
        *,
        text_limit: int = MAX_TEXT,
        longest: int = MAX_MESSAGE_BITS,
    ) -> Port:
        """Put your own code at a site, in place of any simulated host, to trade raw messages.

        The simulated hosts send the site at most `text_limit` octets of text in a message. If that
        is below the default, they also send it only one control command in each message.

        The site's IMP takes messages of at most `longest` bits from it. If that is below the
        default, the simulated hosts allocate it no more bits than one such message holds.
        """
        if not _SMALLEST_TEXT_LIMIT <= text_limit <= MAX_TEXT:
            raise ValueError(
                f"a text limit is {_SMALLEST_TEXT_LIMIT} to {MAX_TEXT} octets, not {text_limit}"
            )
        site = self.map.site(host)
        port = self.subnet.attach(site, attachment, longest)
        self._text_limits[site] = text_limit
        most_text = longest - 8 * Message.HEADER_SIZE
        self._allocation_limits[site] = most_text if longest < MAX_MESSAGE_BITS else _ANY_BITS
        if replaced := self._hosts.pop(site, None):
            replaced.set_crashed(True)
        return port

    def observe(self, observer: Observer) -> None:
        """Call `observer` with a `start` event that holds the map, then with every event."""
        observer(start_event(self.trace.time(self.clock.seconds()), self.map, self.seed))
        self.trace.observe(observer)

    def route(self, source: str | int, destination: str | int) -> list[str]:
        """The IMPs that a packet would now pass between two IMPs or named hosts, or none."""
        ends = self.map.imp(source).number, self.map.imp(destination).number
        return [self.map.imps[number].name for number in self.subnet.lines.route(*ends)]

    def sleep(self, seconds: float) -> Deferred[None]:
        return deferLater(self.clock, seconds)

    def in_use(self) -> list[str]:
        """A line for each end of a connection that holds a socket or a link, on any host."""
        return [str(end) for host in self._hosts.values() for end in host.ncp.connections]

    def redirect_timers(self) -> AbstractContextManager[None]:
        """A block in which the global reactor's timers go to this clock between runs as well.

        It does nothing if the network was made with `global_timers=False`, or is on a reactor.
        """
        return self._redirected(running=False)

    @overload
    def run(self, until: None = None, *, timeout: float = ...) -> None: ...
    @overload
    def run(self, until: Deferred[_T] | Coroutine[Any, Any, _T], *, timeout: float = ...) -> _T: ...
    def run(self, until: Any = None, *, timeout: float = _DAY) -> Any:
        """Run in virtual time until a Deferred or coroutine is done, or else until all is quiet.

        Gives its result, or raises its failure. Raises `Stuck` if all goes quiet first, or after
        `timeout` simulated seconds.
        """
        clock = self.clock
        if not isinstance(clock, Clock):
            raise TypeError("this network is on a reactor, so run the reactor")
        if self._running:
            raise RuntimeError("the network is already running: await the Deferred here")
        results: list[Any] = []
        wanted = True  # Once `run` has returned, a late result must not stop a later run.

        def done(result: object) -> object:
            if not wanted:
                return result
            results.append(result)
            clock.stop()
            return None if isinstance(result, Failure) else result

        self._running = True
        try:
            with self._redirected(running=True):
                if until is not None:
                    ensureDeferred(until).addBoth(done)
                self._run(clock, clock.seconds() + timeout, results)
        finally:
            self._running = wanted = False
        if results:
            if isinstance(results[0], Failure):
                results[0].raiseException()
            return results[0]
        if not clock.idle:
            raise Stuck(self._stuck_message(f"still busy after the timeout of {timeout:g} seconds"))
        if until is not None:
            raise Stuck(
                self._stuck_message(f"nothing is left to happen at {clock.seconds():.3f} s")
            )
        return None

    def _redirected(self, running: bool) -> AbstractContextManager[None]:
        if self._redirection is None:
            return nullcontext()
        return self._redirection.entered(running=running)

    def _run(self, clock: Clock, deadline: float, results: list[Any]) -> None:
        # After a fault, the network may be quiet only because a host has not yet noticed that
        # another has died. So we let enough time pass for the hosts to probe each other, and stop
        # only when that has changed no connection.
        probed = None
        while not results:
            clock.run(deadline)
            if results or not clock.idle or not self.faults.count:
                return
            open_now = self.in_use()
            if not open_now or open_now == probed or clock.seconds() >= deadline:
                return
            probed = open_now
            clock.advance(min(RESPONSE_TIMEOUT + LIVENESS_INTERVAL, deadline - clock.seconds()))

    def _stuck_message(self, headline: str) -> str:
        lines = _shortened(self.in_use()) or ["no connection is open"]
        lines += [
            f"{host.name} listens on {format_socket(socket)}"
            for host in self._hosts.values()
            for socket in host.ncp.listening
        ]
        lines += _shortened(self._timer_lines())
        return "\n  ".join([f"{headline} (seed {self.seed}):", *lines])

    def _timer_lines(self) -> list[str]:
        """The timers that keep the network busy, and those that its clock will never fire."""
        calls: Sequence[Any] = self.clock.getDelayedCalls()
        lines = [
            f"{function_name(call.func)} is due at {call.getTime():.3f} s"
            for call in calls
            if not call.background
        ]
        remedy = "set it inside `run` or `redirect_timers`"
        if self._redirection is None:
            remedy = "`global_timers` is off"
        return lines + [
            f"{function_name(call.func)} waits on the global reactor in vain: {remedy}"
            for call in real_timers()
        ]

    def _text_limit(self, site: int) -> int:
        return self._text_limits.get(site, MAX_TEXT)


def _shortened(lines: list[str]) -> list[str]:
    if len(lines) <= _LISTED_WHEN_STUCK:
        return lines
    return [*lines[:_LISTED_WHEN_STUCK], f"and {len(lines) - _LISTED_WHEN_STUCK} more"]


def start_event(time: float, map: Map, seed: int) -> EventMapping:
    """The first event of a trace, as observers get it."""
    imps = [events.MapImp(**asdict(imp)) for imp in map.imps.values()]
    lines = [
        events.MapLine(ends, speed, map.delays.get(ends)) for ends, speed in map.speeds.items()
    ]
    hosts = {site: name for name, site in map.hosts.items()}
    return events.Start(0, FORMAT, seed, imps, lines, hosts, t=time).to_mapping()
