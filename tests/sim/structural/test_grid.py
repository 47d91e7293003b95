"""The default time step follows the parameters."""

import pytest

import sim
from sim.runfile.loading import presets
from sim.structural.paths.time_grid import Resolution, default_steps_per_year, graded_start


def steps(**overrides):
    return default_steps_per_year(sim.load_run(overrides={k.replace("__", "."): v for k, v in overrides.items()}))


@pytest.mark.parametrize("name", [name for name in presets() if name.startswith("cgy-series")])
def test_the_published_series_take_monthly_steps(name):
    assert default_steps_per_year(sim.load_run(name)) == 12


def test_the_first_steps_are_graded_for_a_short_maturity_or_a_near_barrier():
    short = sim.load_run(overrides={"contracts.tranche_maturities": [0.25]})
    assert graded_start(sim.load_run(), 12, 12).levels == 0
    assert graded_start(short, 12, 12) == Resolution(12, 1, 16)
    assert graded_start(short, 48, 12) == Resolution(48, 1, 64)
    assert graded_start(sim.load_run(overrides={"pool.leverage": 0.98, "pool.barrier_fraction": 1}), 12, 12).levels == 5


def test_steps_shorten_where_the_bridge_is_strained():
    assert steps(pool__beta=1.9, pool__volatility=0.14) == 92
    assert steps(pool__beta=1.9, pool__volatility=0.14, pool__ratchet=1) > 120
    assert steps(market__variance__0__kappa=50) == 100
    assert steps(pool__volatility=0) == 192
    assert steps(pool__beta=0, market__variance__0__kappa=50) == 12
