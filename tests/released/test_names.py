"""Every name in `names.txt` was released, so it must still exist and take the same calls.

The list has the names of `drs.forms.compiler` alone, without their members, which follow the
compiler's design. It has no parameters for `drs.client.Job`, which only a client can make.
"""

import re
from pathlib import Path

import pytest

from tests.released.names import public_names

RELEASED = Path(__file__).with_name("names.txt").read_text().splitlines()


def split(signature):
    """The positional parameters and the keyword-only ones. An optional one ends with `=`."""
    words = [word for word in signature.strip("()").split(", ") if word not in ("", "/")]
    star = next((at for at, word in enumerate(words) if word.startswith("*")), len(words))
    return words[:star], [word for word in words[star:] if word != "*"]


def accepts_same_calls(old, new):
    (old_positional, old_keyword), (positional, keyword) = split(old), split(new)
    if len(positional) < len(old_positional):
        return False
    in_place = all(positional[at] in (was, was + "=") for at, was in enumerate(old_positional))
    rest = positional[len(old_positional) :] + keyword
    kept = all(was in rest or was + "=" in rest for was in old_keyword)
    optional = all(now in old_keyword or now.endswith("=") or now[0] == "*" for now in rest)
    return in_place and kept and optional


def test_every_released_name_is_kept_with_its_parameters():
    current = public_names()
    broken = []
    for line in RELEASED:
        name, signature = re.fullmatch(r"([^(]+)(.*)", line).groups()
        if name not in current:
            broken.append(f"{name} is gone")
        elif signature and not (current[name] and accepts_same_calls(signature, current[name])):
            broken.append(f"{line} has become {name}{current[name]}")
    assert len(RELEASED) > 500
    assert broken == []


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        ("(a, b=, *, c=)", True),
        ("(a=, b=, d=, *, c=, e=)", True),
        ("(a, b=, c=)", True),
        ("(a, *, b=, c=)", False),
        ("(a, b, *, c=)", False),
        ("(b=, a=, *, c=)", False),
        ("(x, b=, *, c=)", False),
        ("(a, b=)", False),
        ("(a, b=, *, c)", False),
        ("(a, b=, *, c=, d)", False),
    ],
)
def test_a_change_of_parameters_is_judged_by_the_old_calls(new, accepted):
    assert accepts_same_calls("(a, b=, *, c=)", new) is accepted
