"""The maps that are handed to a simulation or a fit, and their default over threads."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Protocol, TypeVar

from sim.errors import Halted, argument
from sim.montecarlo.memory import side_by_side
from sim.montecarlo.tally import Tally
from sim.montecarlo.watch import begin_round

T = TypeVar("T")
R = TypeVar("R")

_MEMORY_SECONDS = 0.5  # of a measured speed: two rounds, so that a change is followed before others wait for it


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

    @property
    def threads(self) -> int:
        """Those of them that run in this process."""

    @property
    def speed(self) -> float:
        """The task's blocks that they have lately done in a second, or 0 if it is too early to say."""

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


class Speedometer:
    """Blocks a second over the last few rounds. The first round does not count, as it may load kernels."""

    def __init__(self) -> None:
        self.speed = self._blocks = self._seconds = 0.0
        self._last: float | None = None

    def record(self, blocks: int, start: float, end: float) -> None:
        if self._last is not None and end > start:
            # The past fades by the clock, so a worker that once stalled, and has had few blocks since, is soon trusted.
            kept = math.exp((self._last - end) / _MEMORY_SECONDS)
            self._blocks, self._seconds = kept * self._blocks + blocks, kept * self._seconds + end - start
            self.speed = self._blocks / self._seconds
        self._last = end


class Threads:
    """Workers that are threads. A single one is the caller's own, where a debugger can follow it."""

    def __init__(self, count: int | None = None, halted: Callable[[], bool] = _never) -> None:
        self.count, self.halted = count or available_cores(), halted
        self.threads, self._warned = self.count, False
        self._sum: Tally | None = None
        self._speedometer = Speedometer()

    @property
    def speed(self) -> float:
        return self._speedometer.speed

    def assign(self, task: Task) -> None:
        self._task, self._sum, self._speedometer = task, None, Speedometer()

    def map(self, blocks: range) -> None:
        begin_round()
        lock, waiting, start = threading.Lock(), blocks, time.perf_counter()
        sums: list[Tally | None] = []
        errors: list[BaseException] = []

        def take(most: int) -> range:
            nonlocal waiting
            with lock:
                taken, waiting = waiting[:most], waiting[most:]
            return taken

        def work() -> None:
            # Shares shrink towards the end, so that the threads finish together.
            shares = iter(lambda: take(max(1, min(self._task.span, len(waiting) // (2 * self.count - 1)))), range(0))
            try:
                sums.append(add_up(self._task(share) for share in shares))
            except BaseException as error:
                errors.append(error)
                take(len(blocks))  # the other threads stop too

        with self._helpers(work, min(self.count, len(blocks)) - 1, busy=1):
            work()
        if errors:
            raise errors[0]
        self._sum = add_up([self._sum, *sums])
        if blocks:  # a thread that was left without a block would have done one in the same time
            self._speedometer.record(len(blocks) + -len(blocks) % self.count, start, time.perf_counter())

    def collect(self) -> Tally | None:
        total, self._sum = self._sum, None
        return total

    def each(self, function: Callable[[T], R], items: Sequence[T]) -> Generator[tuple[int, R], None, None]:
        """Items are fetched as threads fall free, and no answer is kept."""
        wanted, lock, waiting = min(self.count, len(items)), threading.Lock(), iter(range(len(items)))
        answers: SimpleQueue[tuple[int, R] | None] = SimpleQueue()
        errors: list[BaseException] = []
        company = side_by_side.get() * wanted

        def apply(n: int) -> tuple[int, R]:
            if self.halted():
                raise Halted
            return n, function(items[n])

        def take() -> int | None:
            with lock:
                return None if errors else next(waiting, None)

        def work() -> None:
            side_by_side.set(company)
            try:
                for n in iter(take, None):
                    answers.put(apply(n))
            except BaseException as error:
                errors.append(error)
            finally:
                answers.put(None)

        with self._helpers(work, wanted if wanted > 1 else 0, busy=0) as started:
            try:
                for _ in range(started):
                    yield from iter(answers.get, None)
            except BaseException as error:  # the caller has left, so no more items are taken
                errors.append(error)
                raise
        if errors:
            raise errors[0]
        yield from map(apply, waiting)  # all of them, where there is no helper

    @contextmanager
    def _helpers(self, work: Callable[[], None], wanted: int, busy: int) -> Iterator[int]:
        """Start as many as the system allows, and wait for them on leaving. `busy` is 1 if the caller works too."""
        started: list[threading.Thread] = []
        try:
            try:
                for _ in range(wanted):
                    (thread := threading.Thread(target=work)).start()
                    started.append(thread)
            except RuntimeError:
                if not self._warned:
                    self._warned = True
                    logging.getLogger("tranchesim").warning(
                        f"Warning: the system allows no more threads, so the work goes on with "
                        f"{max(len(started) + busy, 1)} of {wanted + busy}. That changes no figure. "
                        "Raise the limit on processes or memory (ulimit -u, ulimit -v), "
                        f"or give fewer {argument('threads')}."
                    )
            yield len(started)
        finally:
            for thread in started:
                thread.join()
