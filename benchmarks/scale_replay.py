"""A job on many ranks, replayed on a clock of its own. Run alone, it projects from the costs that the manual gives.

The rounds, the stages, the tree, the measuring of speeds and the dealing are the product's own code. Only the time
that blocks and messages take is modelled.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from benchmarks.measure import report
from mpi_jobs.cluster import tree
from sim.montecarlo.rounds import Accumulator, next_stage
from sim.montecarlo.workers import Speedometer

SAVE_SECONDS = 60.0
OPENING_ORDERS = 3  # for the threads, the ranks on the node and the processors


class Costs(NamedTuple):
    """In seconds, but for the last three."""

    block: float
    serial: float  # launch, imports, set-up, the loading of kernels and the last save
    stage: float  # rank 0's estimates
    save: float  # those, and the file
    hop: float  # for a message to reach a rank that sleeps
    message: float  # of a rank's own time, to send or receive a round's message
    sums: float  # the same for a child's sums
    task: float  # and for the task
    scatter: float  # the relative deviation of a block's time
    lasting: float  # and that of a rank's speed
    block_paths: int = 4096


RECORDED = Costs(
    block=0.025,
    serial=1.4,
    stage=0.002,
    save=0.015,
    hop=0.003,
    message=6e-5,
    sums=3e-4,
    task=0.008,
    scatter=0.03,
    lasting=0.017,
)


class Replay:
    """Workers that do nothing, and keep the time at which each rank would next be free."""

    threads = 1

    def __init__(self, costs: Costs, block_seconds: np.ndarray) -> None:
        self._costs, self._block_seconds, self.count = costs, block_seconds.tolist(), len(block_seconds)
        self._random, ranks = np.random.default_rng(1), range(self.count)
        self._children = [tree.children(rank, self.count) for rank in ranks]
        self._dealers = [tree.Dealer(rank, self.count) for rank in ranks]
        self._meters = [Speedometer() for _ in ranks]
        self._said = [tree.Speed() for _ in ranks]
        self._unheard: deque[tuple[list[float], list[tree.Speed]]] = deque(maxlen=tree.LAG)
        self.free, self._warm = [0.0] * self.count, False

    @property
    def speed(self) -> float:
        return self._dealers[0].speed(self._meters[0].speed).total

    def assign(self, task: object) -> None:
        for _ in range(OPENING_ORDERS):
            self._down_and_up(self._costs.message, self._costs.message)
        self._down_and_up(self._costs.task, self._costs.message)

    def map(self, blocks: range) -> None:
        costs, free, dealt = self._costs, self.free, {0: blocks}
        evenly, first = self._dealers[0].stays_even(blocks, self._meters[0].speed), not self._warm
        noise, self._warm = self._random.normal(size=self.count).tolist(), True
        self._unheard.append((free.copy(), self._said.copy()))
        answered, said = self._unheard[0]  # the round whose answers are now due
        for rank, children in enumerate(self._children):  # parents come first
            meter, dealer = self._meters[rank], self._dealers[rank]
            share, *theirs = dealer.deal(dealt[rank], meter.speed, evenly)
            start = free[rank] + (1 + len(children)) * costs.message
            blocks_done = max(len(share), first)
            end = start + self._block_seconds[rank] * (blocks_done + costs.scatter * blocks_done**0.5 * noise[rank])
            if blocks_done:
                meter.record(blocks_done, start, end)
            for n, child in enumerate(children):
                dealt[child], free[child] = theirs[n], max(free[child], start + costs.hop)
                dealer.heard[n], end = said[child], max(end, answered[child] + costs.hop) + costs.message
            free[rank], self._said[rank] = end + costs.message, dealer.speed(meter.speed)

    def collect(self) -> None:
        self._down_and_up(self._costs.message, self._costs.sums)
        self._dealers[0].caught_up()

    def _down_and_up(self, down: float, up: float) -> None:
        free, hop = self.free, self._costs.hop
        self._unheard.clear()
        for rank, children in enumerate(self._children):
            free[rank] += down * len(children)
            for child in children:
                free[child] = max(free[child], free[rank] + hop)
        for rank in reversed(range(self.count)):
            for n, child in enumerate(self._children[rank]):
                self._dealers[rank].heard[n], free[rank] = self._said[child], max(free[rank], free[child] + hop) + up
            self._said[rank] = self._dealers[rank].speed(self._meters[rank].speed)


def replay(costs: Costs, size: int, paths: float, uneven: bool = False) -> tuple[float, float]:
    """A job's efficiency against the sum of its ranks' speeds, and its seconds.

    If `uneven`, one rank in four has half speed. A long job is replayed up to its second save, and goes on at the rate
    between the two.
    """
    random = np.random.default_rng(0)
    speeds = (1 + costs.lasting * random.normal(size=size)) / costs.block / (1 + (np.arange(size) % 4 == 1) * uneven)
    ranks, blocks = Replay(costs, 1 / speeds), round(paths / costs.block_paths)
    accumulator, saves = Accumulator(None, ranks), [(0.0, 0)]
    while accumulator.blocks < blocks and len(saves) < 3:
        for _ in accumulator.rounds(min(next_stage(accumulator.blocks + 1), blocks)):
            if ranks.free[0] > saves[-1][0] + SAVE_SECONDS:
                accumulator.tally()
                ranks.free[0] += costs.save
                saves.append((ranks.free[0], accumulator.blocks))
                break
        else:
            accumulator.tally()
            ranks.free[0] += costs.stage
    seconds = costs.serial + ranks.free[0]
    if left := blocks - accumulator.blocks:
        (early, few), (late, many) = saves[1:]
        seconds += left * (late - early) / (many - few)
    return blocks / speeds.sum() / seconds, seconds


def project(costs: Costs) -> None:
    for size in (1024, 16_384):
        for paths, uneven in ((1e11, False), (1e12, False), (1e11, True)):
            efficiency, seconds = replay(costs, size, paths, uneven)
            what = f"PROJECTED: {paths:.0e} paths on {size:,} ranks" + ", a quarter at half speed" * uneven
            report(what, efficiency, f"{seconds:,.0f} s")


if __name__ == "__main__":
    project(RECORDED)
