"""`--web`: a console, a map and a form editor in each visitor's browser.

A page talks to the server by POSTing JSON, and hears from it by a long poll. Each poll says how
much the page has read. So the server never writes what was not asked for, and a page that is
reloaded can ask again from the start.

The server:

- `http` is Twisted's web server, with the checks and limits that every request must pass.
- `site` says what each address does, and keeps the sessions.
- `operator` answers the operator's page.
- `files` has the pages, scripts and styles, of which many are those of `drs.report`.
- `tutorial` reads the manual's tutorial for the page.

One visitor:

- `visitor` is a session: a console, and the answers to its page's polls.
- `views` has the data in those answers.
- `screen` is that console's screen.
- `activity` keeps the visitor's packets and jobs, and `history` their events.
- `dialogue` follows a control connection, and defines the editor's form over it.

What they share:

- `routing` gives each event of the trace to the visitors whom it concerns, and to no others.
- `workers` runs slow work in other processes, and `tasks` is that work.

The scripts in `assets` are joined as they are, with no build step; `files` lists them.
"""
