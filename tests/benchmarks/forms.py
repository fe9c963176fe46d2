"""How fast forms run: ``python -m tests.benchmarks.forms [WORD...]``.

Words choose jobs by name. Times are CPU time, that of child processes included, and each speed is
the best of several rounds in which the contestants take turns. Exits with 1 if a target is missed.
"""

import resource
import statistics
import sys
import time
import tracemalloc
from functools import partial

from drs.forms import Form
from tests.benchmarks.forms_jobs import jobs

ROUNDS = 9
FILE_PIECE = 64 * 1024
MESSAGE_PIECE = 877

HARD_FORMS = {
    "a rule of 20,000 terms": ",".join(["(,A,,1)"] * 20_000),
    "an expression of 50,000 operands": "N(,A,,1) : (,B," + "+".join("N" * 50_000) + ",8);",
    "65,536-byte replications": "C(,A,,1) : (256,E,C,256), (,B,1,1), (65536,A,C,1);",
    "# with a long look-ahead": 'W(#,A,,1), (200,A,A"x",256); (,A,,1);',
    "# over single bits": 'W(#,B,,1), (,B,B"111",3); (,B,,1);',
    "a loop that never reads": "(N.<=.0); 1 (N.<=.N+1*3/2:U(1));",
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


def stream(form, data, size, repeats=1, compiled=True):
    """Run as a filter does, keeping neither input nor output."""
    machine = form.machine(compiled)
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


def compare_speeds(chosen):
    table("Job", "Form, MB/s", "Peer", "Peer, MB/s", "Ratio", "Target")
    met = True
    for job in chosen:
        form, data = Form(job.source), scaled(job, job.megabytes * 10**6)
        result = form.apply(data)
        assert result.code == 0, result.error
        for name, peer in job.peers.items():
            assert peer(data) == result.output, f"{job.name}: {name} gives other output"
        runs = {"form": form.apply, **job.peers}
        times = best_times({name: partial(run, data) for name, run in runs.items()})
        speeds = {name: len(data) / seconds / 1e6 for name, seconds in times.items()}
        for name in job.peers:
            ratio, target = speeds["form"] / speeds[name], job.targets.get(name, 0)
            met &= ratio >= target
            verdict = f"{target}{'' if ratio >= target else ' MISSED'}" if target else ""
            row(
                job.name,
                f"{speeds['form']:.1f}",
                name,
                f"{speeds[name]:.1f}",
                f"{ratio:.2f}",
                verdict,
            )
    return met


def growth_in_time(once, tenfold):
    """Short runs come before and after the long one, so that a change of load falls on both."""
    before, long, after = (sum(map(timed, runs)) for runs in ([once] * 5, [tenfold], [once] * 5))
    return 10 * long / (before + after)


def check_scaling(chosen):
    table("Job", "Time for 10x the input", "Peak KiB", "Peak KiB at 10x", "Target")
    met = True
    for job in chosen:
        form, data = Form(job.source), scaled(job, job.megabytes * 100_000)
        once, tenfold = (partial(stream, form, data, FILE_PIECE, repeats) for repeats in (1, 10))
        growth = statistics.median(growth_in_time(once, tenfold) for _ in range(2 * ROUNDS + 1))
        small, large = peak_memory(once), peak_memory(tenfold)
        good = growth <= 11 and large <= 1.1 * small + FILE_PIECE
        met &= good
        row(
            job.name,
            f"{growth:.1f}x",
            str(small // 1024),
            str(large // 1024),
            "met" if good else "MISSED",
        )
    return met


def show_small_pieces(chosen):
    table("Job", "877-byte pieces, MB/s", "1-byte pieces, us each", "Bitstring machine, MB/s")
    for job in chosen:
        form, data = Form(job.source), job.sample
        runs = {
            "messages": partial(stream, form, data, MESSAGE_PIECE),
            "bytes": partial(stream, form, data, 1),
            "bitstring": partial(stream, form, data, FILE_PIECE, compiled=False),
        }
        each = {name: 1e6 * took / len(data) for name, took in best_times(runs, rounds=2).items()}
        row(
            job.name,
            f"{1 / each['messages']:.1f}",
            f"{each['bytes']:.0f}",
            f"{1 / each['bitstring']:.3f}",
        )


def slice_times(form, data):
    machine = form.machine()
    machine.put(data)
    machine.end()
    for _ in range(100):
        start = time.process_time()
        output = machine.work()
        yield time.process_time() - start, len(output) // 8


def show_slices(chosen):
    table("Form", "First slice, ms", "Longest once compiled, ms", "Most output, KiB")
    cases = [(job.name, job.source, scaled(job, 10**6)) for job in chosen]
    cases += [(name, source, b"x" * 10**5) for name, source in HARD_FORMS.items()]
    for name, source, data in cases:
        form = Form(source)
        first, *later = (list(slice_times(form, data)) for _ in range(4))
        # Slices repeat exactly, so each has a best time of its own.
        longest = max(min(same)[0] for same in zip(*later, strict=True))
        most = max(size for _, size in first)
        row(name, f"{1000 * first[0][0]:.1f}", f"{1000 * longest:.1f}", str(most // 1024))


def main(words):
    chosen = [job for job in jobs() if all(word.lower() in job.name.lower() for word in words)]
    met = [compare_speeds(chosen), check_scaling(chosen)]
    show_small_pieces(chosen)
    show_slices(chosen)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
