"""Self-contained pages that replay a run, or step through a form.

A `Recording` keeps a bounded part of a run's trace. `sequence`, `figures`, `geography` and
`stepping` turn that into plain data, and `document` puts the data in one HTML file with the
scripts and styles of `drs/report/assets`, which draw it.

This package imports `drs.forms` and `ncp_sim`'s formats, and never `drs.scenario`.
"""

from drs.report.page.pages import form_page, index_page, run_page
from drs.report.page.recording import Recording

__all__ = ["Recording", "form_page", "index_page", "run_page"]
