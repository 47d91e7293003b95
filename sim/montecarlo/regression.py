"""Control variates whose coefficients are fitted on other replicates than those that they correct.

Where the replicates are at hand, each is corrected with coefficients from all the others. Where only their sums are,
they fall alternately into two folds, and each fold takes the other's. The estimate is then unbiased for any
coefficients, and the scatter of the corrected replicates is an honest error.
"""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints
from sim.montecarlo.tally import Estimate

# The prior counts for this many replicates. It steadies a fit of few replicates on controls that are much alike.
_PRIOR_REPLICATES = 2.0


class Prior(NamedTuple):
    """What is known of the controls beforehand, for each group of figures."""

    means: Floats  # [group, control], exact
    coefficients: Floats  # [group, control, figure], a guess
    firmness: Floats  # [group, control]: the sum of squares that it takes to move the guess halfway


def corrected(figures: Floats, controls: Floats, prior: Prior) -> Floats:
    """Each replicate's figures, [replicate, group, figure], less what its controls' surprise explains."""
    surprises, others = controls - prior.means, len(figures) - 1
    joined = np.concatenate([figures - figures.mean(axis=0), surprises], axis=-1)
    mean, products = (joined.sum(axis=0) - joined) / others, _outer(joined)
    scatter = products.sum(axis=0) - products - others * _outer(mean)
    fitted = _fit(np.full((1, 1, 1), others), mean[..., figures.shape[-1] :], scatter, prior)
    return np.asarray(figures - (surprises[..., None, :] @ fitted)[..., 0, :])


def into_folds(figures: Floats, controls: Floats, replicates: Ints) -> Floats:
    """From [replicate, group, ...] to [replicate, fold, group, a one, the figures and the controls], zero elsewhere."""
    joined = np.concatenate([np.ones_like(figures[..., :1]), figures, controls], axis=-1)
    return np.asarray(joined[:, None] * (replicates[:, None] % 2 == np.arange(2))[:, :, None, None])


def cross_fit(folds: Estimate, replicates: int, prior: Prior) -> tuple[Estimate, Estimate]:
    """The figures with and without their controls, from the estimate of what `into_folds` made."""
    width = prior.coefficients.shape[-1]
    products = replicates * ((replicates - 1) * folds.covariance + _outer(folds.mean))[..., 1:, 1:]
    count = np.round(replicates * folds.mean[:, :1, :1])
    mean = replicates * folds.mean[..., 1:] / count
    scatter = products - count[..., None] * _outer(mean)
    surprise = mean[..., width:] - prior.means
    fitted = _fit(count, surprise, scatter, prior)[::-1]

    def pooled(coefficients: Floats) -> Estimate:
        weights = np.concatenate(
            [np.broadcast_to(np.eye(width), (*mean.shape[:2], width, width)), -coefficients], axis=-2
        )
        means = mean[..., :width] - (surprise[..., None, :] @ coefficients)[..., 0, :]
        spread = np.swapaxes(weights, -1, -2) @ scatter @ weights * (count / (count - 1))[..., None]
        return Estimate((count * means).sum(axis=0) / replicates, spread.sum(axis=0) / replicates**2)

    return pooled(fitted), pooled(np.zeros_like(fitted))


def _fit(count: Floats, surprise: Floats, scatter: Floats, prior: Prior) -> Floats:
    """The coefficients, [sample, group, control, figure], from each sample's scatter of the figures and controls."""
    width = prior.coefficients.shape[-1]
    among, against = scatter[..., width:, width:], scatter[..., width:, :width]
    # Taken about the exact means, a control that the sample has failed to explore keeps near its guess.
    about_exact = among + count[..., None] * _outer(surprise)
    variances = np.maximum(np.diagonal(about_exact, axis1=-2, axis2=-1), 0) / count
    diagonal = np.eye(variances.shape[-1])
    # First one multiple of the whole guess, which a few replicates can determine, and then departures from that.
    guess, firm = prior.coefficients, about_exact + (prior.firmness + variances)[..., None] * diagonal
    multiple = (guess * (against - among @ guess)).sum(axis=-2) / np.maximum(
        (guess * (firm @ guess)).sum(axis=-2), 1e-300
    )
    guess = guess * (1 + multiple[..., None, :])
    system = about_exact + (prior.firmness + _PRIOR_REPLICATES * variances)[..., None] * diagonal
    return np.asarray(guess + np.linalg.solve(system, against - among @ guess))


def _outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]
