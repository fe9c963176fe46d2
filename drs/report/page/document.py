"""One HTML file, from a page's data and the assets that draw it."""

import json
from base64 import b64encode
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from drs.text import printable

Data = dict[str, Any]

_STYLES = ("base.css", "replay.css", "sequence.css", "form.css", "results.css")
# They share one scope, and only the last does anything when it loads.
_SCRIPTS = (
    *("dom.js", "bytes.js", "glossary.js", "timeline.js", "transport.js", "figure.js", "map.js"),
    *("sequence.js", "detail.js", "replay.js", "stream.js", "form.js", "results.js", "main.js"),
)


def document(title: str, data: Data) -> bytes:
    style = "\n".join(map(_asset, _STYLES))
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    page = Template(_asset("page.html")).substitute(
        title=escape(printable(title)),
        style=style,
        style_hash=_hash(style),
        script=script,
        script_hash=_hash(script),
        # With no "<" in it, nothing in the data can end its element or open a comment.
        data=json.dumps(data, separators=(",", ":")).replace("<", r"\u003c"),
    )
    return page.encode()


def _asset(name: str) -> str:
    return (files("drs.report") / "assets" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return "sha256-" + b64encode(sha256(source.encode()).digest()).decode()
