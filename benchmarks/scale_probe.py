"""Run under mpirun by bench_scale: times the ranks' protocol, and prints JSON from rank 0."""

import json
import pickle
import statistics
import sys
import time

import numpy as np

from mpi_jobs.cluster.launcher import connect, detect_launch
from mpi_jobs.cluster.ranks import Ranks
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.tally import LIMBS, Tally

_block_seconds: list[float] = []


class Counting(Ranks):
    """Counts the bytes that this rank sends and receives."""

    traffic = 0

    def _send(self, message: bytes, ranks: list[int]) -> None:
        self.traffic += len(message) * len(ranks)
        super()._send(message, ranks)

    def _receive(self, rank: int) -> bytes:
        self.traffic += len(message := super()._receive(rank))
        return message


class Sleeper:
    """Blocks that take their time and no processor, so that two cores can stand for many."""

    span = 1

    def __init__(self, seconds: float, sums: int) -> None:
        self._seconds, self._sums = seconds, sums

    def __call__(self, blocks: range) -> Tally:
        time.sleep(self._seconds) if self._seconds else None
        return Tally(1, 1, np.zeros((self._sums, LIMBS), np.int64))


class Timed:
    """Real blocks, with the processor time of each."""

    span = 1

    def __init__(self, task: object) -> None:
        self._task = task

    def __call__(self, blocks: range) -> Tally:
        start = time.thread_time()
        tally = self._task(blocks)
        _block_seconds.append(time.thread_time() - start)
        return tally


def block_seconds(_: int) -> list[float]:
    return _block_seconds[1:]  # the first loads the kernels


def timed(action) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def probe(ranks: Counting, sums: int, block: float, real_blocks: int) -> dict:
    ranks.start_threads(1)
    ranks.assign(Sleeper(0, sums))
    found, before = {}, ranks.traffic
    found["round_seconds"] = timed(lambda: [ranks.map(range(0)) for _ in range(200)]) / 200
    found["round_bytes"] = (ranks.traffic - before) / 200
    collects = []
    for _ in range(9):
        ranks.map(range(ranks.size))
        time.sleep(0.3)  # long enough for every rank to have gone to sleep
        before = ranks.traffic
        collects.append(timed(ranks.collect))
    found |= {"collect_seconds": statistics.median(collects), "collect_bytes": ranks.traffic - before}

    each, accumulator = round(10 / block), Accumulator(Sleeper(block, 1), ranks)
    found["sleeping_efficiency"] = (
        each * block / timed(lambda: (list(accumulator.rounds(each * ranks.size)), accumulator.tally()))
    )
    if real_blocks:
        from sim import load_run
        from sim.structural.sampler import Sampler

        task = Timed(Sampler(load_run()))
        ranks.assign(task)
        ranks.map(range((1 + real_blocks) * ranks.size))
        ranks.collect()
        found["task_bytes"] = len(pickle.dumps(task))
        found["block_seconds"] = [seconds for _, seconds in ranks.each(block_seconds, range(ranks.size))]
    return found


def main() -> None:
    ranks = Counting(connect(detect_launch()))
    if ranks.rank:
        ranks.serve()
        return
    print(json.dumps(probe(ranks, int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))))
    ranks.dismiss(0)


if __name__ == "__main__":
    main()
