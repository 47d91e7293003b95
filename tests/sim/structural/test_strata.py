"""Strata cover every count of jumps and catastrophes, and their weighted paths have the market's law."""

import numpy as np
import pytest
from scipy import stats

from sim.montecarlo.sobol import DIMENSIONS, MOST_POINTS
from sim.montecarlo.tally import BINS
from sim.structural.paths.market_paths import market_law
from sim.structural.paths.scenario import LANES, poisson_tail
from sim.structural.paths.strata import STRATIFIED_PATHS, Design, allocate, build_strata, chances
from sim.structural.paths.time_grid import Resolution, build_grid
from sim.structural.sampler import Sampler
from tests.runs import build_run, factor, firms
from tests.sim.structural.exact import LEVEL

ROUNDING = 1e-12  # of a few hundred operations in double precision


def run_with(jumps, catastrophes, *pool, **settings):
    market = {
        "variance": [factor(0.03, kappa=2.0, vol=0.3, rho=-0.6, jump_mean=0.05)],
        "jumps": {"intensity": jumps, "mean": -0.1, "std": 0.05},
        "catastrophe": {"intensity": catastrophes, "log_size": -20.0},
    }
    return build_run(*pool or [firms(names=1, beta=1.0)], market=market, sampling="stratified", **settings)


def strata_for(jumps, catastrophes):
    run = run_with(jumps, catastrophes, maturities=(5,))
    return build_strata(run, market_law(run.market, build_grid(run, np.array([0.0, 5.0]), Resolution(12))).events)


@pytest.mark.parametrize("mean", [0.0, 1e-12, 0.5, 30.0, 300.0])
def test_poisson_tail(mean):
    tail = poisson_tail(mean)
    assert tail[-1] == 0
    # Logarithms as large as the mean are added up, and the table ends where less than 1e-27 is left.
    assert tail == pytest.approx(stats.poisson.sf(np.arange(len(tail)), mean), rel=ROUNDING * (1 + mean), abs=1e-27)


@pytest.mark.parametrize("catastrophes", [0.0, 1e-12, 0.001, 0.1, 10.0])
@pytest.mark.parametrize("jumps", [0.0, 1e-12, 0.1, 1.0, 10.0])
def test_strata_cover_every_count_once(jumps, catastrophes):
    strata = strata_for(jumps, catastrophes)
    assert np.all(chances(strata) > 0)
    assert chances(strata).sum() == pytest.approx(1, abs=ROUNDING)

    def assert_tiles(ranges):
        low, high = np.unique(ranges, axis=0).T
        assert [*low, 1] == [0, *high]

    assert_tiles(strata["catastrophes"])
    for kind in np.unique(strata["catastrophes"], axis=0):
        assert_tiles(strata["jumps"][(strata["catastrophes"] == kind).all(axis=1)])
    for dimensions in strata["dimension"]:
        used = np.sort(dimensions[dimensions >= 0])
        assert list(used) == list(range(min(len(used), DIMENSIONS)))


@pytest.mark.parametrize("scale", [0.0, 1.0])
def test_an_allocation_fills_a_block_and_leaves_no_stratum_empty(scale):
    strata = strata_for(1.0, 0.1)
    variances = scale * np.random.default_rng(0).lognormal(0, 5, (len(strata), 4))
    variances[0] = 0  # as if the pilot had missed its rare events
    sizes = allocate(strata, variances, np.ones(len(strata)))
    assert sizes.sum() == STRATIFIED_PATHS <= MOST_POINTS
    assert np.all((sizes >= LANES) & (sizes % LANES == 0))

    batches = Design(strata, sizes, 1).batches(range(3, 6))
    assert list(batches["path"]) == list(range(3 * STRATIFIED_PATHS, 6 * STRATIFIED_PATHS, LANES))
    assert LANES * np.bincount(batches["replicate"], batches["weight"]) == pytest.approx([1] * 3, abs=ROUNDING)
    for stratum, size in enumerate(sizes):
        assert list(batches["point"][batches["stratum"] == stratum]) == 3 * list(range(0, size, LANES))


def test_later_blocks_continue_their_bins_points_and_no_point_is_used_twice():
    strata = strata_for(1.0, 0.1)
    design = Design(strata, allocate(strata, np.ones((len(strata), 1)), np.ones(len(strata))), 1)
    restart = BINS * MOST_POINTS // STRATIFIED_PATHS
    for first in (0, restart):
        batches = design.batches(range(first, first + 3 * BINS))
        assert len(np.unique(batches["scrambling"])) == BINS * len(strata)
        for scrambling in np.unique(batches["scrambling"]):
            own = batches[batches["scrambling"] == scrambling]
            assert len(set(own["replicate"] % BINS)) == len(set(own["stratum"])) == 1
            assert list(own["point"]) == list(range(0, 3 * design.sizes[own["stratum"][0]], LANES))
    before, after = (design.batches(range(n, n + BINS)) for n in (restart - BINS, restart))
    assert before["point"].max() < MOST_POINTS
    assert before["scrambling"].max() < after["scrambling"].min()


def distributions(run):
    """Each replicate's weights on each level of loss."""
    sampler = Sampler(run)
    return sampler.sample(sampler.design.strata, sampler.design.batches(range(16)), 1).outcomes.distribution[:, -1]


def assert_mean(replicates, expected):
    errors = stats.t.isf(LEVEL / 2, len(replicates) - 1)
    assert replicates.mean() == pytest.approx(expected, abs=errors * stats.sem(replicates) + ROUNDING * expected)


@pytest.mark.parametrize(("jumps", "catastrophes"), [(0.0, 0.0), (1e-9, 1e-9), (0.5, 0.05), (10.0, 1.0)])
def test_weights_average_one(jumps, catastrophes):
    assert_mean(distributions(run_with(jumps, catastrophes, maturities=(1,))).sum(axis=-1), 1)


@pytest.mark.parametrize("intensity", [1e-12, 1e-4, 0.5])
def test_a_catastrophe_keeps_its_chance_however_rare(intensity):
    """Nothing else can default this firm."""
    run = run_with(0.5, intensity, firms(15.0, names=1, beta=0.5), maturities=(1,))
    assert_mean(distributions(run)[:, 1:].sum(axis=-1), -np.expm1(-intensity))
