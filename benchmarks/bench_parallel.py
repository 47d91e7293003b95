"""The throughput of two threads and of two ranks, over that of two separate processes, net of start-up."""

import shutil

from benchmarks.measure import BIN, PLAIN_FLAGS, report, run_together, seconds

PATHS_EACH = 1_000_000


def main() -> None:
    simulate, mpirun = [BIN / "simulate", *PLAIN_FLAGS], shutil.which("mpirun", path=BIN) or "mpirun"
    ways = {
        "processes": lambda each: run_together(*2 * [[*simulate, "--threads", 1, "--paths", each]]),
        "threads": lambda each: run_together([*simulate, "--threads", 2, "--paths", 2 * each]),
        "ranks": lambda each: run_together([mpirun, "-n", 2, *simulate, "--paths", 2 * each]),
    }
    rivals = [lambda way=way, each=each: way(each) for way in ways.values() for each in (1, PATHS_EACH)]
    times = seconds(*rivals, repeats=3)
    processes, *others = (long - short for short, long in zip(times[::2], times[1::2], strict=True))
    for name, time in zip(list(ways)[1:], others, strict=True):
        report(f"two {name}", processes / time, f"{time:.1f} against {processes:.1f} s")
