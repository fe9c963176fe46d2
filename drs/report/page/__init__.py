"""Self-contained HTML pages that replay a run, or step through a form.

A page is made in three stages. A `Recording` observes the trace and keeps a bounded part of it, as
typed events. The modules in the middle of this list turn those into dataclasses, which are the
page's data. `document` then writes that data as JSON into one HTML file, beside the scripts and
styles of `drs/report/assets` that draw it. The scripts read each field by its name here.

- `recording` keeps the events, and counts those that it leaves out.
- `lanes` lists the actors, and works out which of them owns each socket.
- `sequence` makes the sequence diagram, with the help of the next six modules.
- `rows` has the diagram's rows, and puts them in order.
- `messages` makes the rows of each message, and records its route.
- `message_parts` cuts a message's bytes into named fields.
- `connections` follows the state of each simplex connection.
- `icp` groups the rows of each run of the Initial Connection Protocol.
- `dialogue` chooses which lines of a control connection are shown at first.
- `figures` makes the drawings of who is connected to whom.
- `terminals` gathers what was typed and printed.
- `streams` gathers the data of the connections that no job took.
- `charts` takes the run's statistics.
- `map_layout` chooses where each IMP is drawn, with the help of the next two modules.
- `geography` has the outline of the United States, and the places of the IMPs of 1971.
- `graph_layout` places IMPs that have no coordinates.
- `form_steps` has a form's steps and its two streams.
- `pages` gathers the data of each of the three kinds of page.
- `document` writes the HTML.

This package never imports `drs.scenario`: all that it knows of a run comes from the trace.
"""

from drs.report.page.pages import events_page, form_page, index_page, run_page
from drs.report.page.recording import Recording

__all__ = ["Recording", "events_page", "form_page", "index_page", "run_page"]
