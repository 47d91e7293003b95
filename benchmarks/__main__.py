"""Run the `bench_NAME.py` modules that are named, or all but the heaviest. Each runs apart, within its limits."""

import os
import signal
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.limits import Limits, supervise

# Processes count mpirun, its proxy and the ranks. The memory leaves room to compile the kernels.
BENCHMARKS = {
    "calibration": Limits(1.5, 2),
    "coverage": Limits(1, 1),
    "intensity": Limits(2, 4),
    "lattice": Limits(1, 1),
    "memory": Limits(2.5, 2),
    "options": Limits(1, 1),
    "parallel": Limits(1.5, 7, cores=2),
    "paths": Limits(1.5, 2),
    "pools": Limits(1.5, 1),
    "precision": Limits(1.5, 2),
    "risk": Limits(1, 1),
    "scale": Limits(8, 67, by_name_only=True),
    "shi_chadam": Limits(1.5, 1),
}
_RUN = "import benchmarks.bench_{} as it; print(' ', it.__doc__.splitlines()[0], flush=True); it.main()"


def main(names: list[str]) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(BENCHMARKS)}.")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _leave)
    failed = False
    for name in names or BENCHMARKS:
        limits = BENCHMARKS[name]
        print(f"\n{name}: {limits}", flush=True)
        if limits.by_name_only and not names:
            print(f"  Skipped: it runs only by name, as python -m benchmarks {name}")
        elif obstacle := limits.obstacle():
            print(f"  Skipped: {obstacle}.")
        else:
            failure, gigabytes, processes = supervise([sys.executable, "-c", _RUN.format(name)], limits)
            print(f"  FAILED: {failure}." if failure else f"  At its peak: {gigabytes:.2f} GB, processes {processes}")
            failed |= bool(failure)
    return int(failed)


def _leave(number: int, _: object) -> None:
    """By an exception, so that the supervisor clears up. A second signal must not cut that short."""
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, signal.SIG_IGN)
    sys.exit(128 + number)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
