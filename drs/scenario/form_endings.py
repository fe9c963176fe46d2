"""How a run's forms have ended, which is often the reason that an expectation has failed.

This module asks the service's jobs directly. The trace records a form's end only when all the
connections of its job have closed, and the step that waited for its output has failed before then.
"""

from collections import deque

from drs.events import JobStarted
from drs.preview import amount
from drs.service import Service
from drs.service.relay import Relay
from ncp_sim import Address
from ncp_sim.direct import Pair
from ncp_sim.event_format import TraceEvent

_JOBS_KEPT = 500
_FAILURES_SHOWN = 3


class FormEndings:
    """A record of the latest jobs of a service, each with the sockets of those who took part."""

    def __init__(self) -> None:
        self._jobs: deque[tuple[list[Relay], set[Address]]] = deque(maxlen=_JOBS_KEPT)

    def follow(self, service: Service) -> None:
        def job_started(event: TraceEvent) -> None:
            assert isinstance(event, JobStarted)
            job = service.job(event.job)
            sockets = {end.foreign for pair in job.pairs.values() for end in pair.ends}
            sockets.add(Address(event.control.site, event.control.socket))
            self._jobs.append((job.relays, sockets))

        service.host.trace.subscribe((JobStarted,), job_started)

    def notes(self, pair: Pair) -> list[str]:
        """A sentence for each form that has ended in the latest job that used a connection.

        If no job used it, the sentences are about the latest forms that failed.
        """
        for relays, sockets in reversed(self._jobs):
            if any(end.local in sockets for end in pair.ends):
                return [_describe(relay) for relay in relays if relay.ending]
        relays = [relay for each, _ in self._jobs for relay in each]
        failed = [relay for relay in relays if relay.ending and relay.ending.is_error]
        return [_describe(relay) for relay in failed[-_FAILURES_SHOWN:]]


def _describe(relay: Relay) -> str:
    assert relay.ending is not None
    code, reason = relay.ending.code, relay.ending.reason
    totals = f"having read {amount(relay.bits_in)} and written {amount(relay.bits_out)}"
    return f"form {relay.name} ended with code {code}, {totals}" + (f": {reason}" if reason else "")
