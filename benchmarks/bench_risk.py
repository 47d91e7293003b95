"""The time of index deltas to 2%, prices included, over that of prices to 1%."""

from pathlib import Path

import calib
import sim
from benchmarks.measure import report, seconds

CRISIS = Path(__file__).parents[1] / "tests" / "data" / "cases" / "crisis.toml"


def main() -> None:
    for name, source in (("cgy-series-5", "cgy-series-5"), ("crisis", CRISIS)):
        run = sim.load_run(source, overrides={"run.precision": 0.01, "run.threads": 1})
        prices, deltas = seconds(
            lambda run=run: sim.price(run), lambda run=run: calib.risk(run, precision=0.02), repeats=3
        )
        report(name, deltas / prices, f"{deltas:.1f} against {prices:.1f} s")
