"""Placeholders such as `{ann.dummy.socket}`, which stand for values known only during a run."""

import re
from collections.abc import Callable

from drs.scenario.model import NAME

FIELDS = ("site", "socket", "send_socket")
"""What may follow the last dot."""

_PLACEHOLDER = re.compile(rf"\{{(\{{)|\{{({NAME.pattern}(?:\.[A-Za-z0-9_-]+)+)\}}")


def fill_placeholders(template: str, value_of: Callable[[str, str], str]) -> str:
    """Replace `{ann.dummy.socket}` by `value_of("ann.dummy", "socket")`, and `{{` by a brace."""

    def replacement(match: re.Match[str]) -> str:
        return match[1] or value_of(*match[2].rsplit(".", 1))

    return _PLACEHOLDER.sub(replacement, template)
