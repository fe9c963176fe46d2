"""Traces and forms' steps, for people to read.

- `story` prints a scenario's trace as text while it runs.
- `traffic` puts one event of the protocols into words, for the story, `drs soak` and the console.
- `steps` prints a form's steps, for `drs form trace`.
- `trace_reader` reads a trace file, and finds the line at which it is damaged.
- `page` makes the HTML pages that replay a run or step through a form.
- `assets` holds the scripts and styles that draw those pages. `page/document.py` lists them.

All of them work from events and data alone, and never run a network. They serve the commands, and
this package exports nothing of its own.
"""

__all__: list[str] = []
