"""The Gaussian copula, against a published table, closed forms, another quadrature and a simulation."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats
from scipy.integrate import quad_vec
from scipy.special import ndtr, ndtri

import sim

STEPS = {"until": [0.6, 2], "rates": [0.02, 0.3]}


def price(pool, correlation, tranches, maturity=5, legs="period-end", rate=0.05):
    contracts = {"index_maturities": [maturity], "tranche_maturities": [maturity], "legs": legs}
    contracts["tranches"] = [{"attach": attach, "detach": detach} for attach, detach in tranches]
    market = {"rate": rate, "correlation": correlation}
    return sim.price(sim.load_run({"model": "copula", "market": market, "pool": pool, "contracts": contracts}))


def losses(result):
    return np.array([quote.expected_loss for quote in result.tranches])


@pytest.mark.parametrize(("correlation", "spreads"), [(0.1, [2279, 450, 89, 1]), (0.3, [1487, 472, 203, 7])])
def test_the_table_of_hull_and_white(correlation, spreads):
    """Hull and White (2004). The table is rounded to 1bp, and QuantLib allows it 4% or 1bp too."""
    result = sim.price(sim.load_run("hull-white-2004", overrides={"market.correlation": correlation}))
    assert [quote.spread_bp for quote in result.tranches] == pytest.approx(spreads, rel=0.04, abs=1)


@pytest.mark.parametrize(("names", "correlation"), [(125, 0), (125, 0.3), (125, 0.999), (3000, 0.05), (3000, 0.9)])
def test_equal_names_against_scipys_binomial_and_quadrature(names, correlation):
    tranches = np.array([(0, 0.03), (0.03, 0.07), (0.15, 0.3), (0.3, 1)])
    result = price([{"names": names, "hazard": 0.02, "recovery": 0.4}], correlation, tranches, maturity=1)
    counts, (attach, detach) = np.arange(names + 1), tranches.T[..., None]
    payoffs = np.clip((0.6 * counts / names - attach) / (detach - attach), 0, 1)
    threshold, loading, noise = ndtri(-math.expm1(-0.02)), math.sqrt(correlation), math.sqrt(1 - correlation)

    def given(z):
        chance = max(ndtr((threshold - loading * z) / noise), 1e-200)
        return payoffs @ stats.binom.pmf(counts, names, chance) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    exact = quad_vec(given, -9, 9, epsabs=1e-13, epsrel=1e-10, points=[threshold])[0]
    np.testing.assert_allclose(losses(result), exact, rtol=1e-8, atol=1e-12)  # as for the quadrature on its own


@pytest.mark.parametrize("loadings", [(0.5, 0.8), (-0.7, 0.9), (1, 0.6), (1, 1), (1, -1), (0.9995, 0.9995), (0, 1)])
def test_two_names_default_together_as_quantlibs_bivariate_normal_says(loadings):
    chances = -np.expm1([-0.6 * 0.02 - 2.4 * 0.3, -3 * 0.25])
    pool = [
        {"names": 1, "recovery": 0, "hazard": h, "loading": b} for h, b in zip((STEPS, 0.25), loadings, strict=True)
    ]
    both = ql.BivariateCumulativeNormalDistributionWe04DP(math.prod(loadings))(*ndtri(chances))
    assert losses(price(pool, None, [(0, 0.5), (0.5, 1)], 3)) == pytest.approx([chances.sum() - both, both], rel=1e-8)


def test_at_full_correlation_names_default_in_the_order_of_their_hazards():
    hazards = np.array([0.2, 0.05, 0.01, 0.001])
    pool = [{"names": 5, "hazard": hazard, "recovery": 0} for hazard in hazards]
    result = price(pool, 1, [(n / 4, (n + 1) / 4) for n in range(4)])
    assert losses(result) == pytest.approx(-np.expm1(-5 * hazards), rel=1e-9)  # nodes lie 1e-10 inside a panel


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_the_index_ignores_correlation_and_meets_the_credit_triangle(correlation):
    result = price([{"names": 50, "hazard": 0.03, "recovery": 0.25}], correlation, [], legs="continuous", rate=0)
    assert result.index[0].spread_bp == pytest.approx(225, rel=1e-8)  # Simpson's rule on exp(-0.03 t)


def test_a_tranche_that_the_first_default_wipes_out_pays_the_sum_of_the_hazards():
    pool = [{"names": 100, "hazard": 2, "recovery": 0.4}]
    result = price(pool, 0, [(0, 0.006)], maturity=1, legs="continuous", rate=0)
    assert result.tranches[0].spread_bp == pytest.approx(200e4, rel=2e-5)  # the timeline's tolerance


def test_unequal_names_against_simulated_default_times():
    rng, names, paths = np.random.default_rng(1), 12, 200_000
    sizes, recoveries, loadings = rng.uniform([[0.5], [0], [-0.3]], [[3], [0.9], [0.95]], (3, names))
    early, late = rng.uniform(0.01, 0.4, (2, names))
    pool = [
        {"names": 1, "notional": n, "recovery": r, "loading": b, "hazard": {"until": [0.6, 1], "rates": [h, k]}}
        for n, r, b, h, k in zip(sizes, recoveries, loadings, early, late, strict=True)
    ]
    tranches = [(0, 0.1), (0.1, 0.3), (0.3, 0.85), (0.85, 1)]
    result = price(pool, None, tranches, maturity=2)

    scores = loadings * rng.normal(size=(paths, 1)) + np.sqrt(1 - loadings**2) * rng.normal(size=(paths, names))
    clocks = -np.log(ndtr(-scores))
    default_times = np.where(clocks < 0.6 * early, clocks / early, 0.6 + (clocks - 0.6 * early) / late)
    dates, weights = np.arange(1, 9) / 4, sizes / sizes.sum()
    lost, recovered = (
        np.column_stack([(default_times <= date) @ (weights * share) for date in dates])
        for share in (1 - recoveries, recoveries)
    )
    for quote, (attach, detach) in zip(result.tranches, tranches, strict=True):
        paid = np.diff(np.clip(lost - attach, 0, detach - attach), prepend=0)
        left = np.maximum(0, np.minimum(detach, 1 - recovered) - np.maximum(attach, lost))
        for leg, flows in ((quote.protection, paid), (quote.annuity, left / 4)):
            sample = flows @ np.exp(-0.05 * dates) / (detach - attach)
            assert abs(leg - sample.mean()) <= 4 * sample.std() / math.sqrt(paths)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"market.correlation": 30}, r"market.correlation.*for 30%, write 0.3"),
        ({"market.correlation": -0.1}, "market.correlation.*at least 0"),
        ({"market.correlation": None}, "market.correlation.*missing.*give every group a loading"),
        ({"pool.loading": 0.5}, "market.correlation: it would have no effect"),
        ({"pool.loading": 1.1}, r"pool\[0\].loading.*at most 1"),
        ({"pool.hazard": {"until": [1, 2], "rates": [0.01]}}, r"pool\[0\].hazard.rates: there are 1 rates for 2"),
        ({"pool.hazzard": 0.1}, "Did you mean hazard"),
    ],
)
def test_bad_input_is_refused(overrides, message):
    with pytest.raises(sim.InputError, match=message):
        sim.load_run("hull-white-2004", overrides=overrides)
