"""The maps that are handed to a simulation or a fit, and their default over threads."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Protocol, TypeVar

from sim.errors import Halted
from sim.montecarlo.tally import Tally

T = TypeVar("T")
R = TypeVar("R")


class Task(Protocol):
    """Picklable work whose result depends on the numbers of its blocks alone."""

    @property
    def span(self) -> int:
        """The most blocks that one call should be given."""

    def __call__(self, blocks: range) -> Tally: ...


class Workers(Protocol):
    """Workers keep a running sum until it is collected, so what they send does not grow with the blocks."""

    @property
    def halted(self) -> Callable[[], bool]:
        """Tells the process that calls it whether to stop. `each` then raises Halted, and `map` goes on."""

    @property
    def count(self) -> int:
        """The number of blocks that can run at once."""

    def assign(self, task: Task) -> None:
        """Take up a task, with an empty sum."""

    def map(self, blocks: range) -> None:
        """Add the task's tally of these blocks to the sum. An error may surface in a later call, by `collect`."""

    def collect(self) -> Tally | None:
        """Hand over the sum, and start an empty one."""

    def each(self, function: Callable[[T], R], items: Sequence[T]) -> Generator[tuple[int, R], None, None]:
        """Apply a picklable function to each item, on one thread. Yields positions and answers as they come."""


def in_order(workers: Workers, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    answers = dict(workers.each(function, items))
    return [answers[n] for n in range(len(items))]


def add_up(tallies: Iterable[Tally | None]) -> Tally | None:
    total = None
    for tally in tallies:
        if tally is not None:
            total = tally if total is None else total + tally
    return total


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _never() -> bool:
    return False


class Threads:
    """Workers that are threads. A single one is the caller's own, where a debugger can follow it."""

    def __init__(self, count: int | None = None, halted: Callable[[], bool] = _never) -> None:
        self.count, self.halted = count or available_cores(), halted
        self._sum: Tally | None = None

    def assign(self, task: Task) -> None:
        self._task, self._sum = task, None

    def map(self, blocks: range) -> None:
        lock, waiting = threading.Lock(), blocks

        def take(most: int) -> range:
            nonlocal waiting
            with lock:
                taken, waiting = waiting[:most], waiting[most:]
            return taken

        def work() -> Tally | None:
            # Shares shrink towards the end, so that the threads finish together.
            shares = iter(lambda: take(max(1, min(self._task.span, len(waiting) // (2 * self.count - 1)))), range(0))
            try:
                return add_up(self._task(share) for share in shares)
            finally:
                take(len(blocks))  # after a failure the other threads stop too

        helpers = min(self.count, len(blocks)) - 1
        with ThreadPoolExecutor(max(helpers, 1)) as pool:
            others = [pool.submit(work) for _ in range(helpers)]
            self._sum = add_up([self._sum, work(), *(other.result() for other in others)])

    def collect(self) -> Tally | None:
        total, self._sum = self._sum, None
        return total

    def each(self, function: Callable[[T], R], items: Sequence[T]) -> Generator[tuple[int, R], None, None]:
        def apply(item: T) -> R:
            if self.halted():
                raise Halted
            return function(item)

        if min(self.count, len(items)) <= 1:
            yield from enumerate(map(apply, items))
            return
        pool = ThreadPoolExecutor(self.count)
        try:
            positions = {pool.submit(apply, item): n for n, item in enumerate(items)}
            yield from ((positions[done], done.result()) for done in as_completed(positions))
        finally:
            pool.shutdown(cancel_futures=True)
