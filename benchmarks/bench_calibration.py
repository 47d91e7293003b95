"""The time of a fit to credit quotes or to names over that of pricing, and the one-pass method's residuals."""

import json
import tempfile
from pathlib import Path

import numpy as np

import calib
import sim
from benchmarks.measure import BIN, report, run_together, seconds
from calib.data.quotes.quote_table import published_quotes

CASE = Path(__file__).parents[1] / "tests" / "data" / "cases" / "crisis.toml"
BEFORE_2008 = "2004-08-23", "2005-12-05", "2006-10-31", "2007-07-17"
IN_2008 = "2008-03-14", "2008-06-20", "2008-10-16"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _cost(Path(folder, "quotes.csv"))
        _names(Path(folder, "names.csv"))
        for preset, dates in (("cgy-series-5", BEFORE_2008), ("cgy-series-10", IN_2008)):
            _one_pass(Path(folder, "dates.csv"), preset, dates)


def _cost(quotes: Path) -> None:
    prices = json.loads(CASE.with_suffix(".json").read_text())
    rows = [row for row in prices["index"] + prices["tranches"] if row.get("detach", 1) == 1]
    lines = [f"{row['maturity']},{100 * row.get('attach', 0)},100,{row['spread_bp']}" for row in rows]
    quotes.write_text("\n".join(["maturity,attach_pct,detach_pct,running_bp", *lines]))
    cases = {
        "3 unknowns": ("cgy-series-10", ["--quotes", "cdx-ig-2004-2010", "--date", "2008-06-20"]),
        "7 unknowns": (CASE, ["--quotes", quotes]),
    }
    for name, (run, inputs) in cases.items():
        for flags in ([], ["--precision", "0.01"]):
            commands = [BIN / "calibrate", run, *inputs, *flags], [BIN / "simulate", run, *flags]
            fit, price = seconds(*(lambda command=command: run_together(command) for command in commands), repeats=3)
            report(f"calibrate over simulate, {name} {' '.join(flags)}", fit / price, f"{fit:.1f} s")


def _names(table: Path) -> None:
    """Synthetic names, shaped like an investment-grade index in a crisis: a median of 150bp, and a few beyond 500."""
    rng, run = np.random.default_rng(1), sim.load_run("cgy-series-10")
    wide = np.exp(0.9 * rng.standard_normal((125, 1)))
    spreads = (90 + 60 * wide) * (np.array([3, 5, 7, 10]) / 5) ** (rng.uniform(0.2, 0.4, (125, 1)) / (1 + wide / 4))
    keys = rng.uniform([0.4, 0.12, 0.15], [0.9, 0.24, 0.35], (125, 3))
    cases = {
        "125 synthetic names": ("", spreads),
        "with own beta, volatility and leverage": (",beta,volatility,leverage", np.hstack([spreads, keys])),
    }
    for name, (columns, figures) in cases.items():
        rows = [f"Synthetic {n}," + ",".join(f"{x:.3f}" for x in row) for n, row in enumerate(figures)]
        table.write_text("\n".join([f"name,3Y,5Y,7Y,10Y{columns}", *rows]))
        fit, price = seconds(
            lambda: calib.calibrate(run, names=table, threads=1), lambda: sim.price(run, threads=1), repeats=3
        )
        report(f"names over simulate, {name}", fit / price, f"{fit:.1f} s")


def _one_pass(quotes: Path, preset: str, dates: tuple[str, ...]) -> None:
    lines = published_quotes()["cdx-ig-2004-2010"].read_text().splitlines()
    quotes.write_text("\n".join(line for line in lines if line.startswith(("date", *dates))))
    for method in ("one-pass", "iterate"):
        fits = calib.calibrate(sim.load_run(preset), quotes=quotes, method=method).dates
        fitted = [quote for fit in fits for quote in fit.quotes if quote.fitted and quote.matched is not False]
        for layer, chosen in (("index", True), ("senior", False)):
            residuals = np.array([(q.fresh - q.market, q.fresh_se) for q in fitted if (q.attach == 0) == chosen])
            residual, error = residuals[np.abs(residuals[:, 0]).argmax()]
            report(f"{preset}, {method}: largest {layer} residual on fresh numbers, bp", residual, f"± {error:.3f}")
