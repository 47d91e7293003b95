"""Changes in the legs between runs on common random numbers, with their errors.

Each run's replicates are added up in the same few bins. A change is then given as a jackknife: along the first axis,
the estimate and then the estimate without each bin. Any smooth function of changes, taken along that axis, has its
error from `jackknife_error`. That is the delta method, with every covariance between contracts and between changes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats
from sim.montecarlo.regression import Prior, corrected
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.summation import tally_bins
from sim.montecarlo.tally import Tally, bin_means, student_widening
from sim.session import Session
from sim.structural.footprint import check_bins
from sim.structural.sampler import Sampler


class Binned(NamedTuple):
    """A run's sample, as the means of its bins."""

    values: Floats  # [bin, contract, PROTECTION or ANNUITY or EXPECTED_LOSS]
    surprises: Floats  # [bin, contract, regressor]: the controls less their exact means
    prior: Prior


class BinnedSampler:
    """The task of sampling a run into bins. It keeps its sums, so that a longer sample goes on from a shorter one."""

    def __init__(self, sampler: Sampler) -> None:
        self._shape = len(sampler.legs.rows), 3 + sampler.prior.means.shape[1]
        self.sampler, self.span = sampler, sampler.span
        self._tally: Tally | None = None

    def __call__(self, blocks: range) -> Tally:
        sampler, design = self.sampler, self.sampler.design
        values, _, outcomes = sampler.sample(design.strata, design.batches(blocks), sampler.run.run.seed)
        figures = np.concatenate(
            [values, sampler.controls.regressors(outcomes.controls) - sampler.prior.means], axis=-1
        )
        return tally_bins(figures.reshape(len(figures), -1), design.replicate_numbers(blocks), len(blocks))

    def sample(self, blocks: int, session: Session) -> Binned:
        design, prior = self.sampler.design, self.sampler.prior
        check_bins(math.prod(self._shape), session.workers.threads)
        accumulator = Accumulator(self, session.workers, self._tally)
        for _ in accumulator.rounds(blocks):
            session.show(accumulator.blocks * design.block_paths, blocks * design.block_paths)
        self._tally = accumulator.tally()
        means, each = bin_means(self._tally)
        bins = means.reshape(-1, *self._shape)
        return Binned(
            bins[..., :3], bins[..., 3:], Prior(0 * prior.means, prior.coefficients, prior.firmness / each**2)
        )


def combine(samples: Sequence[Binned], weights: Sequence[float | Floats]) -> Floats:
    """The jackknife of a weighted sum of runs' legs, [1 + bin, contract, leg]. A weight may be one for each contract.

    The same sum of the runs' controls serves as its control.
    """
    scales, prior = [np.reshape(weight, (-1, 1)) for weight in weights], samples[0].prior
    values = np.sum([scale * sample.values for scale, sample in zip(scales, samples, strict=True)], axis=0)
    if prior.means.size:
        surprises = np.sum([scale * sample.surprises for scale, sample in zip(scales, samples, strict=True)], axis=0)
        values = corrected(values, surprises, prior)
    total, bins = values.sum(axis=0), len(values)
    return np.concatenate([total[None] / bins, (total - values) / (bins - 1)])


def jackknife_error(figures: Floats) -> Floats:
    """The standard error of `figures[0]`. It is 0 where nothing was sampled, and there are no bins."""
    if (bins := len(figures) - 1) == 0:
        return np.zeros(figures.shape[1:])
    return np.asarray(math.sqrt((bins - 1) * student_widening(bins)) * figures[1:].std(axis=0))
