"""Runs whose names default at a flat hazard rate, as in ISDA's standard model."""

import sim
from tests.runs import factor, firms


def copula_run(hazard=0.02, *, rate=0.03, pool=None, correlation=0.0, **contracts):
    pool = pool or [{"names": 1, "hazard": hazard, "recovery": 0.4}]
    market = {"rate": rate, "correlation": correlation}
    return sim.load_run({"model": "copula", "market": market, "pool": pool, "contracts": contracts})


def intensity_run(hazard, **contracts):
    still = dict.fromkeys(("initial", "kappa", "mean", "vol", "jump_intensity", "jump_mean"), 0.0)
    pool = [{"names": 2, "loading": 0.0, "recovery": 0.4, "own": still | {"initial": hazard}}]
    market = {"rate": 0.03, "common": still}
    return sim.load_run({"model": "intensity", "market": market, "pool": pool, "contracts": contracts})


def structural_run(hazard, engine="direct", **contracts):
    """Only a firm's own jumps can default it, and each of them does."""
    pool = [firms(2.0, volatility=0.05, jump_intensity=hazard, jump_log_size=-8.0)]
    settings = {"engine": engine, "sampling": "random", "controls": "none", "threads": 1, "paths": 65_536, "seed": 1}
    market = {"rate": 0.03, "variance": [factor()]}
    return sim.load_run({"market": market, "pool": pool, "contracts": contracts, "run": settings})
