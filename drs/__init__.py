"""The Data Reconfiguration Service of RFC 166, and the tools around it.

The service:

- `forms` is the form language, and the machine that runs it.
- `protocol` parses and prints the lines of the control connection.
- `service` is the DRS itself, as a program on a host of `ncp_sim`.

Using it from Python:

- `client` speaks the control protocol for a program.
- `lab` sets up processes and jobs for a test, and `pytest_plugin` offers it as fixtures.
- `testing` registers that plugin where pytest has not found it by itself.

The tools:

- `scenario` plays scripted sessions, and `report` makes stories and pages from their traces.
- `stats` works out throughput, waits and the use of lines from a trace.
- `live` runs the network in real time, for people and outside hosts.
- `capture` writes and reads captures of the hosts' links, for Wireshark and `drs decode`.
- `soak` tests the whole stack with random work and faults.
- `cli` is the `drs` command.

Shared by all of these:

- `events` has the types of the events that this package adds to a trace.
- `text` reads users' text and makes it safe to print. `preview` and `hexadecimal` show data.
- `waiting` lets a coroutine wait for a condition.
"""
