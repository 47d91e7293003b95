"""Blocks in rounds, so that the caller can show progress, save and stop between them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sim.errors import Halted
from sim.montecarlo.tally import LIMBS, Tally
from sim.montecarlo.workers import Task, Workers, add_up

# Open MPI follows SIGTERM with SIGKILL after a second, and in that time a round must end and be saved.
ROUND_SECONDS = 0.25
_SLOW_SECONDS = 1.0  # a round this long may be halted before it ends


class Accumulator:
    """The tally of a task's blocks from `first` on. The rounds' lengths follow the clock, and change no result.

    After Halted, `blocks` and `tally` are those of the last whole round that can be vouched for.
    """

    def __init__(
        self,
        task: Task,
        workers: Workers,
        tally: Tally | None = None,
        round_seconds: float = ROUND_SECONDS,
        first: int = 0,
    ) -> None:
        self.blocks = tally.blocks if tally else 0
        self._workers, self._tally, self._round_seconds = workers, tally, round_seconds
        self._blocks_each, self._first = 1, first
        self._on_ranks, self._cut_short = workers.threads < workers.count, False
        workers.assign(task)

    def rounds(self, target: int) -> Iterator[None]:
        """Go on to `target` blocks, and yield after each round."""
        while self.blocks < target:
            blocks = range(self.blocks, min(target, self.blocks + self._blocks_each * self._workers.count))
            start = time.perf_counter()
            with self._falling_back():
                self._workers.map(range(self._first + blocks.start, self._first + blocks.stop))
            seconds = time.perf_counter() - start
            rate = self._workers.speed / self._workers.count
            self._blocks_each = max(1, min(16 * self._blocks_each, int(rate * self._round_seconds)))
            self.blocks = blocks.stop
            if self._on_ranks and seconds > _SLOW_SECONDS:
                self.tally()
            yield

    def tally(self) -> Tally:
        if not self._cut_short:
            with self._falling_back():
                self._tally = add_up([self._tally, self._workers.collect()])
        return self._tally or Tally(0, 0, np.zeros((0, LIMBS), np.int64))

    @contextmanager
    def _falling_back(self) -> Iterator[None]:
        """Some ranks may have finished a halted round and others not, so the sums that they hold have gaps."""
        try:
            yield
        except Halted:
            if self._on_ranks:
                self.blocks, self._cut_short = self._tally.blocks if self._tally else 0, True
            raise


def next_milestone(blocks: int) -> int:
    """The first count from `blocks` on at which a run may stop for its precision. They rise by eighths."""
    milestone = 16
    while milestone < blocks:
        milestone += -(-milestone // 8)
    return milestone


def next_stage(blocks: int) -> int:
    """The first milestone from `blocks` on at which a run records its convergence.

    Each holds all workers up, so they are 1.6 times apart only in a short run, and then ten times.
    """
    stage = next_milestone(0)
    while stage < blocks:
        for _ in range(4 if stage < 256 else 20):
            stage = next_milestone(stage + 1)
    return stage
