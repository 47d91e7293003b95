"""The costs of ranks, measured on up to 64, and a projection of their efficiency to 16,384.

`python -m benchmarks.bench_scale 4` starts no more than four.
"""

import math
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

import sim
from benchmarks.measure import BIN, report, run_together, seconds
from benchmarks.scale_probe import MPIRUN, probe_on
from benchmarks.scale_replay import Costs, project
from mpi_jobs import write_result
from mpi_jobs.cluster import tree
from sim.structural.estimates import to_result
from sim.structural.sampler import Sampler

SIZES = 4, 16, 64


def main(most: int = SIZES[-1]) -> None:
    sampler = Sampler(sim.load_run())
    tally, task_bytes = sampler(range(16)), len(pickle.dumps(sampler))
    with tempfile.TemporaryDirectory() as folder:
        sixteen, stage, save, smallest, sums = seconds(
            lambda: sampler(range(16)),
            lambda: to_result(sampler, tally),
            lambda: write_result(to_result(sampler, tally), Path(folder, "a.h5")),
            lambda: run_together([MPIRUN, "-n", 2, BIN / "simulate", "--paths", 1]),
            lambda: tally + pickle.loads(pickle.dumps(tally)),
        )
    block, serial = sixteen / 16, smallest - sixteen / 2
    report("the serial part, in blocks", serial / block, f"{serial:.2f} s; a block is {1e3 * block:.0f} ms")
    report("estimates and a save on rank 0, in blocks", save / block, f"{1e3 * save:.0f} ms")
    found = {}
    for size in (sizes := [size for size in SIZES if size <= most]):
        found[size] = probe_on(size, "costs", len(tally.limbs), task_bytes, block, 24 * (size == sizes[-1]))
        for name, what in (("round", "an empty round"), ("collect", "collecting"), ("assign", "handing out the task")):
            time, traffic = found[size][name]
            detail = f"{1e3 * time:.1f} ms, {traffic:,.0f} bytes at rank 0"
            report(f"{size} ranks: {what}, in blocks", time / block, detail)
        report(f"{size} ranks: efficiency on blocks that sleep", found[size]["sleeping_efficiency"])

    size, last = sizes[-1], found[sizes[-1]]
    times = np.array(last["block_seconds"])[:, 1:]  # the first loads the kernels
    scatter, lasting = _deviations(times / times.mean())
    costs = Costs(
        block=block,
        serial=serial,
        stage=stage,
        save=save,
        hop=last["collect"][0] / (2 * _depth(size - 1)),
        message=last["message"],
        sums=sums,
        task=last["assign"][0] / (size - 1),  # as the ranks share the cores, they receive it one after another
        scatter=scatter,
        lasting=lasting,
        block_paths=sampler.design.block_paths,
    )
    print("  Costs:", ", ".join(f"{name} {value:.4g}" for name, value in costs._asdict().items()), flush=True)
    project(costs)


def _depth(rank: int) -> int:
    return 1 + _depth(tree.parent(rank)) if rank else 0


def _deviations(times: np.ndarray) -> tuple[float, float]:
    """Of a block, and of a rank. Means of a few blocks differ by chance, and only the variance beyond that lasts."""
    within = times.var(axis=1, ddof=1).mean()
    return math.sqrt(within), math.sqrt(max(times.mean(axis=1).var(ddof=1) - within / times.shape[1], 0))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
