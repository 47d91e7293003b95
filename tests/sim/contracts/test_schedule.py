"""Curves, schedules and timelines."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.contracts.curve import Curve
from sim.contracts.schedule import SAME_TIME, merge_times, quarterly


def test_a_stepped_curve_and_its_integral():
    curve, times = Curve((1.0, 3.0), (0.02, -0.01, 0.05)), np.array([0, 0.5, 1, 2, 3, 10])
    integrals = np.array([0, 0.01, 0.02, 0.01, 0, 0.35])
    assert list(curve.rate(times)) == [0.02, 0.02, -0.01, -0.01, 0.05, 0.05]
    assert curve.integral(times) == pytest.approx(integrals, abs=1e-15)
    assert curve.discount(times) == pytest.approx(np.exp(-integrals), abs=1e-15)


@pytest.mark.parametrize(
    ("maturity", "bounds"),
    [(0.001, [0, 0.001]), (0.5, [0, 0.25, 0.5]), (0.6, [0, 0.1, 0.35, 0.6]), (0.25 + 1e-9, [0, 0.25 + 1e-9])],
)
def test_a_short_period_comes_first_and_rounding_makes_none(maturity, bounds):
    assert quarterly(maturity).bounds == pytest.approx(bounds, abs=1e-15)


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.floats(0.001, 50))
def test_periods_cover_the_life_of_any_contract(maturity):
    schedule = quarterly(maturity)
    assert schedule.payments[-1] == maturity
    assert 0 < schedule.accruals[0] <= 0.25 + 2 * SAME_TIME
    assert schedule.accruals[1:] == pytest.approx(0.25, abs=1e-13)
    assert schedule.accruals.sum() == pytest.approx(maturity, rel=1e-13)


def test_merged_times_are_distinct_and_end_at_the_horizon():
    assert list(merge_times([[0.5, 1e-9, 7], (), [0.5 + 1e-9, 0.2, 2 - 1e-9]], 2)) == [0, 0.2, 0.5, 2]
