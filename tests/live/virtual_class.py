"""A server's roster, services and consoles on a network in virtual time."""

import re

from drs.live import Settings
from drs.live.classroom.quotas import Quotas
from drs.live.classroom.roster import ClassRoster
from drs.live.console import Console
from drs.live.context import ConsoleContext
from drs.live.hosts import Hosts
from drs.live.operator import Operator
from drs.live.roster import Roster
from drs.live.traffic import Traffic
from drs.service import FormStore, Service
from ncp_sim import Clock

DIRECTORY = "41, 301, I, A2E, E2A"


class VirtualClass:
    """The parts that `Server` joins. Its keyword arguments are quotas."""

    def __init__(self, classroom=True, speed=1, **quotas):
        self.clock = Clock()
        self.hosts = hosts = Hosts(self.clock, Settings(speed=speed), None)
        names = hosts.start_standard_services() | {"drs": hosts.drs}
        self.roster = roster = (
            ClassRoster(self.clock, hosts, Quotas(**quotas), names["directory"])
            if classroom
            else Roster(hosts.pool(), hosts.drs)
        )
        self.log = []
        roster.log = self.log.append
        self.store = FormStore()
        services = [
            Service(hosts.host(each), self.store, policy=roster) for each in roster.drs_sites
        ]
        self.context = ConsoleContext(roster, names, Traffic(hosts.trace), hosts.route)
        self.operator = Operator(hosts, roster, services)

    def arrive(self, uid=None, address="127.0.0.1"):
        student = VirtualStudent(self, address)
        if uid is not None:
            assert student.type("@open drs", uid)[-1] == "ACK"
        return student


class VirtualStudent:
    """A caller with a console. This object is also the console's screen."""

    def __init__(self, room, address):
        self.shown = ""
        self.clock = room.clock
        self.caller = room.roster.admit("terminal", address, self)
        self.site = f"{self.caller.host.site:02X}"
        self.console = Console(room.context.for_caller(self.caller), self.caller.host, self)

    def show(self, text):
        self.shown += text

    def set_reading(self, reading):
        pass

    def hang_up(self):
        self.console.screen_closed()
        self.caller.leave()

    def tell(self, text):
        self.console.display.notice(text)

    def disconnect(self, reason):
        self.console.screen_closed()
        self.tell(reason)

    def send(self, *lines):
        self.shown = ""
        self.console.typed("".join(line + "\n" for line in lines).encode())

    def type(self, *lines, seconds=4):
        """What is shown once the lines are typed."""
        self.send(*lines)
        self.clock.advance(seconds)
        return self.shown.splitlines()

    def greeted(self):
        """The site and socket in the last greeting, as a CONNECT names them."""
        return ", ".join(re.findall(r"ARE SITE (\w+), RECEIVE SOCKET (\w+)", self.shown)[-1])

    def open_dummy(self):
        self.type("@open drs", "@switch 1")
        return self.greeted()

    def define(self, name, *lines):
        """The answer to the ENDFORM."""
        lines = lines or ["C(,A,,1) : C;"]
        return self.type(f"DEFFORM ({name})", *lines, f"ENDFORM ({name})")[-1]
