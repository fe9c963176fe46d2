"""Runs the examples of the README and of docs/, each page in order in an empty folder.

A block marked `file=NAME` is saved under that name. In a `console` block, each `$` command must
print the lines that follow it, where `...` alone on a line stands for any lines. A `python` block
is run as a script, or by pytest if it defines tests.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)
EXAMPLES = [page for page in PAGES if re.search("^```(console|python)$", page.read_text(), re.M)]
# Other installed plugins only cost time, but ours is still found by its entry point.
PYTEST = ["-m", "pytest", "-q", "--disable-plugin-autoload", "-p", "drs"]


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path, "XDG_DATA_HOME": str(folder), "COLUMNS": "80"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=120,
    )


def console_faults(text, folder):
    for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
        lines = [line.rstrip() for line in shown.splitlines()]
        wanted = "".join(r"(?:.*\n)*?" if x == "..." else re.escape(x) + r" *\n" for x in lines)
        got = run(["bash", "-c", command], folder).stdout
        if not re.fullmatch(wanted, got if got.endswith("\n") or not got else got + "\n"):
            yield f"$ {command}\n--- the page shows\n{shown}--- but it prints\n{got}"


def python_faults(text, folder):
    (folder / "example.py").write_text(text)
    runner = PYTEST if re.search(r"^(async )?def test_", text, re.M) else []
    result = run([sys.executable, *runner, "example.py"], folder)
    if result.returncode:
        yield f"{text}--- fails with\n{result.stdout}"


def page_faults(page, folder):
    faults = []
    for kind, name, text in BLOCK.findall(page.read_text()):
        if name:
            (folder / name).write_text(text)
        elif kind == "console":
            faults += console_faults(text, folder)
        elif kind == "python":
            faults += python_faults(text, folder)
    return faults


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_as_written(page, tmp_path):
    faults = page_faults(page, tmp_path)
    assert not faults, "\n".join(faults)


def test_a_wrong_example_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```console\n$ echo a\nb\n$ seq 3\n1\n...\n```\n```python\nassert 0\n```\n")
    assert len(page_faults(page, tmp_path)) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for target in re.findall(r"\]\((?!\w+:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        if not path.exists() or (anchor and anchor not in anchors(path)):
            broken.append(target)
    assert broken == []


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
