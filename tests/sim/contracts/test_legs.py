"""The legs of deterministic losses, against the formulas as the papers print them."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize

from sim.contracts.curve import Curve
from sim.contracts.legs import Legs
from sim.contracts.schedule import Schedule
from sim.contracts.terms import Contracts

CURVES = {"flat": Curve.flat(0.05), "stepped": Curve((0.4, 1.0), (0.01, 0.06, -0.02))}


def integral(function, start, end):
    kinks = [time for time in CURVES["stepped"].knots if start < time < end]
    return integrate.quad(function, start, end, points=kinks or None)[0]


def values(legs, loss, write_down):
    """[contract, protection or annuity or expected loss], where every layer has the same two curves."""
    history = [
        [[curve(b) for b in legs.times[1:]], [integral(curve, a, b) / (b - a) for a, b in pairwise(legs.times)]]
        for curve in (loss, write_down)
    ]
    return legs.value(np.broadcast_to(history, legs.history_shape))


def one_tranche(maturities, convention="continuous"):
    tranches = [{"attach": 0.0, "detach": 0.03}]
    return Contracts(index_maturities=maturities, tranche_maturities=maturities, tranches=tranches, legs=convention)


def loss(t):
    return 0.6 * -np.expm1(-0.3 * t)


def write_down(t):
    return -np.expm1(-0.5 * t)


def printed_legs(convention, is_index, bounds, discount):
    protection = annuity = 0.0
    for a, b in pairwise(bounds):
        coupon = (b - a) * discount(b) * (1 - write_down(b))
        if convention == "continuous":  # CGY (10) and (13), then (9) or (14)
            protection += integral(lambda t: discount(t) * 0.18 * np.exp(-0.3 * t), a, b)
            if is_index:
                annuity += coupon + integral(lambda t, a=a: discount(t) * (t - a) * 0.5 * np.exp(-0.5 * t), a, b)
            else:
                annuity += discount(b) * integral(lambda t: 1 - write_down(t), a, b)
        elif convention == "mid-period" or is_index:  # Choi and Sircar (3.8)
            protection += discount((a + b) / 2) * (loss(b) - loss(a))
            annuity += coupon + (b - a) / 2 * discount((a + b) / 2) * (write_down(b) - write_down(a))
        else:  # Choi and Sircar (2.7) and (2.8)
            protection += discount(b) * (loss(b) - loss(a))
            annuity += coupon
    return protection, annuity, loss(bounds[-1])


@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
@pytest.mark.parametrize("convention", ["continuous", "mid-period", "period-end"])
def test_each_convention_with_whole_and_short_first_periods(convention, curve):
    bounds = {2: np.arange(9) / 4, 0.1: [0, 0.1], 1.3: [0, 0.05, 0.3, 0.55, 0.8, 1.05, 1.3]}
    legs = Legs(one_tranche(list(bounds), convention), curve)
    # Continuous weights are linear in a cell, which leaves weight'' * density'' * cell**4 / 720: under 1e-7.
    tolerance = 1e-7 if convention == "continuous" else 1e-13
    assert len(legs.rows) == 6
    for row, found in zip(legs.rows, values(legs, loss, write_down), strict=True):
        expected = printed_legs(convention, row.is_index, bounds[row.maturity], curve.discount)
        assert found == pytest.approx(expected, abs=tolerance), row
    assert legs.needs_means == (convention == "continuous")


def test_a_schedule_may_have_its_own_accruals_and_payment_dates():
    schedule = Schedule(np.array([0, 0.4, 1.0]), np.array([0.41, 0.61]), np.array([0.42, 1.03]))
    legs = Legs(one_tranche([1], "period-end"), CURVES["flat"], lambda maturity: schedule)
    discounts, ends = np.exp(-0.05 * schedule.payments), schedule.bounds[1:]
    expected = discounts @ np.diff(loss(schedule.bounds)), discounts @ (schedule.accruals * (1 - write_down(ends)))
    assert values(legs, loss, write_down)[1, :2] == pytest.approx(expected, abs=1e-13)


def test_cgy_equity_spread_under_deterministic_losses():
    """Section 4.1: losses at a constant rate in each year, which match the first row of Table 4, give 1929bp."""
    legs = Legs(one_tranche([1, 2, 3, 4, 5]), Curve.flat(0.03))

    def spreads_bp(yearly, layer_loss, layer_write_down):
        def pool(t):
            return np.interp(t, range(6), np.cumsum([0, *yearly]))

        found = values(legs, lambda t: layer_loss * pool(t), lambda t: layer_write_down * pool(t))
        return 1e4 * found[:, 0] / found[:, 1]

    index_bp = [14, 20, 27, 35, 44]
    yearly = optimize.fsolve(lambda x: spreads_bp(x, 1, 1 / 0.6)[:5] - index_bp, np.full(5, 0.004))
    assert yearly.sum() < 0.03  # so the tranche's loss is in proportion to the pool's
    # The paper gives no rate and rounds the index to 1bp. Rates of 2% to 3.9% alone move the spread by 0.5%.
    assert spreads_bp(yearly, 1 / 0.03, 1 / 0.03)[-1] == pytest.approx(1929, rel=0.005)
