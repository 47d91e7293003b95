"""The root finder, against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import fsolve, nnls

from calib.solvers.roots import SearchRange, interpolate, linear_root
from sim.montecarlo.workers import Threads


@given(st.integers(0, 2**32), st.integers(1, 7))
@settings(max_examples=60, derandomize=True, deadline=None)
def test_a_root_with_floors_is_the_non_negative_least_squares_solution(seed, size):
    """With slopes A'A and residuals -A'b, the two problems have the same conditions."""
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(size + 3, size)), random.normal(size=size + 3)
    root, resting = linear_root(matrix.T @ matrix, np.zeros(size), -matrix.T @ target, np.zeros(size))
    expected = nnls(matrix, target)[0]
    assert root == pytest.approx(expected, abs=1e-9)  # rounding
    assert (resting == (expected == 0)).all()


def test_an_unknown_that_lowers_its_quote_rests_only_when_the_model_is_too_low():
    assert linear_root(np.array([[-2.0]]), np.zeros(1), np.array([4.0]), np.zeros(1))[0] == pytest.approx([2])
    assert linear_root(np.array([[-2.0]]), np.zeros(1), np.array([-4.0]), np.zeros(1))[1].all()


def test_repeated_interpolation_finds_a_curved_root_and_leaves_a_residual_at_the_floor():
    def residuals(x):
        return np.array([np.expm1(3 * x[0]) + x[1] - 2, x[0] + np.sinh(x[1]) - 1, x[0] + x[2]])

    box = SearchRange(np.zeros(3), np.full(3, 5.0), np.full(3, 0.1))
    root = interpolate(residuals, np.full(3, 0.1), box, lambda _, worst: worst < 1e-10, workers=Threads(1))
    expected = fsolve(lambda x: residuals([*x, 0])[:2], [0.3, 0.6])
    assert root.values == pytest.approx([*expected, 0], abs=1e-8)  # fsolve's own tolerance
    assert root.resting.tolist() == [False, False, True]
