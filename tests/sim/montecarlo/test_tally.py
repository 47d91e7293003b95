"""Tallies, and the workers that add them up."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim import PricingError
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.summation import tally_blocks
from sim.montecarlo.tally import estimates
from sim.montecarlo.workers import Threads, add_up


def samples(blocks):
    """[block, replicate, group, figure], of both signs and of sizes far enough apart for the order to matter."""
    generators = [np.random.default_rng(block) for block in blocks]
    return np.array([rng.normal(size=(4, 2, 3)) * 10.0 ** rng.integers(-9, 3) for rng in generators])


class Task:
    span = 3

    def __call__(self, blocks):
        assert 0 < len(blocks) <= self.span
        return tally_blocks(samples(blocks))


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(st.permutations(range(12)), st.sets(st.integers(1, 11)))
def test_any_order_and_split_of_the_blocks_gives_the_same_bits(order, cuts):
    whole = tally_blocks(samples(range(12)))
    total = add_up(tally_blocks(samples(part)) for part in np.split(np.array(order), sorted(cuts)))
    assert (total.blocks, total.replicates) == (12, 48)
    assert np.array_equal(total.limbs, whole.limbs)


def test_a_sum_is_exact_where_floating_point_cancels():
    values = [3e4, 1e-17, -0.1, -3e4, 0.1, 3e-18]
    tally = tally_blocks(np.reshape(values, (-1, 1, 1, 1)))
    assert tally.means()[0] == pytest.approx(float(sum(map(Fraction, values)) / 6), rel=1e-15, abs=0)


def test_estimates_are_the_sample_means_and_their_covariances():
    rng = np.random.default_rng(0)
    wide, narrow = rng.normal(1, 1, size=(5, 4, 2, 3)), rng.normal(size=(5, 4, 6, 1))
    first, second = estimates(tally_blocks(wide, narrow), (2, 3), (2, 3, 1))
    # Only rounding differs.
    for group in range(2):
        sample = wide[:, :, group].reshape(20, 3)
        assert first.mean[group] == pytest.approx(sample.mean(axis=0), abs=1e-14)
        assert first.covariance[group] == pytest.approx(np.cov(sample.T) / 20, abs=1e-14)
    assert second.error == pytest.approx(narrow.reshape(20, 2, 3, 1).std(axis=0, ddof=1) / np.sqrt(20), abs=1e-14)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
def test_a_figure_that_cannot_be_summed_is_refused(value):
    with pytest.raises(PricingError, match="not finite"):
        tally_blocks(np.full((1, 2, 1, 1), value))


@pytest.mark.parametrize("threads", [1, 2, 5, 40])
@pytest.mark.parametrize("done", [0, 4])
def test_threads_run_every_remaining_block_once(threads, done):
    earlier = tally_blocks(samples(range(done))) if done else None
    accumulator = Accumulator(Task(), Threads(threads), earlier, round_seconds=1.0)
    for _ in accumulator.rounds(23):
        assert accumulator.tally().blocks == accumulator.blocks
    assert np.array_equal(accumulator.tally().limbs, tally_blocks(samples(range(23))).limbs)


def test_a_failure_in_any_thread_reaches_the_caller():
    class Failing(Task):
        def __call__(self, blocks):
            if 7 in blocks:
                raise PricingError("block 7")
            return super().__call__(blocks)

    workers = Threads(3)
    workers.assign(Failing())
    with pytest.raises(PricingError, match="block 7"):
        workers.map(range(20))
