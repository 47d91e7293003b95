"""Cross-fitted control variates on synthetic replicates. Each group is an independent experiment."""

import numpy as np
import pytest
from scipy import stats

from sim.montecarlo.regression import Prior, corrected, cross_fit, into_folds
from sim.montecarlo.summation import tally_blocks
from sim.montecarlo.tally import estimate_from, estimates
from tests.sim.structural.exact import ERRORS, assert_within_errors

ROUNDING = 1e-9  # sums of squares in double precision, through a small linear system


def prior_for(controls, means, guess):
    shape = controls.shape[1:]
    return Prior(np.full(shape, means), np.full((*shape, 1), guess), np.full(shape, 1e-6))


def fit_each(figures, controls, means=0.0, guess=0.0):
    """As `fit`, with each replicate corrected by all the others."""
    figures = figures[..., None]
    return estimate_from(corrected(figures, controls, prior_for(controls, means, guess))), estimate_from(figures)


def fit(figures, controls, means=0.0, guess=0.0):
    """From figures of [replicate, group] and controls of [replicate, group, control]."""
    count = len(controls)
    folds = into_folds(figures[..., None], controls, np.arange(count))
    (estimate,) = estimates(tally_blocks(folds.reshape(count, 1, -1, folds.shape[-1])), folds.shape[1:])
    return cross_fit(estimate, count, prior_for(controls, means, guess))


both_ways = pytest.mark.parametrize("fit", [fit, fit_each])


def linear(count, groups):
    """Figures of mean 3, of which two controls explain all but a variance of 1."""
    rng = np.random.default_rng(0)
    controls = rng.normal(size=(count, groups, 2))
    return 3 + controls @ [2.0, -1.0] + rng.normal(size=(count, groups)), controls


@both_ways
def test_there_is_no_bias_where_a_fit_on_the_same_replicates_has_one(fit):
    x = np.random.default_rng(0).exponential(size=(16, 4000))
    y = x**2
    found = fit(y, x[..., None], means=1.0)[0].mean[:, 0]
    assert_within_errors(found.mean(), 2, stats.sem(found))
    slope = ((x - x.mean(axis=0)) * y).mean(axis=0) / x.var(axis=0)
    naive = y.mean(axis=0) - slope * (x.mean(axis=0) - 1)
    assert abs(naive.mean() - 2) > ERRORS * stats.sem(naive)


@pytest.mark.parametrize("count", [16, 17, 200])
@both_ways
def test_the_error_matches_the_scatter(count, fit):
    found = fit(*linear(count, 2000))[0]
    excess = (found.mean[:, 0] - 3) ** 2 - found.error[:, 0] ** 2
    assert_within_errors(excess.mean(), 0, stats.sem(excess))


@both_ways
def test_many_replicates_leave_only_the_unexplained_variance(fit):
    count = 4000
    figures, controls = linear(count, 3)
    controlled, plain = fit(figures, controls)
    assert plain.mean[:, 0] == pytest.approx(figures.mean(axis=0), abs=ROUNDING)
    for found, variance in ((controlled, 1), (plain, 6)):
        assert_within_errors(count * found.error**2, variance, variance * np.sqrt(2 / count))


@pytest.mark.parametrize("fold", [0, 1])
def test_the_coefficients_of_a_fold_do_not_depend_on_it(fold):
    figures, controls = linear(16, 5)
    # The other fold's controls average their exact mean, so the whole correction is this fold's.
    controls[1 - fold :: 2] -= controls[1 - fold :: 2].mean(axis=0)

    def correction(changed):
        altered = figures.copy()
        altered[changed::2] += 5 * controls[changed::2, :, 0]
        return np.subtract(*(each.mean for each in fit(altered, controls)))

    before = np.subtract(*(each.mean for each in fit(figures, controls)))
    assert correction(fold) == pytest.approx(before, abs=ROUNDING)
    assert np.all(np.abs(correction(1 - fold) - before) > ROUNDING)


@both_ways
def test_a_control_that_never_moved_keeps_its_guess(fit):
    """A rare event that no replicate saw still adds its known mean."""
    controlled, plain = fit(np.zeros((16, 1)), np.zeros((16, 1, 1)), means=0.01, guess=0.8)
    assert (controlled.mean[0, 0], plain.mean[0, 0]) == pytest.approx((0.008, 0), abs=ROUNDING)


@both_ways
def test_equal_controls_do_not_break_the_fit(fit):
    figures, controls = linear(200, 50)
    found = fit(figures, np.tile(controls, 2))[0]
    assert_within_errors(found.mean, 3, found.error)
