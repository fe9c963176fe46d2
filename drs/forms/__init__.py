"""The form language of RFC 166, with the dialects of RFC 138 and RFC 194.

``lexer`` and ``parser`` turn text into the tree of ``syntax``. ``interpreter`` is the bitstring
machine, which defines what that tree means, with the help of ``values``, ``fields`` and
``matching``. ``compiler`` does the same work faster wherever it can. ``machine`` runs the two
together in short slices, and ``steps`` runs the interpreter a term at a time. ``catalog`` is the
library of ready-made forms.

This package does no network I/O. It imports bitstring and ebcdic, and never Twisted or ncp_sim.
"""

from drs.forms import catalog
from drs.forms.codepages import CODEPAGES
from drs.forms.datatypes import MAX_SOURCE
from drs.forms.errors import FormSyntaxError, FormWarning
from drs.forms.form import Form, Result
from drs.forms.machine import Machine
from drs.forms.parser import DIALECTS
from drs.forms.steps import Binding, LookAhead, Step
from drs.forms.syntax import Span

__all__ = [
    "CODEPAGES",
    "DIALECTS",
    "MAX_SOURCE",
    "Binding",
    "Form",
    "FormSyntaxError",
    "FormWarning",
    "LookAhead",
    "Machine",
    "Result",
    "Span",
    "Step",
    "catalog",
]
