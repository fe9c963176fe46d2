"""Compiled code does what the bitstring machine does, for every form and in the same slices."""

import os
import random
import re
import subprocess
import sys

import pytest

from drs.forms import DIALECTS, Form
from drs.forms.compiler.linker import Linker
from drs.forms.compiler.rules import write_functions
from tests.forms.agreement import (
    assert_agreement,
    shrink_limits,
)
from tests.forms.generators import FormWriter, random_form, random_input

pytest.importorskip("wasmtime")

# For a longer search: FORM_FUZZ=100 pytest tests/forms/test_compiler.py
SEEDS = range(int(os.environ.get("FORM_FUZZ", "1")))


def code_for(form):
    linker = Linker(form._program, form._compiled.plan)
    return "\n".join(function for _, function in write_functions(linker))


def run_python(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("style", "forms", "size"),
    [
        (FormWriter.form, 25, 16),
        (FormWriter.converting_form, 20, 12),
        (FormWriter.record_form, 4, 150),
    ],
)
def test_the_machines_agree_on_random_forms(style, forms, size, dialect, seed, monkeypatch):
    shrink_limits(monkeypatch)
    chance = random.Random(1000 * seed + dialect)
    for _ in range(forms):
        form = random_form(chance, dialect, style)
        assert_agreement(form, random_input(chance, size, dialect), chance)


def test_no_text_of_a_form_reaches_the_generated_code():
    form = Form(
        """/*dialect 194*/ EVAL(#,A,,1), (,A,A'") (import "os',), (EXEC.<=.EVAL||A"__x__")
        : /* system */ (,E,EXEC,20), (,A,E"{globals()}",), (EXEC.EQ.A"'''");"""
    )
    assert not re.search(r"""(?i)eval|exec|import|system|__|globals|[{'"]""", code_for(form))
