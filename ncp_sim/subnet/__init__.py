"""The IMPs and the lines between them, which carry messages from host to host as bytes.

    messages    `Subnet`: cuts messages into packets, delivers them in order, and answers each
    port        `Port`: the link between one host and its IMP
    lines       `Lines`: routes single packets, and queues them on one line after another
    instant     `InstantClock`: times all of that at unlimited speed, in few turns of a reactor
    map         `Map`: which IMPs, lines and hosts there are
    arpanet     the map of September 1971

This package reads leaders, and knows nothing of the host-host protocol.
"""

from ncp_sim.subnet.arpanet import ARPANET_1971
from ncp_sim.subnet.map import Imp, Line, Map
from ncp_sim.subnet.messages import Subnet
from ncp_sim.subnet.port import Attachment, Port

__all__ = ["ARPANET_1971", "Attachment", "Imp", "Line", "Map", "Port", "Subnet"]
