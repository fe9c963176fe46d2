"""The manual's tutorial, as data from which the page builds its own elements."""

from dataclasses import dataclass
from importlib.resources import files

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode


@dataclass
class Element:
    """A part of the tutorial, named by its tag in HTML. A session's text is in a `pre`."""

    tag: str
    children: list["Element | str"]


def read_tutorial() -> list[Element | str]:
    """The tutorial from its first section on. What comes before says how to reach a console."""
    assets = files("drs.live.web") / "assets"
    text = (assets / "tutorial.md").read_text(encoding="utf-8")
    # That file is a link to the one in docs. Where git cannot make links, it writes the path.
    if "\n" not in text:
        text = (assets / text).read_text(encoding="utf-8")
    return _children(SyntaxTreeNode(MarkdownIt().parse(text[text.index("\n## ") :])))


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
