"""The forward equation, against closed forms and against the simulator, which shares none of its numerics."""

import numpy as np
import pytest

import sim
from sim.contracts.legs import Legs
from sim.montecarlo.workers import Threads
from sim.structural.repricing.single_names import AIM_BP, name_spreads
from tests.runs import RATE, build_run, case_run, factor, firms
from tests.sim.structural.exact import assert_within_errors, black_cox, index_spread_bp

STEPS = {"until": [1, 3], "rates": [0.08, 0.02]}


def solved(run, threads=1):
    return name_spreads(run.market, run.pool, Legs(run.contracts, run.market.curve), Threads(threads))


def test_a_constant_variance_and_deadly_jumps_give_black_and_cox_within_the_errors():
    rng, maturities = np.random.default_rng(1), (0.5, 3, 10)
    drawn = rng.uniform([0.4, -1, 0.1, 0], [2.5, 1.5, 0.35, 0.1], (12, 4)).tolist()
    pool = [firms(x, beta=b, volatility=s, jump_intensity=rate, jump_log_size=-20) for x, b, s, rate in drawn]
    found, exact = solved(build_run(*pool, maturities=maturities)), []
    for distance, beta, sigma, rate in drawn:
        variance = sigma**2 + beta**2 * 0.04
        law = distance, RATE - 0.02 + rate - variance / 2, variance
        exact += [
            [
                index_spread_bp(
                    lambda t, law=law, rate=rate: 1 - np.exp(-rate * t) * (1 - black_cox(t, *law)), maturity
                )
                for maturity in maturities
            ]
        ]
    assert found.errors.max() <= AIM_BP
    assert_within_errors(found.spreads, exact, found.errors)
    assert np.sqrt(np.mean(((found.spreads - exact) / found.errors) ** 2)) < 1  # as a standard error's would be


def test_a_catastrophe_that_kills_has_its_own_recovery():
    market = {"catastrophe": {"intensity": 0.03, "log_size": -20, "recovery": 0.1}}
    found = solved(build_run(firms(5, volatility=0.1), market=market, maturities=(5,)))
    assert_within_errors(found.spreads, index_spread_bp(lambda t: -np.expm1(-0.03 * t), 5, 0.1), found.errors)


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ("crisis", {"jump_intensity": STEPS}),
        ("steep", {"beta": 1.3, "jump_intensity": STEPS}),
        pytest.param("crisis", {"ratchet": 0.1}, marks=pytest.mark.slow),
        pytest.param("steep", {"ratchet": 0.0, "beta": 0.8}, marks=pytest.mark.slow),
        pytest.param("steep", {"beta": -0.8, "jump_log_size": 0.3, "jump_intensity": 0.2}, marks=pytest.mark.slow),
    ],
)
def test_the_simulator_agrees_in_a_market_that_jumps(case, changes):
    group = case_run(case).to_dict()["pool"][0] | {"names": 32} | changes
    overrides = {"pool": [group], "contracts": {"index_maturities": [1, 3]}}
    run = case_run(case, overrides, engine="auto", sampling="stratified", controls="all")
    found, prices = solved(run), sim.price(run, paths=65_536).index
    errors = np.hypot(found.errors[0], [price.spread_bp_se for price in prices])
    assert_within_errors(found.spreads[0], [price.spread_bp for price in prices], errors)


def test_no_digit_depends_on_the_workers_and_equal_firms_are_equal():
    pool = [firms(1 + n % 20 / 20, beta=0.7, label=f"N{n}") for n in range(25)]
    run = build_run(*pool, market={"variance": [factor(kappa=2, vol=0.3, rho=-0.6)]}, maturities=(2,))
    one, three = solved(run), solved(run, threads=3)
    assert np.array_equal(one, three)
    assert np.array_equal(one.spreads[20:], one.spreads[:5])
    assert (np.diff(one.spreads[:20, 0]) < 0).all()


def test_a_law_that_the_meshes_cannot_follow_has_a_large_error():
    """With no noise the firm drifts to its barrier at one instant."""
    found = solved(build_run(firms(0.2, volatility=0, payout=0.14), maturities=(1.5, 2.25)))
    assert not (found.errors <= 10 * AIM_BP).any()
