"""Who is in a run, and which of them holds each socket."""

from typing import NamedTuple

from drs.report.page.document import Data
from drs.report.page.recording import Recording
from ncp_sim.trace import Event

DRS = "the DRS"
"""Its key. No actor's name has a blank."""


class Socket(NamedTuple):
    site: str
    number: int

    def plus(self, offset: int) -> "Socket":
        return Socket(self.site, self.number + offset)

    @property
    def twin(self) -> "Socket":
        """The other socket of a duplex pair."""
        return Socket(self.site, self.number ^ 1)

    def __str__(self) -> str:
        return f"{self.site}:{self.number:X}"


def socket(site: str, digits: str) -> Socket:
    return Socket(site, int(digits, 16))


def local(event: Event) -> Socket:
    return socket(event["host"], event["local"])


def foreign(event: Event) -> Socket:
    return socket(event["peer"], event["foreign"])


def actor_of(who: str) -> str:
    """`ann.dummy` is one of Ann's connections."""
    return who.partition(".")[0]


class Cast:
    """The actors and the DRS, as the lanes of a diagram: users on the left, servers on the right.

    The protocols know only sites and sockets, and one site may have several actors. So sockets
    are traced to their holders through the events that name both.
    """

    def __init__(self, recording: Recording) -> None:
        scenario = recording.scenario
        self.door = socket(scenario["host"], scenario["socket"])
        """Where the DRS listens."""
        self._hosts: dict[str, str] = recording.start["hosts"]
        self._holders = {self.door: DRS}
        self._members = {DRS: self._member("DRS", "drs", self.door.site)}
        for actor in scenario["actors"]:
            self._members[actor["name"]] = self._member(actor["name"], actor["kind"], actor["site"])
            if actor["listens"]:
                self._hold(socket(actor["site"], actor["listens"]), actor["name"])
        if scenario["actors"] and not (recording.forms or self._drs_is_used(recording.events)):
            del self._members[DRS], self._holders[self.door]
        self._find_holders(recording.events)

        servers = {actor["name"] for actor in scenario["actors"] if actor["listens"]}
        for job in (event for event in recording.events if event["event"] == "job"):
            servers.add(self.holder(socket(job["server"]["site"], job["server"]["socket"])))
            servers.discard(self.holder(socket(job["user"]["site"], job["user"]["socket"])))
        servers.update(key for key, each in self._members.items() if each["kind"] == "host")
        order = sorted(self._members, key=lambda key: 1 if key == DRS else 2 * (key in servers))
        self._lanes = {key: lane for lane, key in enumerate(order)}

    @property
    def lanes(self) -> list[Data]:
        return [self._members[key] for key in self._lanes]

    def lane(self, key: str) -> int:
        return self._lanes.setdefault(key, len(self._lanes))

    def lane_of(self, end: Socket) -> int:
        return self.lane(self.holder(end))

    def lane_at(self, site: str) -> int:
        """For what a host does on nobody's behalf, such as RST."""
        return self.lane(self._first_at(site))

    def holder(self, end: Socket) -> str:
        return self._holders.get(end) or self._first_at(end.site)

    def _first_at(self, site: str) -> str:
        keys = [key for key, member in self._members.items() if member["site"] == site]
        return keys[0] if keys else self._bare_host(site)

    def _bare_host(self, site: str) -> str:
        """A lane for what is sent to a host where no actor takes it."""
        key = f"site {site}"
        self._members[key] = self._member(self._hosts.get(site, key), "host", site)
        return key

    def _member(self, name: str, kind: str, site: str) -> Data:
        return {"name": name, "kind": kind, "site": site, "host": self._hosts.get(site, "")}

    def _hold(self, end: Socket, key: str) -> None:
        self._holders[end] = key
        self._holders.setdefault(end.twin, key)

    def _find_holders(self, events: list[Event]) -> None:
        caller: Event = {}
        for event in events:
            match event["layer"], event["event"]:
                case "drs", "opened":
                    self._hold(local(event), actor_of(event["who"]))
                case "drs", "act" if event["who"]:
                    caller = event
                case "icp", "call":
                    if (caller.get("host"), caller.get("t")) == (event["host"], event["t"]):
                        user = socket(event["host"], event["U"])
                        self._hold(user, actor_of(caller["who"]))
                        self._hold(user.plus(2), actor_of(caller["who"]))
        # An ICP ties L to S. A service is known by its L, and a step's listener only by its S.
        for event in (event for event in events if event["event"] == "answer"):
            pair = socket(event["host"], event["L"]), socket(event["host"], event["S"])
            if key := self._holders.get(pair[1]) or self._holders.get(pair[0]):
                self._holders[pair[0]] = key
                self._hold(pair[1], key)
        for event in (event for event in events if event["event"] == "call"):
            if (called := socket(event["peer"], event["L"])) not in self._holders:
                self._holders[called] = self._bare_host(called.site)

    def _drs_is_used(self, events: list[Event]) -> bool:
        return any(
            event["event"] == "call" and socket(event["peer"], event["L"]) == self.door
            for event in events
        )
