"""Time to a given error in the five-year tranches on pools of different names, against our own plain kernel."""

import time
from pathlib import Path

import numpy as np

import sim
from benchmarks.measure import PLAIN, report
from sim.models.steps import Steps

CASES = Path(__file__).parents[1] / "tests" / "data" / "cases"
PATHS = 2**20
POOLS = {
    "calm": "125 equal names",
    "names": "125 names with their own intensities",
    "mixed": "125 names with their own everything",
    "steep": "32 names that follow a volatile market",
}


def _priced(run, paths):
    """The processor seconds of a whole pricing, and each five-year tranche's cost of a given error."""
    sim.price(run, paths=1, threads=1)
    start = time.process_time()
    result = sim.price(run, paths=paths, threads=1)
    seconds = time.process_time() - start
    return seconds, seconds * np.array([quote.spread_bp_se**2 for quote in result.tranches if quote.maturity == 5])


def _tenfold(run):
    """Ten names for each, which all differ."""
    rng, pool = np.random.default_rng(1), []
    for group in run.pool * 10:
        rates = tuple((np.array(group.jump_intensity.rates) * rng.uniform(0.8, 1.2)).tolist())
        pool.append(group.model_copy(update={"jump_intensity": Steps(until=group.jump_intensity.until, rates=rates)}))
    return run.model_copy(update={"pool": tuple(pool)})


def main() -> None:
    for case, pool in POOLS.items():
        seconds, default = _priced(sim.load_run(CASES / f"{case}.toml"), PATHS)
        plain_seconds, plain = _priced(sim.load_run(CASES / f"{case}.toml", overrides=PLAIN), PATHS)
        gains = plain / default
        each = f"{1e6 * seconds / PATHS:.1f} against {1e6 * plain_seconds / PATHS:.1f} us"
        detail = f"worst {gains.min():.0f}; {each}"
        report(f"sooner than the plain kernel, {pool}", float(np.exp(np.log(gains).mean())), detail)
    for case in ("names", "mixed"):
        run = sim.load_run(CASES / f"{case}.toml")
        usual, tenfold = (_priced(each, PATHS // 4)[0] for each in (run, _tenfold(run)))
        report(f"time at ten times the names, {POOLS[case]}", tenfold / usual, f"{tenfold:.1f} s")
