"""Random traffic and faults from a seed, with the stack's promises checked.

`plan` draws what will happen, with forms from `recipes` and faults from `mishaps`. `stage` plays
it, through a `terminal` for each user and an `actor` for each party. `wiretap` checks each message
as it passes, and `verdict` each job when all is over. `trials` runs seeds.

This package imports `drs.service`, `drs.forms` and `ncp_sim`. The checks use none of their codecs
or counters, and take expected output from plain Python or from the bitstring machine.
"""

from drs.soak.findings import Invariant, Violation
from drs.soak.trials import Outcome, run_seed, run_seeds

__all__ = ["Invariant", "Outcome", "Violation", "run_seed", "run_seeds"]
