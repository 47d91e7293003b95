"""Time to a given error on the default preset's five-year tranches, on one thread. Redraws the manual's figure."""

import time
from pathlib import Path

import numpy as np

import sim
from benchmarks.measure import BIN, IMPORTS, PLAIN, report, run_together, seconds
from benchmarks.numpy_baseline import tranche_spreads

FIGURE = Path(__file__).parents[1] / "docs" / "error-against-time.png"
TECHNIQUES = {
    "Plain kernel": PLAIN,
    "Direct, controls": PLAIN | {"run.controls": "all"},
    "Direct, stratified": PLAIN | {"run.sampling": "stratified"},
    "Conditional": PLAIN | {"run.engine": "conditional"},
    "Conditional, controls": {"run.engine": "conditional", "run.sampling": "random"},
    "Conditional, stratified": {"run.engine": "conditional", "run.controls": "none"},
    "Conditional, stratified, controls (default)": {},
}
PATHS, NUMPY_PATHS = (2**16, 2**18, 2**20), (2**12, 2**14, 2**16)
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#999999", "#000000", "#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#0072B2", "#D55E00")


def _timed(price, paths):
    start = time.process_time()
    errors = price(paths)
    return time.process_time() - start, errors


def _five_year(result, field):
    return np.array([getattr(quote, field) for quote in result.tranches if quote.maturity == 5])


def main() -> None:
    spreads = _five_year(sim.price(sim.load_run()), "spread_bp")
    curves = {"NumPy": [_timed(lambda n: tranche_spreads(sim.load_run(), n, 1)[1], n) for n in NUMPY_PATHS]}
    for name, overrides in TECHNIQUES.items():
        run = sim.load_run(overrides=overrides | {"run.threads": 1})
        sim.price(run, paths=1)
        curves[name] = [
            _timed(lambda n, run=run: _five_year(sim.price(run, paths=n), "spread_bp_se"), n) for n in PATHS
        ]

    # Errors fall as the root of the time, so time times variance is the cost of a given error.
    costs = {name: points[-1][0] * points[-1][1] ** 2 for name, points in curves.items()}
    for name in TECHNIQUES:
        gains = costs["NumPy"] / costs[name]
        each = " ".join(f"{gain:.0f}" for gain in gains)
        report(
            f"{name}: sooner than NumPy", _geometric(gains), f"{1e6 * curves[name][-1][0] / PATHS[-1]:.1f} us; {each}"
        )
    _draw(
        {
            name: [(time, 100 * _geometric(errors / spreads)) for time, errors in points]
            for name, points in curves.items()
        }
    )

    precise, imports = seconds(
        lambda: run_together([BIN / "simulate", "--precision", 0.005]), lambda: run_together(IMPORTS)
    )
    report(
        "simulate --precision 0.005, over importing numba, h5py, scipy.special", precise / imports, f"{precise:.2f} s"
    )
    least, imports = seconds(lambda: run_together([BIN / "simulate", "--paths", 1]), lambda: run_together(IMPORTS))
    report("the smallest default run, over the same", least / imports, f"{least:.2f} s")


def _geometric(values):
    return float(np.exp(np.log(values).mean()))


def _draw(curves) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter

    figure = Figure(figsize=(9, 4.6), layout="constrained")
    axes = figure.subplots()
    for (name, points), colour, marker in zip(curves.items(), COLOURS, "xo^vsDP*", strict=True):
        axes.loglog(*zip(*points, strict=True), marker=marker, color=colour, label=name)
    axes.set(xlabel="Seconds on one thread", ylabel="Standard error, % of spread")
    axes.set_title("Series 5: geometric mean over the six five-year tranches", fontsize="medium")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.grid(which="both", alpha=0.25)
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    figure.savefig(FIGURE, dpi=110)
