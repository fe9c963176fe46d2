"""The soak test: random traffic and faults from a seed, checked against the stack's invariants.

A seed is first turned into a plan, by drawing at random. The plan is then run on a new network and
checked. In it, users call the DRS and type CONNECT commands. Each CONNECT starts a job, which joins
two processes, its parties, through a form in each direction that carries data. A party of method C
calls the DRS itself, and that call is its dummy connection.

- `plan` draws all that a seed will do: its users, jobs, traffic and ways of closing.
- `form_generators` draws the forms and their input, and computes the output to expect.
- `faults` draws the network's faults, and says which connections each may break.
- `simulation` runs a plan.
- `party` is the protocol at each end of a job, which sends its planned data.
- `user` is the protocol on a user's control connection, which checks each reply.
- `flow_control` checks each message between a host and its IMP as it passes.
- `metering` counts the data in those messages, for each connection of the service.
- `final_checks` checks the jobs and the hosts' tables once the network is quiet.
- `findings` lists the invariants, and collects the violations and the coverage of a run.
- `runner` runs each seed twice, and spreads many seeds over the processors.

The checks are independent of the code that they check, on purpose. They parse the service's replies
and the hosts' messages for themselves, and keep their own counts, so that a mistake in a shared
parser cannot hide itself. Expected output comes from plain Python or from the bitstring
interpreter, and never from the compiler or the relay.
"""

from drs.soak.findings import Invariant, Violation
from drs.soak.runner import Outcome, run_seed, run_seeds

__all__ = ["Invariant", "Outcome", "Violation", "run_seed", "run_seeds"]
