"""The IMPs and the lines between them: the first level, which carries messages as bytes.

`Map` says what is where, `Lines` moves single packets, and `Subnet` takes whole messages from
hosts and answers each one. This package knows leaders, and nothing of the host-host protocol.
"""

from ncp_sim.subnet.arpanet import ARPANET_1971
from ncp_sim.subnet.map import Imp, Line, Map
from ncp_sim.subnet.messages import Subnet
from ncp_sim.subnet.port import Attachment, Port

__all__ = ["ARPANET_1971", "Attachment", "Imp", "Line", "Map", "Port", "Subnet"]
