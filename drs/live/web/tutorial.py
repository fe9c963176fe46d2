"""The manual's tutorial, as data from which the page builds its own elements."""

import re
from dataclasses import dataclass
from importlib.resources import files

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from drs.protocol.replies import ConnectAck, parse_reply

# The console's notices, in which the tutorial shows the numbers that differ between visitors.
_OPENED = re.compile(r"\[(\d+) open: (\S+) (\S+); you are site (\w+), receive socket (\w+)\]")
_LISTENING = re.compile(r"in a CONNECT you are \w+, (\w+)")


@dataclass
class Element:
    """A part of the tutorial, named by its tag in HTML. A session's text is in a `pre`."""

    tag: str
    children: list["Element | str"]


@dataclass
class Tutorial:
    """The tutorial, and the values in it that the page replaces with a visitor's own."""

    parts: list[Element | str]
    connections: list[tuple[str, ...]]
    """Each as its number, the DRS's host and socket, and the user's site and receive socket."""
    listens: list[str]
    jobs: list[tuple[int, str]]
    """Each as its number, and its server's socket."""


def read_tutorial() -> Tutorial:
    """The tutorial from its first section on. What comes before says how to reach a console."""
    # setup.cfg makes the folder docs this package.
    text = (files("drs.live.web.manual") / "tutorial.md").read_text(encoding="utf-8")
    parts = _children(SyntaxTreeNode(MarkdownIt().parse(text[text.index("\n## ") :])))
    replies = map(parse_reply, text.splitlines())
    jobs = [(each.job, str(each.server)) for each in replies if isinstance(each, ConnectAck)]
    return Tutorial(parts, _OPENED.findall(text), _LISTENING.findall(text), jobs)


def _children(node: SyntaxTreeNode) -> list[Element | str]:
    parts: list[Element | str] = []
    for child in node.children:
        if child.type in ("inline", "link"):  # The server has no other page of the manual.
            parts += _children(child)
        elif child.type in ("text", "softbreak"):
            parts.append(child.content or " ")
        elif child.type in ("fence", "code_inline"):
            parts.append(Element("pre" if child.type == "fence" else "code", [child.content]))
        else:
            parts.append(Element(child.tag, _children(child)))
    return parts
