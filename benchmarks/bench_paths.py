"""Plain paths a second on one thread, and how time and memory grow."""

import sim
from benchmarks.measure import BIN, IMPORTS, PLAIN, PLAIN_FLAGS, report, run_together, seconds
from benchmarks.numpy_baseline import tranche_spreads

PATHS, NUMPY_PATHS = 65_536, 2048


def main() -> None:
    run = sim.load_run(overrides=PLAIN | {"run.threads": 1, "run.paths": PATHS})
    names, paths, steps = (
        sim.load_run(run, overrides=change)
        for change in ({"pool.names": 1250}, {"run.paths": 10 * PATHS}, {"run.steps_per_year": 120})
    )
    rivals = [lambda each=each: sim.price(each) for each in (run, names, paths, steps)]
    ours, *larger, numpy = seconds(*rivals, lambda: tranche_spreads(run, NUMPY_PATHS, 1), repeats=3)
    ours_each, numpy_each = 1e6 * ours / PATHS, 1e6 * numpy / NUMPY_PATHS
    report(
        "paths a second, over NumPy's", numpy_each / ours_each, f"{ours_each:.1f} against {numpy_each:.0f} us a path"
    )
    for what, time in zip(("names (1,250)", "paths", "steps"), larger, strict=True):
        report(f"time at ten times the {what}", time / ours)

    simulate = [BIN / "simulate", *PLAIN_FLAGS, "--paths"]
    few, many = (run_together([*simulate, count]).megabytes for count in (200_000, 2_000_000))
    report("memory at ten times the paths", many / few, f"{many:.0f} against {few:.0f} MB")
    block, imports = seconds(lambda: run_together([*simulate, 1]), lambda: run_together(IMPORTS), repeats=9)
    report("simulate of one block, over importing numba, h5py, scipy.special", block / imports, f"{block:.2f} s")
