"""Which sockets a student may call.

An NCP keeps a request for a minute if nobody takes it, and a request that does not fit an ICP
stalls that socket's other callers. So in a class, a call must fit a listener that is already there.
"""

from collections.abc import Collection

from drs.live.classroom.student import SHARED_SOCKETS, Student
from drs.live.hosts import Hosts
from drs.protocol import DRS_SOCKET
from drs.protocol.requests import PartySpec
from ncp_sim import Address, Host, Unavailable
from ncp_sim.ncp import State
from ncp_sim.telnet.new_telnet import NEW_TELNET_SOCKET, OLD_TELNET_SOCKET
from ncp_sim.wire.addressing import is_send_socket, receive_socket_of, send_socket_of

_CONTROL_SOCKETS = (DRS_SOCKET, OLD_TELNET_SOCKET, NEW_TELNET_SOCKET)
_SOCKETS_OF_AN_ICP = 4


class SocketRules:
    """The check of each socket that a student names. It raises `Unavailable` with the cause.

    Sockets on hosts that are not simulated here cannot be checked, and are allowed.
    """

    def __init__(self, hosts: Hosts, students: Collection[Student], drs_sites: list[int]) -> None:
        self._hosts = {host.site: host for host in hosts.all}
        self._direct_services = hosts.direct_services
        self._students = students
        self._drs_sites = drs_sites

    def check_party(self, student: Student, party: PartySpec) -> None:
        """Check a party of method I or D."""
        if party.method == "D":
            for socket in party.socket, party.send_socket or party.socket:
                self._check_direct(student, Address(party.site, socket))
            return
        target = Address(party.site, send_socket_of(party.send_socket or party.socket))
        if target.site in self._drs_sites and target.socket in _CONTROL_SOCKETS:
            raise Unavailable("in a class, a job may not call the DRS itself")
        self.check_icp(student, target)

    def check_icp(self, student: Student, target: Address) -> None:
        host = self._hosts.get(target.site)
        # A call to an even socket is refused later, in words that give the odd one.
        if host is None or not is_send_socket(target.socket):
            return
        if target.socket not in host.ncp.listening or target in self._direct_services:
            raise Unavailable(f"nothing listens for an ICP on {target}")
        self._check_owner(student, target)

    def refuse_abandoned_requests(self) -> None:
        """Refuse the requests that still come for an ICP whose caller has given it up.

        Each holds one of the server's links, so a student who cancelled many calls could hold all.
        """
        for host in self._hosts.values():
            _refuse_abandoned_requests(host)

    def _check_direct(self, student: Student, target: Address) -> None:
        if target.site not in self._hosts:
            return
        pair = Address(target.site, receive_socket_of(target.socket))
        if {target, pair}.isdisjoint(self._direct_services) and not self._listener(pair):
            raise Unavailable(f"nothing listens for method D on {target}")
        self._check_owner(student, pair)

    def _check_owner(self, student: Student, target: Address) -> None:
        if target.socket not in SHARED_SOCKETS and self._listener(target) not in (None, student):
            raise Unavailable(f"{target} is another caller's; type the socket that you were shown")

    def _listener(self, address: Address) -> Student | None:
        for student in self._students:
            if address.socket in student.listening and student.host.site == address.site:
                return student
        return None


def _refuse_abandoned_requests(host: Host) -> None:
    ends = host.ncp.connections
    if requests := [end for end in ends if end.state is State.QUEUED]:
        wanted = [end.local.socket for end in ends if end.state is not State.QUEUED]
        blocks = {socket // _SOCKETS_OF_AN_ICP for socket in wanted + host.ncp.listening}
        for request in requests:
            if request.local.socket // _SOCKETS_OF_AN_ICP not in blocks:
                request.abort()
