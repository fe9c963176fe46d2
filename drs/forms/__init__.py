"""The form language of RFC 166, with the dialects of RFC 138 and RFC 194, and our dialect 64.

From text to a program:

* ``lexer`` splits a form's text into tokens, ``parser`` builds the tree that ``syntax`` defines,
  with ``token_reader`` to keep its place and ``literals`` to read the quoted values.
* ``lint`` warns of terms that cannot do what was meant.
* ``errors`` has the exceptions and the warning.

What a program means:

* ``datatypes`` lists the types and the limits, and ``codepages`` the EBCDIC alphabets.
* ``values`` has arithmetic, comparison and conversion as the RFCs have them. ``extended`` has
  those of dialect 64, and ``decimals`` its packed and zoned numbers.
* ``scope`` holds the names of a running form, and evaluates expressions and descriptors.
* ``streams`` buffers the input and the output, and ``matching`` tests fields against the input.
* ``interpreter`` is the bitstring machine. It applies one term at a time, and defines the language.
* ``failures`` words the reason why a form failed.

Running a program:

* ``form`` has ``Form``, where a caller starts.
* ``machine`` runs a form on a stream in short slices, whose cost ``tasks`` counts.
* ``compiler`` does the interpreter's work faster, and ``cycles`` detects an endless loop early.
* ``runs`` takes short cuts, with no compiling, through a rule that only translates a byte.
* ``steps`` runs the interpreter and records what each term did.
* ``catalog`` reads the ready-made forms in ``library/``.

This package does no network I/O. It never imports Twisted or ncp_sim.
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
