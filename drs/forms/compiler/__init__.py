"""Forms as specialised Python.

There are two tiers above the bitstring machine, and each only ever does what that machine would:

* ``rules`` writes one function for a form, with a block for each rule at each bit alignment and
  set of name types that can reach it. ``expressions``, ``fields``, ``reading`` and ``writing``
  write the terms, in the vocabulary of ``code``.
* ``lanes`` recognises a loop over records of one size, and ``bulk`` runs it on many at once.

Whatever is rare or hard (a failure, a return, the end of the input, a term that cannot be
specialised) is handed back by ``runner`` to the bitstring machine, at the very term. So errors
are found and worded in one place.

Generated source holds only this package's own words, and integers. A form's names become numbered
variables, and its literals become objects in the function's namespace.
"""

from drs.forms.compiler.runner import Compiled, Next, Runner, is_compilable

__all__ = ["Compiled", "Next", "Runner", "is_compilable"]
