"""Index deltas, and the errors of simulated sensitivities."""

import math

import numpy as np
import pytest
from scipy import stats

import calib
import sim
from tests.runs import build_run, factor, firms

TILES = (0.0, 0.1, 500), (0.1, 0.3), (0.3, 1.0)
MARKET = {"variance": [factor(0.04)], "catastrophe": {"intensity": 0.02}}


def small_pool(intensity=0.05, market=MARKET, **settings):
    group = firms(0.8, names=10, beta=0.8, jump_intensity=intensity)
    return build_run(group, market=market, maturities=(1,), tranches=TILES, **settings)


def value(quote, base):
    coupon = base.spread_bp if base.running_bp is None else base.running_bp
    return quote.protection - coupon / 1e4 * quote.annuity


def test_eckners_deltas():
    found = calib.risk("eckner-2005-12-05")
    deltas = np.array([each.index_delta for each in found.tranches[:5]])
    # Above the equity the published figures are ratios of spreads, which differ from ours by the ratio of annuities.
    annuities = np.array([quote.annuity for quote in found.result.tranches[1:5]]) / found.result.index[0].annuity
    assert deltas[0] == pytest.approx(23.7, abs=0.05)  # half of the last digit
    assert deltas[1:] / annuities == pytest.approx([5.87, 1.20, 0.45, 0.20], abs=0.01)  # the last digit


@pytest.mark.parametrize("preset", ["eckner-2005-12-05", "hull-white-2004", "shi-itraxx-2004-08-23"])
def test_widths_times_deltas_add_up_to_one_where_the_coupons_are_equal(preset):
    tiles = [{"attach": low, "detach": high, "running_bp": 100} for low, high in ((0, 0.05), (0.05, 0.2), (0.2, 1))]
    contracts = {"tranches": tiles, "tranche_maturities": [2], "index_running_bp": 100, "legs": "mid-period"}
    found = calib.risk(sim.load_run(preset, overrides={"contracts": contracts, "pool.names": 25}))
    assert [quote.maturity for quote in found.result.index] == [2]  # it was added
    # The tranches' legs add up to the index's, so only rounding is left.
    assert sum((t.detach - t.attach) * t.index_delta for t in found.tranches) == pytest.approx(1, abs=1e-6)


def test_simulated_deltas_agree_with_independent_large_runs():
    found = calib.risk(small_pool(paths=65_536))
    best = {"engine": "conditional", "sampling": "stratified", "controls": "none", "paths": 65_536}
    low, high = (sim.price(small_pool(rate, seed=seed, **best)) for rate, seed in ((0.045, 2), (0.055, 3)))
    base = found.result.index + found.result.tranches
    moves = [
        value(b, q) - value(a, q)
        for a, b, q in zip(low.index + low.tranches, high.index + high.tranches, base, strict=True)
    ]
    for each, move, quote in zip(found.tranches, moves[1:], high.tranches, strict=True):
        error = math.hypot(each.index_delta_se, math.sqrt(2) * quote.protection_se / moves[0])
        assert each.index_delta == pytest.approx(move / moves[0], abs=4 * error)


@pytest.mark.parametrize("controls", ["none", "market"])
def test_errors_match_the_scatter_over_seeds(controls):
    book = [
        calib.Position(side=side, notional=1, maturity=1, attach=a, detach=d, coupon_bp=100)
        for side, a, d in (("buy", 0, 0.1), ("sell", 0.1, 0.3))
    ]
    found = [calib.risk(small_pool(paths=4096, seed=seed, controls=controls), positions=book) for seed in range(12)]
    # The variance of 12 draws over the true one is chi-squared; these bounds fail once in 5,000.
    low, high = np.sqrt(stats.chi2.ppf([1e-4, 1 - 1e-4], 11) / 11)
    for pairs in (
        [(each.tranches[0].index_delta, each.tranches[0].index_delta_se) for each in found],
        [(each.total.value, each.total.value_se) for each in found],
        [(each.total.index_hedges[0].notional, each.total.index_hedges[0].notional_se) for each in found],
    ):
        figures, errors = np.transpose(pairs)
        assert low < figures.std(ddof=1) / np.sqrt(np.mean(errors**2)) < high


def test_a_precision_is_reached_or_the_cap_is_reported():
    found = calib.risk(small_pool(paths=10**7), precision=0.15)
    assert found.precision_reached
    assert all(t.index_delta_se <= 0.15 * max(abs(t.index_delta), 0.01) for t in found.tranches)
    assert calib.risk(small_pool(paths=2048), precision=0.01).precision_reached is False


def test_intensities_of_zero_are_bumped_upwards():
    run = small_pool(0.0, {}, engine="conditional", sampling="stratified")
    found = calib.risk(run, sensitivities="catastrophe")
    assert "which are zero" in found.bumps["index_delta"]
    assert found.tranches[0].index_delta > 1
    assert found.bumps["catastrophe"].endswith("upwards only")
    # A catastrophe takes 80% of the pool. Discounting, earlier defaults and its compensator take off up to an eighth.
    assert 0.7e-4 < found.index[0].sensitivities[0].value < 0.8e-4
