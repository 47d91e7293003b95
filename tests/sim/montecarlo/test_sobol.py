"""Sobol points against SciPy's, and what scrambling must keep and must randomise."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from sim.compilation.jit import kernel
from sim.montecarlo.sobol import DIMENSIONS, MOST_POINTS, fill_points, scramble, sobol_directions
from tests.sim.structural.exact import LEVEL


@kernel
def _fill_rows(directions, first, points):
    for row in range(len(points)):
        fill_points(directions[row], first, points[row])


def sobol_points(first=0, count=2**14):
    points = np.empty((DIMENSIONS, count), np.uint32)
    _fill_rows(sobol_directions(), first, points)
    return points


@kernel
def _scramble_rows(points, keys, out):
    for row in range(len(points)):
        for n in range(points.shape[1]):
            out[row, n] = scramble(points[row, n], (keys[row, 0], keys[row, 1], keys[row, 2], keys[row, 3]))


def scrambled(points):
    """Each row under keys of its own, as numbers in [0, 1)."""
    keys = np.random.default_rng(0).integers(2**32, size=(len(points), 4), dtype=np.uint32)
    out = np.empty(points.shape)
    _scramble_rows(np.array(points, order="C"), keys, out)
    return out / 2**32


def unscrambled(*stretch):
    return sum((sobol_points(*stretch) >> digit & 1) / 2.0 ** (digit + 1) for digit in range(32))


@pytest.mark.parametrize(("first", "count"), [(0, 2**14), (2**20 + 5 * 64, 64)])
def test_the_points_are_scipys(first, count):
    theirs, n = qmc.Sobol(DIMENSIONS, scramble=False), first + np.arange(count)
    theirs = (theirs.fast_forward(first) if first else theirs).random(count)
    gray = n ^ n >> 1  # their order
    start = gray[0] // count * count
    assert np.array_equal(unscrambled(start, count).T[gray - start], theirs)


@pytest.mark.parametrize("digits", [6, 9, 14])
def test_each_coordinate_has_one_point_in_each_interval(digits):
    cells = np.floor(scrambled(sobol_points()[:, : 2**digits]) * 2**digits)
    assert np.all(np.sort(cells) == np.arange(2**digits))


@pytest.mark.parametrize("pair", [(0, 1), (2, 7), (20, DIMENSIONS - 1)])
def test_scrambling_keeps_the_net(pair):
    """Boxes of every shape hold the same counts as before: one point each, in the first two dimensions."""
    digits = 10
    before, after = unscrambled()[pair, : 2**digits], scrambled(sobol_points()[pair, : 2**digits])
    for across in range(digits + 1):
        bins = 2**across, 2 ** (digits - across)
        was, now = (np.sort(np.histogram2d(*x, bins, [(0, 1)] * 2)[0], axis=None) for x in (before, after))
        assert np.array_equal(was, now)
        assert pair != (0, 1) or np.all(now == 1)


@pytest.mark.parametrize("point", [0, 1, 77, MOST_POINTS - 1])
def test_a_scrambled_point_is_uniform_in_its_leading_and_its_last_digits(point):
    values = scrambled(np.full((50_000, 1), sobol_points(point, 1)[5, 0]))[:, 0]
    for cells in (values * 256, values * 2**32 % 256):
        assert stats.chisquare(np.bincount(cells.astype(int), minlength=256)).pvalue > LEVEL


def test_a_smooth_integral_has_the_variance_of_nested_scrambling():
    """That is the variance of one independent point in each interval. A mere shift gives n times as much."""
    n, repeats = 64, 4000
    means = scrambled(np.tile(sobol_points()[3, :n], (repeats, 1))).mean(axis=1)
    low, high = stats.chi2.interval(1 - LEVEL, repeats)
    assert low < ((means - 0.5) ** 2).sum() * 12 * n**3 < high
