"""How often the 95% interval of the smallest default run holds the truth, which is the mean over all the seeds."""

import numpy as np

import sim
from benchmarks.measure import report

SEEDS = 100


def main() -> None:
    results = [sim.price(sim.load_run(), paths=1, seed=seed) for seed in range(SEEDS)]
    quotes = np.array([[(q.spread_bp, q.spread_bp_se) for q in result.index + result.tranches] for result in results])
    spreads, errors = quotes[..., 0], quotes[..., 1]
    covered = np.abs(spreads - spreads.mean(axis=0)) <= 1.96 * errors
    for name, shares in (("the five-year super-senior", covered[:, -1]), ("all contracts", covered.mean(axis=1))):
        report(f"coverage of {name}", shares.mean(), f"s.e. {shares.std(ddof=1) / np.sqrt(SEEDS):.3f}")
    ratios = spreads.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0))
    report("scatter over reported error, mean over the contracts", ratios.mean(), f"largest {ratios.max():.2f}")
