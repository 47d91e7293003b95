"""Blocks in rounds, so that the caller can show progress, save and stop between them."""

import time
from collections.abc import Iterator

import numpy as np

from sim.montecarlo.tally import LIMBS, Tally
from sim.montecarlo.workers import Task, Workers, add_up

# Open MPI follows SIGTERM with SIGKILL after a second, and in that time a round must end and be saved.
ROUND_SECONDS = 0.25


class Accumulator:
    """The tally of a task's blocks from `first` on. The rounds' lengths follow the clock, and change no result."""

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
        workers.assign(task)

    def rounds(self, target: int) -> Iterator[None]:
        """Go on to `target` blocks, and yield after each round."""
        while self.blocks < target:
            blocks = range(self.blocks, min(target, self.blocks + self._blocks_each * self._workers.count))
            start = time.perf_counter()
            self._workers.map(range(self._first + blocks.start, self._first + blocks.stop))
            rate = -(-len(blocks) // self._workers.count) / (time.perf_counter() - start)
            self._blocks_each = max(1, min(16 * self._blocks_each, int(rate * self._round_seconds)))
            self.blocks = blocks.stop
            yield

    def tally(self) -> Tally:
        self._tally = add_up([self._tally, self._workers.collect()])
        return self._tally or Tally(0, 0, np.zeros((0, LIMBS), np.int64))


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
