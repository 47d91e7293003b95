"""The default time step follows the parameters."""

import pytest

import sim
from sim.runfile import presets
from sim.structural.grid import default_steps_per_year


def steps(**overrides):
    return default_steps_per_year(sim.load_run(overrides={k.replace("__", "."): v for k, v in overrides.items()}))


@pytest.mark.parametrize("name", [name for name in presets() if name.startswith("cgy-series")])
def test_the_published_series_take_monthly_steps(name):
    assert default_steps_per_year(sim.load_run(name)) == 12


def test_steps_shorten_where_the_bridge_is_strained():
    assert steps(pool__beta=1.9, pool__volatility=0.14) > 80
    assert steps(market__variance__0__kappa=50) == 100
    assert steps(contracts__tranche_maturities=[0.25]) == 48
    assert steps(pool__volatility=0) == 192
    assert steps(pool__beta=0, market__variance__0__kappa=50) == 12
