"""Sharing the 70 links between each pair of hosts among the students."""

from collections import Counter
from collections.abc import Collection

from drs.live.caller import Kind, has_console
from drs.live.classroom.student import HostPair, Links, Student, links_between
from drs.live.hosts import Hosts
from drs.live.roster import links_of
from ncp_sim import Host, Unavailable
from ncp_sim.wire import LINKS

# RFC 138, section VI: UCSB's 360/75, UCLA's Sigma 7, RAND's 360/65 and a PDP-10 at MIT. The RFC
# does not say which of MIT's two, and we take that of the Dynamic Modeling group.
_PLANNED_HOSTS = ("UCSB-75", "UCLA-7", "RAND-65", "MIT-10DM")
# The rest are kept for ICPs that are under way, and for connections that are closing.
_USABLE_LINKS = len(LINKS) - 4


def drs_sites(hosts: Hosts) -> list[int]:
    """The server's own DRS site, and then those of the four planned that are simulated here."""
    simulated = {host.name: host.site for host in hosts.all}
    planned = [simulated[name] for name in _PLANNED_HOSTS if name in simulated]
    return list(dict.fromkeys([hosts.drs.site, *planned]))


class LinkBudget:
    """The reckoning of which links are free: not in use, and not set aside for any student.

    It keeps no count of its own, which could drift. Each answer comes from what the students hold,
    and from the NCPs' tables, which also have the links of outside hosts and of closing
    connections. `seats` are the hosts for students, and `directory` is the host directory's site.
    """

    def __init__(
        self, hosts: Hosts, students: Collection[Student], seats: list[Host], directory: int | None
    ) -> None:
        self._hosts = hosts
        self._students = students
        self._seats = seats
        self._drs_sites = drs_sites(hosts)
        self._directory = directory

    def place(self, kind: Kind, address: str, target: int | None) -> tuple[Host, int, Links]:
        """Choose a new student's host, the site to call, and the links to set aside.

        `target` is the site that a gateway leads to, or None for any DRS. Raises `Unavailable`.
        """
        taken = self._taken()
        crowd = Counter(student.host.site for student in self._students)
        down = {host.site for host in self._hosts.all if host.crashed}
        seats = [host for host in self._seats if host.site not in down]
        choices = self._drs_choices(kind, address) if target is None else [(target, [])]
        for site, onward in sorted(choices, key=lambda choice: choice[0] in down):
            # A near host makes calls quick, and an empty one leaves more links for each student.
            cost = {host: self._hosts.hops(host.site, site) + crowd[host.site] for host in seats}
            for host in sorted(seats, key=cost.__getitem__):
                links = links_between(host.site, site) * links_of(kind) + onward
                if _lacking(links, taken) is None:
                    return host, site, links
        raise Unavailable("the class is full: no links are left for another caller")

    def require(self, student: Student, wanted: Links) -> None:
        """Raise `Unavailable` unless these links are the student's own, or can be spared."""
        extra = _without(wanted, _without(student.reserved, student.links()))
        if extra and (pair := _lacking(extra, self._taken())):
            raise Unavailable(
                f"the links between sites {pair[0]:02X} and {pair[1]:02X} are in use, or kept for "
                "classmates; close a connection or end a job"
            )

    def _drs_choices(self, kind: Kind, address: str) -> list[tuple[int, Links]]:
        """Each DRS's site, the best first, with the link to set aside from it to the directory."""
        users = Counter(student.drs.site for student in self._students)
        # Without a console, figure 3 takes two callers from one address. They must have the same
        # DRS, and they need only one link to the directory between them.
        twins = [
            student.drs.site
            for student in self._students
            if student.address == address and not (has_console(kind) or student.has_console)
        ]
        choices: list[tuple[int, Links]] = []
        for site in sorted(self._drs_sites, key=lambda site: ([site] != twins[-1:], users[site])):
            if self._directory is None or twins.count(site) % 2:
                choices.append((site, []))
            else:
                choices.append((site, links_between(site, self._directory)))
        return choices

    def _taken(self) -> Counter[HostPair]:
        held: Links = []
        unused: Links = []
        for student in self._students:
            links = student.links()
            held += links
            unused += _without(student.reserved, links)
        taken = Counter(held) | Counter(self._hosts.links_in_use())
        taken.update(unused)
        return taken


def _without(links: Links, others: Links) -> Links:
    rest = list(links)
    for link in others:
        if link in rest:
            rest.remove(link)
    return rest


def _lacking(wanted: Links, taken: Counter[HostPair]) -> HostPair | None:
    """A pair of hosts that has too few links left, if there is one."""
    return next((pair for pair in wanted if taken[pair] + wanted.count(pair) > _USABLE_LINKS), None)
