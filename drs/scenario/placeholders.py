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


def for_one_of_like_actors(template: str, group: str, actor: str) -> str:
    """Make `{user.socket}` into `{user3.socket}`, and `{user.number}` into 3. Others stay."""

    def replacement(match: re.Match[str]) -> str:
        name, _, rest = (match[2] or "").partition(".")
        if name != group:
            return match[0]
        return actor.removeprefix(group) if rest == "number" else f"{{{actor}.{rest}}}"

    return _PLACEHOLDER.sub(replacement, template)
