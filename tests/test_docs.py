"""Runs the examples of the README and of docs/, each page in order in an empty folder.

A block marked `file=NAME` is saved under that name. In a `console` block, each `$` command must
print the lines that follow it, where `...` alone on a line stands for any lines. A `python` block
is run as a script, or by pytest if it defines tests.
"""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)
EXAMPLES = [page for page in PAGES if re.search("^```(console|python)$", page.read_text(), re.M)]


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
    runner = ["-m", "pytest", "-q"] if re.search(r"^(async )?def test_", text, re.M) else []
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


@pytest.fixture(scope="module")
def faults(request, tmp_path_factory):
    """The pages that were selected, run side by side since most of the time is start-up."""
    chosen = [
        item.callspec.params["page"]
        for item in request.session.items
        if "faults" in item.fixturenames and item.module is request.module
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return {
            page: pool.submit(page_faults, page, tmp_path_factory.mktemp(page.stem))
            for page in chosen
        }


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_as_written(page, faults):
    assert not faults[page].result(), "\n".join(faults[page].result())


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
