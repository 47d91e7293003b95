"""Times the ranks' protocol under mpirun, for bench_scale and bench_parallel. Rank 0 prints JSON."""

import json
import shutil
import statistics
import subprocess
import sys
import time

import numpy as np

from benchmarks.measure import BIN
from mpi_jobs.cluster.launcher import connect, detect_launch
from mpi_jobs.cluster.ranks import Ranks
from sim import load_run
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.tally import LIMBS, Tally
from sim.montecarlo.workers import Task, in_order

MPIRUN = shutil.which("mpirun", path=BIN) or "mpirun"
JOB_SECONDS = 10.0

_block_seconds: list[float] = []


def probe_on(size: int, *words: object) -> dict:
    command = [MPIRUN, "-n", size, sys.executable, "-m", "benchmarks.scale_probe", json.dumps(words)]
    return json.loads(subprocess.check_output(list(map(str, command))))


class Counting(Ranks):
    """Counts the bytes that this rank sends and receives."""

    traffic = 0

    def _send(self, messages: dict[int, bytes]) -> None:
        self.traffic += sum(map(len, messages.values()))
        super()._send(messages)

    def _receive(self, rank: int) -> bytes:
        self.traffic += len(message := super()._receive(rank))
        return message


class Sleeper:
    """Blocks that take their time and no processor, so that two cores can stand for many."""

    span = 1

    def __init__(self, seconds: float, sums: int = 1, ballast: int = 0) -> None:
        self._seconds, self._sums, self._ballast = seconds, sums, bytes(ballast)

    def __call__(self, blocks: range) -> Tally:
        time.sleep(self._seconds) if self._seconds else None
        return Tally(1, 1, np.zeros((self._sums, LIMBS), np.int64))


class Timed:
    """Notes the time of each block, by the clock that is named. Rank `slow` does each block twice."""

    span = 1

    def __init__(self, task: Task, clock: str, slow: int | None = None) -> None:
        self._task, self._clock, self._slow = task, clock, slow

    def __call__(self, blocks: range) -> Tally:
        from mpi4py.MPI import COMM_WORLD

        clock = getattr(time, self._clock)
        start = clock()
        for _ in range(1 + (COMM_WORLD.rank == self._slow)):
            tally = self._task(blocks)
        _block_seconds.append(clock() - start)
        return tally


def block_seconds(_: int) -> list[float]:
    found = _block_seconds.copy()
    _block_seconds.clear()
    return found


def timed(action) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def job_seconds(ranks: Ranks, task: Task, blocks: int) -> float:
    accumulator = Accumulator(task, ranks)
    return timed(lambda: (list(accumulator.rounds(blocks)), accumulator.tally()))


def real_task() -> Task:
    from sim.structural.sampler import Sampler

    return Sampler(load_run())


def warm_times(ranks: Ranks, task: Timed) -> float:
    """Load the kernels, and give a block's time on the fastest rank."""
    job_seconds(ranks, task, 3 * ranks.size)
    return min(min(times) for times in in_order(ranks, block_seconds, range(ranks.size)))


def uneven(ranks: Ranks, slow: int, blocks: str) -> dict:
    """A rank's own throughput is its blocks over the time that it spent in them, within this very job."""
    task = Timed(real_task() if blocks == "real" else Sleeper(0.025), "perf_counter", slow)
    count = round(JOB_SECONDS * (ranks.size - 0.5) / warm_times(ranks, task))
    seconds = job_seconds(ranks, task, count)
    times = in_order(ranks, block_seconds, range(ranks.size))
    own = sum(1 / statistics.mean(each) for each in times)
    return {"efficiency": count / seconds / own, "blocks": [len(each) for each in times]}


def costs(ranks: Counting, sums: int, task_bytes: int, block: float, real_blocks: int) -> dict:
    def from_sleep(action) -> tuple[float, int]:
        times = []
        for _ in range(9):
            ranks.assign(Sleeper(0, sums))  # a new task is dealt evenly, so every rank has sums
            ranks.map(range(ranks.size))
            time.sleep(0.3)  # longer than a round
            before = ranks.traffic
            times.append(timed(action))
        return statistics.median(times), ranks.traffic - before

    ranks.assign(Sleeper(0, sums))
    found, before, used = {}, ranks.traffic, time.thread_time()
    found["round"] = timed(lambda: [ranks.map(range(0)) for _ in range(200)]) / 200, (ranks.traffic - before) / 200
    found["message"] = (time.thread_time() - used) / 200 / 4  # rank 0 sends two a round, and receives two
    found["collect"] = from_sleep(ranks.collect)
    found["assign"] = from_sleep(lambda: ranks.assign(Sleeper(0, sums, task_bytes)))

    each = round(JOB_SECONDS / block)
    found["sleeping_efficiency"] = each * block / job_seconds(ranks, Sleeper(block), each * ranks.size)
    if real_blocks:
        ranks.assign(Timed(real_task(), "thread_time"))
        ranks.map(range((1 + real_blocks) * ranks.size))
        ranks.collect()
        found["block_seconds"] = in_order(ranks, block_seconds, range(ranks.size))
    return found


def main() -> None:
    ranks = Counting(connect(detect_launch()))
    if ranks.rank:
        ranks.serve()
        return
    name, *arguments = json.loads(sys.argv[1])
    ranks.start_threads(1)
    print(json.dumps({"costs": costs, "uneven": uneven}[name](ranks, *arguments)))
    ranks.dismiss(0)


if __name__ == "__main__":
    main()
