"""The network and the DRS on the real reactor, for people and programs outside them.

The server:

- `settings` holds the operator's options, and parses the addresses in them.
- `hosts` makes the simulated hosts, their services, and their UDP links to outside hosts or IMPs.
- `server` opens the ports, the store and the logs, starts the DRS, and shuts all of it down.
- `process` runs a server as the whole process, and handles signals.
- `logs` fills the files of `--trace`, `--capture` and `--pcap`, and `log_file` bounds each.
- `offload` runs the DRS's parsing and disk access in threads.
- `gc_tuner` keeps garbage collections short, and in a class chooses their moment.

The callers:

- `caller` is one person or program that has come in by a TCP port.
- `roster` gives each caller a host, and logs callers and their jobs.
- `classroom` is the roster of `--class`, with its quotas.
- `activity_log` prints the roster's log, without ever making the server wait.
- `ports` refuses a caller in words when the server has no open files to spare.
- `operator` lists callers, jobs and links, ends them, and cuts and restores the network.

The ways in:

- `gateway` carries a caller on `--gateway` to an ICP socket.
- `control` carries a caller on `--control` to the DRS.
- `terminal` gives a console to a caller on `--terminal`.
- `web` gives a console, a map and a form editor to a browser on `--web`.
- `stdio` gives a console to this process's own terminal, for `drs console`.
- `tty` is that console's screen on a real terminal, with line editing and history.
- `keyboard` turns what today's terminals send into lines, for all of them.

The console, which is a user TELNET:

- `console` queues the typed lines, and sends each to a connection or to a command.
- `commands` has the @ commands.
- `connection` is one of a console's TELNET connections.
- `login` has the connections to a host's two TELNET sockets, which negotiate echo.
- `display` puts notices and the connections' text on one screen.
- `context` is what a server shares with all its consoles.
- `traffic` picks out and describes a console's own messages, for `@traffic`.
- `hints` notices a socket that was typed in decimal.

This package may import anything but `drs.cli`. The reactor is passed in.
"""

from drs.live.process import run
from drs.live.server import Server
from drs.live.settings import SettingError, Settings
from drs.live.stdio import attach_console

__all__ = ["Server", "SettingError", "Settings", "attach_console", "run"]
