"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Show = Callable[[int, int], None]

_FIRST_LINE_SECONDS, _MOST_SECONDS_BETWEEN_LINES = 2.0, 60.0


def progress_display() -> AbstractContextManager[Show]:
    """Gives a function to call with the paths done and the paths wanted."""
    return _bar() if sys.stderr.isatty() else _lines()


@contextmanager
def _bar() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = BarColumn(), TaskProgressColumn(), "{task.completed:,} of {task.total:,} paths", TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)

    def show(done: int, wanted: int) -> None:
        if not bar.task_ids:
            bar.add_task("", total=wanted, completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=wanted, refresh=True)

    try:
        yield show
    finally:
        if bar.task_ids:
            bar.stop()


@contextmanager
def _lines() -> Iterator[Show]:
    start, due, before = time.monotonic(), _FIRST_LINE_SECONDS, 0

    def show(done: int, wanted: int) -> None:
        nonlocal start, due, before
        if done < before:  # another pass has begun
            start, due = time.monotonic(), 5 * _FIRST_LINE_SECONDS
        elapsed, before = time.monotonic() - start, done
        if elapsed >= due and done < wanted:
            logging.getLogger("tranchesim").info(
                f"{done:,} of {wanted:,} paths ({done / wanted:.0%}) after {elapsed:.0f} s"
            )
            due = elapsed + min(elapsed, _MOST_SECONDS_BETWEEN_LINES)

    yield show
