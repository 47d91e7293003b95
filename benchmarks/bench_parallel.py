"""The throughput of threads and of ranks, also uneven ones, over the sum of their own, net of start-up."""

from benchmarks.measure import BIN, PLAIN_FLAGS, report, run_together, seconds
from benchmarks.scale_probe import MPIRUN, probe_on

PATHS_EACH = 1_000_000


def main() -> None:
    simulate = [BIN / "simulate", *PLAIN_FLAGS]
    ways = {
        "processes": lambda each: run_together(*2 * [[*simulate, "--threads", 1, "--paths", each]]),
        "threads": lambda each: run_together([*simulate, "--threads", 2, "--paths", 2 * each]),
        "ranks": lambda each: run_together([MPIRUN, "-n", 2, *simulate, "--paths", 2 * each]),
    }
    rivals = [lambda way=way, each=each: way(each) for way in ways.values() for each in (1, PATHS_EACH)]
    times = seconds(*rivals, repeats=3)
    processes, *others = (long - short for short, long in zip(times[::2], times[1::2], strict=True))
    for name, time in zip(list(ways)[1:], others, strict=True):
        report(f"two {name}", processes / time, f"{time:.1f} against {processes:.1f} s")
    for size, slow, blocks in ((4, 0, "sleeping"), (4, 1, "sleeping"), (4, 3, "sleeping"), (2, 1, "real")):
        found = probe_on(size, "uneven", slow, blocks)
        detail = f"blocks by rank: {found['blocks']}; equal shares would give {size / (2 * size - 1):.2f}"
        report(f"{size} ranks on {blocks} blocks, with rank {slow} at half speed", found["efficiency"], detail)
