"""Discount curves and Vasicek's short rate, against QuantLib and closed forms."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.special import ndtr

import sim
from sim.models.rates import ShortRate
from sim.structural.short_rate import rate_surprises
from tests.runs import build_run, factor, firms

CURVE = {"times": [0.4, 2, 5], "zero_rates": [-0.01, 0.005, 0.04]}
VASICEK = {"kappa": 0.3, "vol": 0.05, "mean": 0.06}


def test_zero_rates_and_discount_factors_give_one_curve_with_flat_forwards():
    factors = np.exp(-np.multiply(*CURVE.values()))
    by_rate, by_factor = (
        build_run(market={"rate": r}).market.curve
        for r in (CURVE, {"times": CURVE["times"], "discount_factors": factors})
    )
    times = [0.2, 0.4, 1.2, 5, 8]
    expected = [
        factors[0] ** 0.5,
        factors[0],
        (factors[0] * factors[1]) ** 0.5,
        factors[2],
        factors[2] ** 2 / factors[1],
    ]
    assert by_rate.discount(times) == pytest.approx(expected, rel=1e-12)
    assert by_factor.discount(times) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("model", ["hull-white-2004", "eckner-2005-12-05", "shi-itraxx-2004-08-23"])
def test_a_flat_curve_is_the_flat_rate(model):
    run = sim.load_run(model)
    curved = sim.load_run(run, overrides={"market.rate": {"times": [1, 3], "zero_rates": 2 * [run.market.rate]}})
    assert [q.spread_bp for q in sim.price(curved).tranches] == pytest.approx(
        [q.spread_bp for q in sim.price(run).tranches]
    )


@pytest.mark.parametrize("engine", ["direct", "conditional"])
def test_the_curve_discounts_and_is_in_the_drift(engine):
    """A payout equal to the later forward rate leaves a drift that changes once, which one integral handles."""
    curve = {"times": [1, 2], "zero_rates": [-0.1, 0.05]}  # forwards of -10% and 20%
    run = build_run(firms(0.4, payout=0.0), market={"rate": curve}, maturities=(2,), engine=engine)
    early, late, sigma = -0.1 - 0.25**2 / 2, 0.2 - 0.25**2 / 2, 0.25

    def survives_both(x):
        density = math.exp(-((x - 0.4 - early) ** 2) / (2 * sigma**2)) / math.sqrt(2 * math.pi) / sigma
        second = ndtr((x + late) / sigma) - math.exp(-2 * late * x / sigma**2) * ndtr((late - x) / sigma)
        return density * -math.expm1(-2 * 0.4 * x / sigma**2) * second

    (price,) = sim.price(run).index
    exact = 0.6 * (1 - quad(survives_both, 0, 4)[0])
    assert price.expected_loss == pytest.approx(exact, rel=1e-3, abs=4 * price.expected_loss_se)  # the nodes' own error


@pytest.mark.parametrize("kappa", [1e-4, 0.3])
def test_vasicek_bonds_are_quantlibs_and_the_mean_of_the_simulated_discount_factors(kappa):
    market = build_run(market={"rate": 0.02, "short_rate": VASICEK | {"kappa": kappa}}).market
    bonds = [ql.Vasicek(0.02, kappa, 0.06, 0.05).discountBond(0, time, 0.02) for time in (1, 5)]
    assert market.curve.discount([1, 5]) == pytest.approx(bonds, rel=1e-6)  # QuantLib's form cancels at a small kappa
    times = np.array([0, 0.1, 1, 5])
    surprises = np.array([rate_surprises(market.short_rate, times, 1, batch, False) for batch in range(2000)])[:, -1]
    assert np.exp(-surprises).mean() == pytest.approx(1, abs=4 * np.exp(-surprises).std() / 2000**0.5)
    assert surprises.var() == pytest.approx(market.short_rate.variance(np.array(5.0)), rel=4 * (2 / 2000) ** 0.5)


def test_options_under_the_short_rate_are_those_of_black_scholes_with_hull_white():
    run = build_run(market={"variance": [factor(0.04)], "short_rate": {"kappa": 0.3, "vol": 0.05}})
    extra = quad(lambda t: (0.05 * -math.expm1(-0.3 * t) / 0.3) ** 2, 0, 5)[0]
    for option in sim.price_options(run, maturities=5, moneyness=[0.6, 1, 1.8]):
        assert option.vol == pytest.approx(math.sqrt(0.04 + extra / 5), rel=1e-7)


def test_a_still_short_rate_is_the_benchmark():
    plain = build_run(firms(beta=0.5), tranches=[(0, 0.1)], sampling="stratified", controls="all", maturities=(1,))
    still = sim.load_run(plain, overrides={"market.short_rate": {"kappa": 0.3, "vol": 0}})
    for one, other in zip(*(sim.price(run).tranches for run in (plain, still)), strict=True):
        assert (one.spread_bp, one.spread_bp_se) == pytest.approx((other.spread_bp, other.spread_bp_se), rel=1e-4)


def test_the_short_rate_moves_the_firms_and_discounts_each_path():
    """Against Euler steps of the rate and the firm together, with a Brownian bridge at the barrier."""
    rate, random, paths, steps = ShortRate(kappa=0.1, vol=0.1, mean=0.04), np.random.default_rng(1), 100_000, 120
    level, distance, discount = np.full(paths, 0.04), np.full(paths, 0.3), np.ones(paths)
    alive, protection, annuity, step = np.ones(paths), np.zeros(paths), np.zeros(paths), 3 / steps
    for n in range(1, steps + 1):
        moved = level + rate.kappa * (rate.mean - level) * step + rate.vol * step**0.5 * random.standard_normal(paths)
        earned, level = (level + moved) / 2 * step, moved
        end = distance + earned - (0.02 + 0.15**2 / 2) * step + 0.15 * step**0.5 * random.standard_normal(paths)
        lost = alive * np.exp(-2 * np.maximum(distance, 0) * np.maximum(end, 0) / (0.15**2 * step))
        middle = discount * np.exp(-earned / 2)
        protection += 0.6 * lost * middle
        annuity += lost * middle * ((n - 1) % 10 + 0.5) * step
        alive, distance, discount = alive - lost, end, discount * np.exp(-earned)
        annuity += 0.25 * alive * discount * (n % 10 == 0)

    market = {"short_rate": rate.model_dump()}
    settings = {"engine": "conditional", "sampling": "stratified", "paths": 131_072}
    (price,) = sim.price(build_run(firms(0.3, volatility=0.15), market=market, maturities=(3,), **settings)).index
    for name, samples in (("protection", protection), ("annuity", annuity), ("expected_loss", 0.6 * (1 - alive))):
        error = math.hypot(getattr(price, f"{name}_se"), samples.std() / paths**0.5)
        assert getattr(price, name) == pytest.approx(samples.mean(), abs=4 * error)
    # Defaults come when rates are low, so discounting along the curve would miss by many errors.
    assert price.protection > price.expected_loss


@pytest.mark.parametrize(
    ("rate", "said"),
    [
        ({"times": [1, 2]}, "either zero_rates or discount_factors"),
        ({"times": [1, 2], "zero_rates": [0.01]}, "1 for 2 times"),
        ({"times": [2, 1], "zero_rates": [0.01, 0.02]}, "rising order"),
        ({"times": [1], "zero_rates": [4.5]}, "write 0.045"),
        ({"times": [0.1], "discount_factors": [0.5]}, "forward rate"),
    ],
)
def test_a_bad_curve_is_refused(rate, said):
    with pytest.raises(sim.InputError, match=said):
        build_run(market={"rate": rate})
