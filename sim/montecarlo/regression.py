"""Control variates whose coefficients are fitted on other replicates than those that they correct.

Replicates fall alternately into two folds, and each fold is corrected with coefficients from the other. The estimate
is then unbiased for any coefficients, and the scatter of the corrected replicates is an honest error.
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

    # Taken about the exact means, a control that the fold has failed to explore keeps near its guess.
    surprise = mean[..., width:] - prior.means
    among, against = scatter[..., width:, width:], scatter[..., width:, :width]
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
    fitted = (guess + np.linalg.solve(system, against - among @ guess))[::-1]

    def pooled(coefficients: Floats) -> Estimate:
        weights = np.concatenate(
            [np.broadcast_to(np.eye(width), (*mean.shape[:2], width, width)), -coefficients], axis=-2
        )
        corrected = mean[..., :width] - (surprise[..., None, :] @ coefficients)[..., 0, :]
        spread = np.swapaxes(weights, -1, -2) @ scatter @ weights * (count / (count - 1))[..., None]
        return Estimate((count * corrected).sum(axis=0) / replicates, spread.sum(axis=0) / replicates**2)

    return pooled(fitted), pooled(np.zeros_like(fitted))


def _outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]
