"""The network and the DRS on the real reactor, for people and programs outside them.

`settings` says what the operator asked for, `server` puts it together on its `hosts`, and `process`
runs it. `control` carries a TCP caller to the DRS. `console` is a user TELNET with `commands` and
`calls`, whose screen is a TCP caller in `terminal` and this process's own in `stdio`. `keyboard`
makes lines of what people type, and `hints` guesses what they meant by a number.

This package may import anything but `drs.cli`. The reactor is passed in.
"""

from drs.live.process import run
from drs.live.server import Server
from drs.live.settings import SettingError, Settings
from drs.live.stdio import attach_console

__all__ = ["Server", "SettingError", "Settings", "attach_console", "run"]
