"""The TELNET of RFC 158, with the detail of RFC 318: one-byte signals, and no IAC or options.

nvt             `Nvt`: the protocol at either end, which separates text from signals
user            `UserTelnet`: the connections of one console
line_splitter   `LineSplitter`: cuts the text into lines of limited length
new_telnet      `NewTelnet`: the later protocol of RFC 854, for those that speak it
"""

from ncp_sim.telnet.line_splitter import LineSplitter, TooLong
from ncp_sim.telnet.nvt import Nvt, Signal
from ncp_sim.telnet.user import Printer, TelnetConnection, UserTelnet

__all__ = [
    "LineSplitter",
    "Nvt",
    "Printer",
    "Signal",
    "TelnetConnection",
    "TooLong",
    "UserTelnet",
]
