"""The Data Reconfiguration Service of RFC 166, as a program on one host of the network.

Talking to a user:

- `server` has `Service`, which listens for users and joins the other parts together.
- `control` reads the lines of one control connection, and writes the replies.
- `terminal` is a control connection that echoes and edits, for the TELNET sockets.
- `finger` reports who is using the service.
- `session` carries out each line, once `drs.protocol` has parsed it.
- `policy` has the points at which a server can watch its users, or limit them.
- `throttle` holds one user's commands or forms to a rate, if the policy asks for that.
- `definition` collects a form's text between DEFFORM and ENDFORM.

Keeping forms:

- `repository` finds a form by its name, among the user's own or in the library.
- `store` is the SQLite file that holds users' forms.

Running a CONNECT:

- `job_table` holds the jobs, and decides which of them and which connections a user may name.
- `job` takes one job from start to finish. Its docstring explains how a job ends.
- `parties` connects to each of a job's two parties, by method C, I or D.
- `relay` passes the data of one direction through its form.
- `ending` has the codes and reasons with which a form can end.
- `framing` converts between a terminal's dummy connection and the data of its forms.
- `scheduler` shares the processor among the forms that are busy.

This package knows nothing of the client, scenarios or the command line.
"""

from drs.protocol import DRS_SITE, DRS_SOCKET
from drs.service.server import Service
from drs.service.store import FormStore, StoreError

__all__ = ["DRS_SITE", "DRS_SOCKET", "FormStore", "Service", "StoreError"]
