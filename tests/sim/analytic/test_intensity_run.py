"""The intensity model's run file."""

import math
import re

import pytest

import sim
from sim.affine import survival
from tests.sim.analytic.intensity_runs import COMMON_E, EXAMPLE, OWN_E, build_run, group, process

PRESET = "eckner-2005-12-05"


def test_eckners_form_gives_the_two_parts():
    run = sim.load_run(PRESET, overrides={"pool.own_initial": 0.003})
    assert run.market.factor.model_dump() == pytest.approx(COMMON_E)
    assert run.own_processes[0].model_dump() == pytest.approx(OWN_E)


def test_in_eckners_form_a_names_whole_intensity_is_a_basic_process():
    run = sim.load_run(PRESET, overrides={"pool.loading": 2.5, "pool.own_initial": 0.01})
    whole = process(0.01 + 2.5 * 0.014 * 0.077, 0.01, 2.5 * 0.077, math.sqrt(2.5) * 0.087, 0.008, 2.5 * 0.223)
    # The rule over the common factor is checked to 1e-9.
    assert sim.price(run).index[0].expected_loss == pytest.approx(0.6 * (1 - survival(whole, 5)), abs=1e-9)


@pytest.mark.parametrize("model", ["constant", "independent", "markov"])
def test_a_run_loads_back(model):
    for source in (PRESET, build_run()):
        run = sim.load_run(source, overrides={"recoveries.model": model, "market.equity.rho": -0.7})
        assert sim.load_run(run.to_dict()) == run


def test_the_stock_index_has_the_scaled_factor_as_its_variance():
    run = build_run(common=EXAMPLE)
    with pytest.raises(sim.InputError, match=r"market\.equity: this table is missing"):
        run.market.as_svjv()
    equity = {"loading": 4, "rho": -0.7, "dividend_yield": 0.02}
    market = sim.load_run(run, overrides={"market.equity": equity}).market.as_svjv()
    scaled = {"initial": 0.04, "kappa": 0.25, "mean": 0.08, "vol": 0.1, "rho": -0.7, "jump_mean": 0.32}
    assert market.variance[0].model_dump() == pytest.approx(scaled)
    assert market.jumps.model_dump() == {"intensity": 0.02, "mean": 0, "std": 0}
    assert (market.rate, market.dividend_yield) == (0.045, 0.02)


MARKOV = {"recoveries.model": "markov"}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"market": {"rate": 0.04}}, "market.common: this key is missing"),
        ({"market.eckner": sim.load_run(PRESET).to_dict()["market"]["eckner"]}, "Keep one of the two"),
        ({"pool[1].own_initial": 0.01}, "it does not go with market.common"),
        ({"pool[1].own": None}, "this key is missing, and market.common needs it"),
        ({"market.common.vol": 8.7}, "for 8.7%, write 0.087"),
        ({"pool.loading": -1}, "-1 is too small"),
        ({"run.paths": 1000}, "run.paths"),
        ({"recoveries.offsets": [-0.1, 0.1]}, "constant recoveries have no use for it"),
        (MARKOV | {"recoveries.probabilities": [0.5, 0.5]}, "2 probabilities for 3 offsets"),
        (MARKOV | {"recoveries.transition": [[1, 0, 0]]}, "1 rows for 3 offsets"),
        (
            MARKOV | {"recoveries.transition": [[1, 0, 0], [0.5, 0, 0], [1, 0, 0]]},
            "the probabilities add up to 0.5",
        ),
        (MARKOV | {"pool.recovery": 0.2}, "it runs from -0.1 to 0.5"),
        (MARKOV | {"pool[1].notional": 2}, "it differs from that of pool[0]"),
    ],
)
def test_bad_input(overrides, message):
    with pytest.raises(sim.InputError, match=re.escape(message)):
        sim.load_run(build_run(group(), group()), overrides=overrides)
