"""One HTML file, from a page's data and the assets that draw it."""

import json
from base64 import b64encode
from dataclasses import Field, fields
from functools import cache
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template

from drs.text import printable
from ncp_sim.event_format import TraceEvent

NOT_ON_PAGE = {"on_page": False}
"""Metadata for a dataclass's field that only Python needs, so that it is not written as JSON."""

_STYLES = ("base.css", "replay.css", "sequence.css", "charts.css", "form.css", "results.css")
# The scripts are joined into one, so each can use the others' names. All but main.js only define
# things. main.js draws the page, and must come last.
_SCRIPTS = (
    *("dom.js", "bytes.js", "glossary.js", "timeline.js", "playback.js", "figure.js", "map.js"),
    *("sequence.js", "detail.js", "plot.js", "charts.js", "replay.js", "stream.js", "form.js"),
    *("results.js", "main.js"),
)


def document(title: str, data: object) -> bytes:
    """The HTML of a page. `data` is a dataclass, which `to_json` writes for the scripts."""
    style = "\n".join(map(_asset, _STYLES))
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    page = Template(_asset("page.html")).substitute(
        title=escape(printable(title)),
        style=style,
        style_hash=_hash(style),
        script=script,
        script_hash=_hash(script),
        # Every "<" is escaped, so that users' text cannot close the element or open a comment.
        data=to_json(data).replace("<", r"\u003c"),
    )
    return page.encode()


def to_json(data: object) -> str:
    """Page data as JSON.

    A dataclass becomes an object, without the fields that still have a default of None or False.
    A named tuple becomes an array. An event is written as it is in a trace.
    """
    return json.dumps(data, separators=(",", ":"), default=_as_object)


def _as_object(data: object) -> object:
    if isinstance(data, TraceEvent):
        return data.to_mapping()
    kind: type = type(data)
    return {
        field.name: value
        for field in _page_fields(kind)
        if (value := getattr(data, field.name)) is not field.default
    }


@cache
def _page_fields(kind: type) -> list[Field[object]]:
    return [field for field in fields(kind) if field.metadata != NOT_ON_PAGE]


def _asset(name: str) -> str:
    return (files("drs.report") / "assets" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    """The hash by which the Content-Security-Policy allows the page's own script or style."""
    return "sha256-" + b64encode(sha256(source.encode()).digest()).decode()
