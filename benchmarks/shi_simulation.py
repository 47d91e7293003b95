"""A direct simulation of Shi (4.8) and (4.9) in NumPy. It shares no formula with the pricer."""

import math

import numpy as np

from sim.arrays import Floats
from sim.models.shi_chadam import Law, LeveredFirms, ShiChadamRun


def simulate_legs(run: ShiChadamRun, paths: int, seed: int) -> Floats:
    """Each path's mid-period legs, [protection or annuity, layer, path], to a horizon of whole quarters."""
    random, quarters = np.random.default_rng(seed), round(4 * run.contracts.horizon)
    common = _draw(random, run.market.common or 0.0, (paths, 1))
    lost, recovered = np.zeros((2, paths, quarters + 1))
    for group, weight in zip(run.pool, run.name_weights, strict=True):
        start = _starts(random, run, group, common)
        # The time at which a Brownian motion drifts down to a level is inverse Gaussian, so there is no time step.
        distance, variance = np.maximum(start, 1e-9), group.volatility**2
        times = np.where(start > 0, random.wald(2 * distance / variance, distance**2 / variance), 0.0)
        cells = np.clip(4 * times, 0, quarters).astype(int) + (quarters + 1) * np.arange(paths)[:, None]
        share = weight * np.bincount(cells.ravel(), minlength=lost.size).reshape(lost.shape).cumsum(axis=1)
        lost += (1 - group.recovery) * share
        recovered += group.recovery * share

    attach, detach = np.array(run.contracts.layers).T[..., None, None]
    loss = (np.clip(lost[:, :-1], attach, detach) - attach) / (detach - attach)
    left = np.maximum(np.minimum(detach, 1 - recovered[:, :-1]) - np.maximum(attach, lost[:, :-1]), 0) / (
        detach - attach
    )
    end, middle = (np.exp(-run.market.rate * (np.arange(quarters) + part) / 4) for part in (1, 0.5))
    return np.array([np.diff(loss, prepend=0) @ middle, left @ end / 4 - np.diff(left, prepend=1) @ middle / 8])


def _starts(random: np.random.Generator, run: ShiChadamRun, group: LeveredFirms, common: Floats) -> Floats:
    shape = (len(common), group.names)
    if group.rho is None:
        return np.log1p(group.equity / _draw(random, group.liability, shape))
    own = _draw(random, run.market.common if group.own is None else group.own, shape)
    return group.rho * common + math.sqrt(1 - group.rho**2) * own


def _draw(random: np.random.Generator, law: Law | float, shape: tuple[int, int]) -> Floats:
    if not isinstance(law, Law):
        return np.full(shape, law)
    if law.law == "normal":
        return random.normal(law.mean, law.std, shape)
    if law.law == "t":
        freedom = law.degrees_of_freedom or 4
        return law.mean + law.std * math.sqrt(1 - 2 / freedom) * random.standard_t(freedom, shape)
    if law.law == "gamma":
        return random.gamma((law.mean / law.std) ** 2, law.std**2 / law.mean, shape)
    variance = math.log(1 + (law.std / law.mean) ** 2)
    return random.lognormal(math.log(law.mean) - variance / 2, math.sqrt(variance), shape)
