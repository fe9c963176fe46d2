"""How large a page is, how long it takes to write and to open, and the memory to collect it.

Run it with `python -m tests.benchmarks.report`. Each run is compared with figure 1's page, opened
in turn with it in the same browser. Times are the median of several rounds.
"""

import sys
import tempfile
import tracemalloc
from pathlib import Path
from statistics import median
from time import perf_counter, process_time

from drs.report.page import Recording, run_page
from drs.scenario import load, play
from tests.report.browser import find_chromium, launched

ROUNDS = 5
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
JOB = """
[actors.ann]
kind = "telnet"
host = "RAND-10"
[actors.user]
host = "{host}"
listen = "201"
[actors.mirror]
kind = "echo"
host = "UCLA-91"
listen = "7"
[[steps]]
who = "ann"
call = "DRS"
[[steps]]
command = "ANN"
[[steps]]
command = "DUPLEXCONNECT ({{user.site}}, 201, I, 41, 7, I, A2E, E2A)"
"""
EXCHANGE = """
[[steps]]
who = "user"
send = {{ ascii = "0123456789", repeat = {0} }}
expect = {{ ascii = "0123456789", repeat = {0} }}
"""
RUNS = {
    "bulk": JOB.format(host="MIT-10DM") + EXCHANGE.format(85_000),
    "bulk, twice as long": JOB.format(host="MIT-10DM") + EXCHANGE.format(170_000),
    # Short messages on short routes make the most rows for their events.
    "chatter": JOB.format(host="UCLA-7") + EXCHANGE.format(1) * 2_400,
}


def write(scenario, path):
    """The events, the bytes that their recording holds, and the CPU seconds to make the page."""
    recording = Recording()
    tracemalloc.start()
    play(scenario, observers=[recording])
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    start = process_time()
    path.write_bytes(run_page([recording]))
    return recording.count, held, process_time() - start


def open_and_unfold(browser, path):
    """Seconds until the page is painted, and then until it is again with the IMP layer on."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    start = perf_counter()
    page.goto(path.as_uri())
    page.evaluate(PAINTED)
    opened = perf_counter()
    page.keyboard.press("5")
    page.evaluate(PAINTED)
    unfolded = perf_counter()
    page.close()
    return opened - start, unfolded - opened


def main():
    program = find_chromium() or sys.exit("This benchmark needs Chromium on PATH.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenarios = {"figure1": load("figure1")}
        for title, text in RUNS.items():
            (folder / "run.toml").write_text(text)
            scenarios[title] = load(str(folder / "run.toml"))
        paths = {title: folder / f"{number}.html" for number, title in enumerate(scenarios)}
        written = {title: write(scenarios[title], path) for title, path in paths.items()}
        with launched(program) as browser:
            rounds = [
                {title: open_and_unfold(browser, path) for title, path in paths.items()}
                for _ in range(ROUNDS)
            ]
        peer = median(each["figure1"][0] for each in rounds)
        for title, (events, held, writing) in written.items():
            opening, unfolding = (median(each[title][i] for each in rounds) for i in (0, 1))
            print(
                f"{title:22}{events:8,} events, {held / 1e6:4.1f} MB held, "
                f"page of {paths[title].stat().st_size / 1e6:.2f} MB written in {writing:.2f} s, "
                f"opens in {opening:.2f} s ({opening / peer:.1f} times figure1), "
                f"IMP layer in {unfolding:.2f} s"
            )


if __name__ == "__main__":
    main()
