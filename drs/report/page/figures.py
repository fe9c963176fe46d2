"""A run's connections, as figures in the manner of RFC 166: one for each job, and for the rest."""

from collections import defaultdict

from drs.report.page.cast import DRS, Cast, Socket, foreign, local, socket
from drs.report.page.document import Data
from drs.report.page.recording import Recording
from ncp_sim.trace import Event

_MOST_LINKS = 3
_MOST_FIGURES = 60

_Ends = tuple[Socket, Socket]


def figures(recording: Recording, cast: Cast) -> tuple[list[Data], int]:
    """The figures, and how many more there would be.

    A figure has a `hub`, which is the DRS or whoever was called, and links to its left and
    right. It is the one to show from its time `t` on.
    """
    links = _Links(recording.events, cast)
    jobs = [event for event in recording.events if event["event"] == "job"]
    drawn = [_job(job, recording, cast, links) for job in jobs]
    drawn += _without_job(recording.events, cast, links)
    drawn.sort(key=lambda figure: figure["t"])
    return drawn[:_MOST_FIGURES], max(0, len(drawn) - _MOST_FIGURES)


class _Links:
    """The lines of the figures. Each is one connection, or a pair that runs both ways."""

    def __init__(self, events: list[Event], cast: Cast) -> None:
        self.drawn: set[Socket] = set()
        self.by_icp: dict[Socket, Socket] = {}
        """The socket that was called, for each receive socket that a caller has by ICP."""
        self._cast = cast
        self._history: defaultdict[_Ends, list[Event]] = defaultdict(list)
        for event in events:
            if event["layer"] == "ncp" and event["event"] in ("open", "closed"):
                self._history[local(event), foreign(event)].append(event)
            elif (event["layer"], event["event"]) == ("icp", "call"):
                user = socket(event["host"], event["U"])
                self.by_icp[user.plus(2)] = socket(event["peer"], event["L"])

    def both_ways(self, near: Socket, far: Socket) -> list[_Ends]:
        """A pair is named by its two receive sockets, and a simplex connection by its own ends."""
        if (near.number ^ far.number) & 1:
            return [(near, far)]
        return [(near, far.twin), (near.twin, far)]

    def control(self, user: Socket) -> list[_Ends]:
        """The control connection on which a user receives at this socket."""
        near = [near for near, far in self._history if far == user]
        return self.both_ways(near[-1].twin, user) if near else []

    def link(self, role: str, how: str, ends: list[_Ends], now: float) -> Data:
        """`ends` has the hub's socket first. The link is as it was opened last before `now`."""
        events = sorted((e for pair in ends for e in self._history[pair]), key=lambda e: e["t"])
        opens = [e for e in events if e["event"] == "open" and e["t"] <= now]
        opened = opens[-1]["t"] if opens else now
        closes = [e["t"] for e in events if e["event"] == "closed" and e["t"] >= max(opened, now)]
        near, far = (sorted(sockets) for sockets in zip(*ends, strict=True))
        is_new = not self.drawn.issuperset(far)
        self.drawn.update(near, far)
        return {
            "role": role,
            "how": how,
            "lane": self._cast.lane_of(far[0]),
            "near": list(map(str, near)),
            "far": list(map(str, far)),
            "inward": any(each.number & 1 for each in far),
            "outward": any(each.number & 1 for each in near),
            "sizes": sorted({e["size"] for e in opens[-len(ends) :]} - {8}),
            "opened": opened,
            "closed": closes[len(ends) - 1] if len(closes) >= len(ends) else None,
            "new": is_new,
        }


def _job(job: Event, recording: Recording, cast: Cast, links: _Links) -> Data:
    control = links.control(socket(job["control"]["site"], job["control"]["socket"]))
    left = [links.link("CC", "ICP", control, job["t"])] if control else []
    for party, role in (("user", "UC"), ("server", "SC")):
        site = job[party]["site"]
        ends = [
            (socket(job["host"], each["local"]), socket(site, each["foreign"]))
            for each in job[party]["connections"]
        ]
        link = links.link(role, f"method {job[party]['method']}", ends, job["t"])
        if not job["duplex"]:
            # A simplex job on a dummy connection leaves one half of it idle.
            link["inward"] = bool(int(job[party]["socket"], 16) & 1)
            link["outward"] = not link["inward"]
        left.append(link)
    return {
        "title": f"Job {job['job']}",
        "t": min([link["opened"] for link in left if link.pop("new")], default=job["t"]),
        "hub": cast.lane(DRS),
        "left": left[:-1],
        "right": left[-1:],
        "forms": [index for index, key in enumerate(recording.forms) if key[0] == job["job"]],
    }


def _without_job(events: list[Event], cast: Cast, links: _Links) -> list[Data]:
    by_hub: defaultdict[int, list[Data]] = defaultdict(list)
    for event in (event for event in events if event["event"] == "opened"):
        far, near = local(event), foreign(event)
        if far in links.drawn:
            continue
        if near in links.by_icp and cast.holder(near) != DRS:
            near, far = far, near
        called = links.by_icp.get(far)
        how = "ICP" if called or near in links.by_icp else "direct"
        role = "CC" if called == cast.door else ""
        link = links.link(role, how, links.both_ways(near, far), event["t"])
        del link["new"]
        by_hub[cast.lane_of(near)].append(link)
    return [
        {
            "title": f"To {cast.lanes[hub]['name']}",
            "t": spokes[first]["opened"],
            "hub": hub,
            "left": sorted(spokes[first : first + _MOST_LINKS], key=lambda link: link["lane"]),
            "right": [],
            "forms": [],
        }
        for hub, spokes in by_hub.items()
        for first in range(0, len(spokes), _MOST_LINKS)
    ]
