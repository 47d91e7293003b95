"""Builders of small structural runs. By default firms are independent, and nothing jumps."""

import math
from pathlib import Path

import sim

CASES = Path(__file__).parent / "data" / "cases"
RATE = 0.04
# Named in full, so that a change of the defaults changes no test.
PLAIN = {"engine": "direct", "sampling": "random", "controls": "none", "threads": 1}


def factor(level=0.04, **changes):
    """A variance factor, constant unless changed."""
    return {"initial": level, "kappa": 0.0, "mean": level, "vol": 0.0, "rho": 0.0} | changes


def firms(distance=0.5, **changes):
    """A group that starts at `distance`, the logarithm of its assets over the barrier."""
    root = math.exp(-distance / 2)
    group = {"names": 32, "beta": 0.0, "volatility": 0.25, "payout": 0.02, "recovery": 0.4}
    return group | {"leverage": root, "barrier_fraction": root} | changes


def build_run(*pool, market=None, maturities=(1, 5), tranches=(), legs="continuous", **settings):
    """The index, and tranches given as (attach, detach), at each maturity. `settings` are keys of `[run]`."""
    contracts = {
        "index_maturities": maturities,
        "tranche_maturities": maturities if tranches else (),
        "tranches": [dict(zip(("attach", "detach", "running_bp"), terms, strict=False)) for terms in tranches],
        "legs": legs,
    }
    return sim.load_run(
        {
            "market": {"rate": RATE, "variance": [factor()]} | (market or {}),
            "pool": pool or [firms()],
            "contracts": contracts,
            "run": PLAIN | {"paths": 16_384, "seed": 1} | settings,
        }
    )


def case_run(name, overrides=None, **settings):
    """A reference case. `overrides` are those of `load_run`, and `settings` are keys of `[run]`."""
    keys = {f"run.{key}": value for key, value in (PLAIN | {"seed": 1} | settings).items()}
    return sim.load_run(CASES / f"{name}.toml", overrides=keys | (overrides or {}))
