"""How fast forms run: ``python -m tests.benchmarks.forms [WORD...]``.

Each word chooses the jobs whose names hold it. Times are CPU time, that of child processes
included, and each speed is the best of several rounds in which the contestants take turns. Exits
with 1 if a target is missed.
"""

import resource
import statistics
import sys
import time
import tracemalloc
from functools import partial

from drs.forms import Form, catalog
from drs.forms.compiler.runner import LOADER
from tests.benchmarks.forms_jobs import fields_to_csv, jobs
from tests.benchmarks.forms_library import library_jobs

ROUNDS = 7
FILE_PIECE = 64 * 1024
MESSAGE_PIECE = 877
MISSED = []

HARD_FORMS = {
    "a rule of 1,000 terms": ",".join(["(,A,,1)"] * 1000),
    "an expression of 2,000 operands": "N(,A,,1) : (,B," + "+".join("N" * 2000) + ",8);",
    "65,536-byte replications": "C(,A,,1) : (256,E,C,256), (,B,1,1), (65536,A,C,1);",
    "# with a long look-ahead": 'W(#,A,,1), (200,A,A"x",256); (,A,,1);',
    "# over single bits": 'W(#,B,,1), (,B,B"111",3); (,B,,1);',
    "a loop that never reads": "(N.<=.0); 1 (N.<=.N+1*3/2:U(1));",
    "conversions of 256 characters": "/*dialect 64*/ T(,U,,256), (,E,T,), (,A,T,); (,B,,8);",
    "a flood of output": "N(,B,,8) : (N*8,A,N,1), (N*8,E,N,1);",
}


def cpu_time():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(run):
    start = cpu_time()
    run()
    return cpu_time() - start


def best_times(contestants, rounds=ROUNDS):
    times = [{name: timed(run) for name, run in contestants.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in contestants}


def stream(form, data, size, repeats=1):
    """Run as a filter does, keeping neither input nor output."""
    machine = form.machine()
    for _ in range(repeats):
        for start in range(0, len(data), size):
            machine.put(data[start : start + size])
            while machine.busy:
                machine.work()
    machine.finish()
    assert machine.code == 0, machine.error


def peak_memory(run):
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def scaled(job, size):
    return job.sample * (size // len(job.sample))


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def judged(figure, is_met):
    """A figure that has a target, marked and remembered if it misses that."""
    if not is_met:
        MISSED.append(figure)
    return figure if is_met else f"{figure} MISSED"


def compare_speeds(chosen):
    table("Job", "Form, MB/s", "Times each peer's speed (target)", "877 bytes at a time, MB/s")
    against_python = []
    for job, form in chosen:
        data, short = scaled(job, job.megabytes * 10**6), scaled(job, 300_000)
        result = form.apply(data)
        assert result.code == 0, result.error
        for name, peer in job.peers.items():
            assert peer(data) == result.output, f"{job.name}: {name} gives other output"
        runs = {name: partial(run, data) for name, run in {"form": form.apply, **job.peers}.items()}
        times = best_times(runs | {"pieces": partial(stream, form, short, MESSAGE_PIECE)})
        ratios = {name: times[name] / times["form"] for name in job.peers}
        against_python.append(next(iter(ratios.values())))
        peers = [
            judged(f"{name} {ratio:.2f} ({job.targets[name]})", ratio >= job.targets[name])
            if name in job.targets
            else f"{name} {ratio:.2f}"
            for name, ratio in ratios.items()
        ]
        in_pieces = len(short) / times["pieces"] / 1e6
        speed = f"{len(data) / times['form'] / 1e6:.0f}"
        row(job.name, speed, "; ".join(peers), judged(f"{in_pieces:.1f}", in_pieces >= 10))
    return statistics.geometric_mean(against_python)


def growth_in_time(once, tenfold, rounds):
    """Short runs come before and after the long one, so that a change of load falls on both."""

    def measure():
        before, long, after = (
            sum(map(timed, runs)) for runs in ([once] * 5, [tenfold], [once] * 5)
        )
        return 10 * long / (before + after)

    growth = statistics.median(measure() for _ in range(rounds))
    return judged(f"{growth:.1f}", growth <= 11)


def check_ten_times_the_input(chosen):
    table("Job", "Time for 10x the input (11)", "Peak KiB", "Peak KiB at 10x")
    for job, form in chosen:
        data = scaled(job, job.megabytes * 200_000)
        once, tenfold = (partial(stream, form, data, FILE_PIECE, repeats) for repeats in (1, 10))
        growth = growth_in_time(once, tenfold, ROUNDS)
        small, large = peak_memory(once), peak_memory(tenfold)
        is_flat = large <= 1.1 * small + FILE_PIECE
        row(job.name, growth, str(small // 1024), judged(str(large // 1024), is_flat))


def compile_anew(source):
    Form(source)._compiled.make(LOADER.engine)


def check_ten_times_the_terms():
    table("Fixed fields to CSV", "Time for 10x the terms (11)")
    few, many = fields_to_csv(25), fields_to_csv(250)
    runs = [partial(Form(job.source).apply, job.sample * 60) for job in (few, many)]
    for run in runs:
        assert run().code == 0
    row("2,400 records of 25 and of 250 fields", growth_in_time(*runs, 3 * ROUNDS))
    compilations = [partial(compile_anew, job.source) for job in (few, many)]
    each = timed(compilations[1]) / 750
    row(f"Compiling them, at {1000 * each:.1f} ms a term", growth_in_time(*compilations, 3))


def slice_times(form, data):
    machine = form.machine()
    machine.put(data)
    machine.end()
    for _ in range(10):
        start = time.process_time()
        output = machine.work()
        yield time.process_time() - start, len(output) // 8


def show_slices(chosen):
    table("Form", "Longest slice once compiled, ms", "Most output, KiB")
    cases = [(job.name, form, scaled(job, 10**6)) for job, form in chosen]
    cases += [(name, Form(source), b"x" * 10**6) for name, source in HARD_FORMS.items()]
    for name, form, data in cases:
        first, *later = (list(slice_times(form, data)) for _ in range(4))
        # Slices repeat exactly, so each has a best time of its own.
        longest = max(min(same)[0] for same in zip(*later, strict=True))
        row(name, f"{1000 * longest:.1f}", str(max(size for _, size in first) // 1024))


def main(words):
    everything = jobs() + library_jobs()
    assert set(catalog.names()) <= {job.name for job in everything}, "a library form has no job"
    chosen = [
        (job, Form(job.source))
        for job in everything
        if not words or any(word.lower() in job.name.lower() for word in words)
    ]
    if not chosen:
        sys.exit("No job's name holds any of those words.")
    print(f"Loading the compiler took {timed(lambda: LOADER.engine):.2f} s.")
    mean = compare_speeds(chosen)
    print(f"\nGeometric mean against plain Python (5): {judged(f'{mean:.1f}', mean >= 5 or words)}")
    check_ten_times_the_input(chosen)
    if not words:
        check_ten_times_the_terms()
        show_slices(chosen)
    return 1 if MISSED else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
