"""A progress bar that appears only if a job takes more than a moment."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SHOW_AFTER = 0.5  # seconds


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the count of bytes done.

    There is a bar only if there is a total, and standard error is a terminal.
    """
    if not (total and sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    due = time.monotonic() + _SHOW_AFTER
    show: Callable[[int], None] | None = None

    def advance(done: int) -> None:
        nonlocal show
        if show is None and time.monotonic() >= due:
            show = stack.enter_context(_bar(label, total, done))
        if show is not None:
            show(done)

    with ExitStack() as stack:
        yield advance


@contextmanager
def _bar(label: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    # Importing rich takes longer than most files do.
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task(label, total=total, completed=done)
    with bar:
        yield lambda count: bar.update(task, completed=count)
