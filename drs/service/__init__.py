"""The Data Reconfiguration Service of RFC 166, as a program on one host of the network.

`control` talks to an originating user, and `commands` carries out each line.
`store` keeps the forms. A CONNECT becomes a `job`, which joins its two `parties` and runs
a `relay` for each direction.

This package imports `drs.forms` and `ncp_sim`, and knows nothing of scenarios or the command line.
"""

from drs.protocol import DRS_SITE, DRS_SOCKET
from drs.service.server import Service
from drs.service.store import FormStore, StoreError

__all__ = ["DRS_SITE", "DRS_SOCKET", "FormStore", "Service", "StoreError"]
