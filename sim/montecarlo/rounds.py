"""Blocks in rounds, so that the caller can show progress, save and stop between them."""

import time
from collections.abc import Iterator

from sim.montecarlo.tally import Tally
from sim.montecarlo.workers import Task, Workers, add_up


class Accumulator:
    """The tally of a task's first blocks. The lengths of the rounds follow the clock, and change no result."""

    def __init__(self, task: Task, workers: Workers, tally: Tally | None, round_seconds: float) -> None:
        self.blocks = tally.blocks if tally else 0
        self._workers, self._tally, self._round_seconds = workers, tally, round_seconds
        self._blocks_each = 1
        workers.assign(task)

    def rounds(self, target: int) -> Iterator[None]:
        """Go on to `target` blocks, and yield after each round."""
        while self.blocks < target:
            blocks = range(self.blocks, min(target, self.blocks + self._blocks_each * self._workers.count))
            start = time.perf_counter()
            self._workers.map(blocks)
            rate = -(-len(blocks) // self._workers.count) / (time.perf_counter() - start)
            self._blocks_each = max(1, min(16 * self._blocks_each, int(rate * self._round_seconds)))
            self.blocks = blocks.stop
            yield

    def tally(self) -> Tally:
        self._tally = add_up([self._tally, self._workers.collect()])
        assert self._tally is not None, "no block has run"
        return self._tally


def next_milestone(blocks: int) -> int:
    """The first count from `blocks` on at which a run may stop for its precision. They rise by eighths."""
    milestone = 16
    while milestone < blocks:
        milestone += -(-milestone // 8)
    return milestone
