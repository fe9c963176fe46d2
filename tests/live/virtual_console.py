"""A console on a network in virtual time."""

from drs.live import Settings
from drs.live.console import Console
from drs.live.context import ConsoleContext
from drs.live.hosts import Hosts
from drs.live.roster import Roster
from drs.live.traffic import Traffic
from drs.service import Service
from ncp_sim import Clock


class VirtualConsole:
    """A console with a network and a DRS of its own. This object is also the console's screen."""

    def __init__(self, local=True, scripted=False):
        self.clock = Clock()
        self.hosts = hosts = Hosts(self.clock, Settings(), None)
        self.service = Service(hosts.host(3))
        services = hosts.start_standard_services() | {"drs": hosts.drs}
        self.context = context = ConsoleContext(
            Roster(hosts.pool(), hosts.drs), services, Traffic(hosts.trace), hosts.route
        )
        self.shown = ""
        self.reading = True
        self.hung_up = self.raw = False
        self.console = Console(
            context, hosts.console_host(None), self, local=local, scripted=scripted
        )

    def show(self, text):
        self.shown += text

    def set_reading(self, reading):
        self.reading = reading

    def set_raw(self, raw):
        self.raw = raw

    def hang_up(self):
        self.hung_up = True

    def take(self, seconds=3):
        """Let time pass, and return the lines that have been shown since the last call."""
        self.clock.advance(seconds)
        shown, self.shown = self.shown, ""
        return shown.splitlines()

    def type(self, *lines, seconds=3):
        """What is shown once the lines are typed."""
        self.shown = ""
        self.console.typed("".join(line + "\n" for line in lines).encode())
        return self.take(seconds)
