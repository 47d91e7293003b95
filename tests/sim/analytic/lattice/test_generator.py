"""The generator, its exponential and the moments of its paths."""

import numpy as np
import pytest
from scipy.linalg import expm

from sim.analytic.lattice.exponential import HOUR, Propagator
from sim.analytic.lattice.generator import generator, state_prices
from sim.analytic.lattice.stock import Stock, state_variances, swap_strikes
from sim.models.lattice import Dynamics
from tests.sim.analytic.lattice.lattice_runs import NO_SHARED_JUMPS, PLAIN, SMALL, lattice_run

TINY = Dynamics(levels=20)


@pytest.mark.parametrize("drift", [-0.02, 0.045, 0.3])
@pytest.mark.parametrize(
    "keys", [{}, PLAIN, {"beta": 1.0, "top": 50}, {"beta": 0.0, "volatilities": [0.01, 1.5], "negative_jump": 0.9}]
)
def test_rates_are_positive_conserve_probability_and_give_the_drift(keys, drift):
    dynamics = Dynamics(**keys)
    rates, prices = generator(dynamics, drift), state_prices(dynamics)
    rounding = 1e-14 * np.abs(rates).max() * dynamics.top
    assert (rates - np.diag(rates.diagonal())).min() >= 0  # (3)
    assert np.abs(rates.sum(axis=1)).max() < rounding  # (4)
    inner = prices < prices.max()
    assert (rates @ prices)[inner] == pytest.approx(drift * prices[inner], abs=rounding)  # (5)
    assert not rates[0].any()


def test_the_preset_has_the_papers_lattice():
    assert generator(Dynamics(), 0.0).shape == (69 * 2 * 3 + 1,) * 2  # with the six states of default merged


def test_fast_exponentiation_is_of_the_first_order():
    rates = generator(TINY, 0.04)
    exact, start = expm(0.6 * rates), np.eye(len(rates))
    errors = [
        np.abs(Propagator(rates, 0.25, longest_step=HOUR / 2**k).moments(start, 0.6)[0] - exact).max() for k in range(4)
    ]
    assert errors[0] < 1e-4
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(2, abs=0.01)  # what the second order leaves


def test_the_jump_to_default_factors_out():
    """(14), against the exponential of the whole generator."""
    hazard = 0.07
    run = lattice_run({"levels": 20}, pool__initial_level=3.0, pool__hazard=hazard, **NO_SHARED_JUMPS)
    stock = Stock(run, 0, 2.0)
    jump = np.eye(len(stock.lattice.rates))
    jump = np.outer(jump.sum(axis=1), jump[0]) - jump
    assert np.abs(stock.lattice.rates @ jump - jump @ stock.lattice.rates).max() < 1e-13
    whole = expm(2 * stock.lattice.rates + stock.name.jump_hazard(2.0) * jump)
    assert expm(2 * stock.lattice.rates) @ expm(stock.name.jump_hazard(2.0) * jump) == pytest.approx(whole, abs=1e-13)
    assert stock.law(2.0) == pytest.approx(stock.start @ whole, abs=1e-5)  # the error of steps of an hour
    assert stock.name.chances @ stock.law(2.0)[:, 0] == pytest.approx(
        -np.expm1(-2 * hazard), abs=2**14 * 2.3e-16
    )  # an ulp a step


def _weights(kind, rates):
    return (state_prices(TINY) > 0).astype(float) if kind == "annuity" else state_variances(rates, state_prices(TINY))


@pytest.mark.parametrize("kind", ["annuity", "variance"])
def test_moments_are_those_of_block_exponentials(kind):
    """(17) and (19), by Van Loan's blocks."""
    rates = generator(TINY, 0.04)
    weights, size, time = _weights(kind, rates), len(rates), 1.3
    blocks = expm(time * (np.kron(np.eye(3), rates) + np.kron(np.eye(3, k=1), np.diag(weights))))[:size]
    found = Propagator(rates, 0.25, longest_step=1e-8, weights=weights, order=2).moments(np.eye(size), time)
    for n, moment in enumerate(found):
        assert moment == pytest.approx(
            [1, 1, 2][n] * blocks[:, n * size : (n + 1) * size], abs=1e-6
        )  # 100 steps' error


def _simulate(rates, weights, start, time, paths):
    """The chain itself, jump by jump: its last states, and the integrals of the weights."""
    random, leaving = np.random.default_rng(1), -rates.diagonal()
    targets = np.cumsum(rates + np.diag(leaving), axis=1) / np.maximum(leaving, 1e-300)[:, None]
    states, left, integrals = random.choice(len(rates), paths, p=start), np.full(paths, time), np.zeros(paths)
    while len(going := np.flatnonzero(left > 0)):
        here = states[going]
        stay = np.minimum(random.exponential(size=len(going)) / np.maximum(leaving[here], 1e-300), left[going])
        integrals[going] += stay * weights[here]
        left[going] -= stay
        moved = going[left[going] > 0]
        states[moved] = (targets[states[moved]] < random.random((len(moved), 1))).sum(axis=1)
    return states, integrals


def test_the_annuity_and_the_swaps_are_those_of_the_simulated_chain():
    stock, years = Stock(lattice_run(SMALL, pool__initial_level=0.8), 0, 3.0), 3.0
    rates, prices, start = stock.lattice.rates, stock.lattice.prices, stock.name.chances @ stock.start

    def near(samples):
        return pytest.approx(samples.mean(), abs=4 * samples.std() / np.sqrt(len(samples)))

    alive = (prices > 0).astype(float)
    annuity = Propagator(rates, 0.25, weights=alive, order=1).moments(start, years)[1].sum()
    assert annuity == near(_simulate(rates, alive, start, years, 20_000)[1])
    states, variances = _simulate(rates, state_variances(rates, prices), start, years, 20_000)
    ((variance, volatility),) = swap_strikes(stock, [years])
    assert variance**2 == near(variances[states > 0] / years)
    # Two moments do not fix a law. The root's mean is 8% below the mean's root, and they must find most of that.
    simulated = np.sqrt(variances[states > 0] / years).mean()
    assert abs(volatility - simulated) < (variance - simulated) / 3
