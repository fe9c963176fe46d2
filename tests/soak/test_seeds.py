"""What the first seeds cover, and the plain Python that gives a generated form's output."""

from collections import Counter

import pytest

from drs.soak import run_seeds
from drs.soak.form_generators import Expected, RecordForm
from drs.soak.plan import draw_plan
from ncp_sim import Faults


def test_the_first_seeds_are_clean_and_do_real_work():
    outcomes = list(run_seeds(range(30), workers=2))
    assert [(each.seed, each.violations) for each in outcomes] == [(n, []) for n in range(30)]
    covered = sum((each.covered for each in outcomes), Counter())
    assert covered["streams", "whole"] > 15
    assert covered["endings", "broken"] > 0
    assert covered["traffic", "octets checked"] > 5000


def test_the_plans_hold_every_pairing_form_and_fault():
    plans = [draw_plan(seed) for seed in range(300)]
    jobs = [job for plan in plans for user in plan.users for job in user.jobs]
    pairings = {(job.duplex, *(party.method for party in job.parties)) for job in jobs}
    assert len(pairings) == 3 * 3 + 2 * 2
    assert len({flow.form.kind for job in jobs for flow in job.flows}) == 6
    methods = {action.method for plan in plans for each in plan.faults for action in each.actions}
    assert methods == {name for name in vars(Faults) if not name.startswith("_")}
    assert 60 < sum(not plan.faults for plan in plans) < 120


@pytest.mark.parametrize(
    ("stream", "ended", "expected"),
    [
        ("10011" + "01", False, Expected("01110", None)),
        ("10011" + "01", True, Expected("01110", -1)),
        ("10011" + "000", True, Expected("01110", 0)),
        ("10011" + "11", False, Expected("01110", 7, returned=True)),
    ],
)
def test_the_plain_python_form_follows_the_language(stream, ended, expected):
    assert RecordForm("F", 2, 3, "BA", marker="11", code=7).apply(stream, ended) == expected
