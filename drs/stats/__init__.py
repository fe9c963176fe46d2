"""Statistics of a run: what each flow carried and waited for, and how busy each line was.

They are worked out from the trace alone, one event at a time, so a live network and a file give the
same figures. No event is kept, and the memory that is used does not grow with the run's length.

The modules
-----------
Each imports only those below it.

    formats     a `Summary` as tables for a terminal, as CSV and as JSON
    observer    `Statistics`, which hands each event to the flow or line that it concerns
    names       what to call the two ends of a flow
    flows       the figures of one flow, which is a simplex connection that carries data
    lines       the figures of one direction of a line
    series      a quantity over time, in a bounded number of intervals
"""

from drs.stats.flows import FlowStatistics
from drs.stats.formats import to_csv, to_json, to_text
from drs.stats.lines import LineStatistics
from drs.stats.observer import Statistics, Summary, summarize

__all__ = [
    "FlowStatistics",
    "LineStatistics",
    "Statistics",
    "Summary",
    "summarize",
    "to_csv",
    "to_json",
    "to_text",
]
