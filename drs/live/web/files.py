"""The files that a browser fetches: two pages, with one style sheet and a script for each."""

from importlib.resources import files

from drs.live.web.http import Response

# Each is joined from some of the replay pages' assets, and then some of our own. A script can use
# the names of those before it, and only the last one draws anything.
_STYLES = ("base.css", "replay.css", "form.css"), ("web.css", "editor.css", "operator.css")
_VISITOR_SCRIPTS = (
    ("dom.js", "bytes.js", "playback.js", "figure.js", "map.js", "stream.js", "form.js"),
    ("requests.js", "terminal.js", "tutorial.js", "network.js", "editor.js", "visitor.js"),
)
_OPERATOR_SCRIPTS = ("dom.js", "map.js"), ("requests.js", "operator.js")


def load_files() -> dict[str, Response]:
    """The reply for each file, by its path."""
    page, strict = _read("drs.live.web", "page.html"), b'"use strict";\n'
    return {
        "/": Response(page.replace(b"$script", b"visitor.js"), "text/html"),
        "/operator": Response(page.replace(b"$script", b"operator.js"), "text/html"),
        "/visitor.js": Response(strict + _joined(*_VISITOR_SCRIPTS), "text/javascript"),
        "/operator.js": Response(strict + _joined(*_OPERATOR_SCRIPTS), "text/javascript"),
        "/style.css": Response(_joined(*_STYLES), "text/css"),
        "/favicon.ico": Response(_read("drs.live.web", "icon.svg"), "image/svg+xml"),
    }


def _joined(shared: tuple[str, ...], own: tuple[str, ...]) -> bytes:
    parts = [_read("drs.report", name) for name in shared]
    return b"\n".join(parts + [_read("drs.live.web", name) for name in own])


def _read(package: str, name: str) -> bytes:
    return (files(package) / "assets" / name).read_bytes()
