"""Builders of intensity runs, and values for them that owe nothing to the pricer."""

import math
from decimal import Decimal, localcontext
from itertools import pairwise

import numpy as np

import sim

KEYS = ("initial", "kappa", "mean", "vol", "jump_intensity", "jump_mean")
CDX = [(0.0, 0.03), (0.03, 0.07), (0.07, 0.10), (0.10, 0.15), (0.15, 0.30), (0.30, 1.0)]


def process(*values):
    return dict(zip(KEYS, values, strict=True))


# Eckner (2007): his example of an inversion, and the two parts of his Model E.
EXAMPLE = process(0.01, 0.25, 0.02, 0.05, 0.02, 0.08)
COMMON_E = process(0.001078, 0.01, 0.00693, 0.087, 0.0028, 0.223)
OWN_E = process(0.003, 0.01, 0.07007, 0.087, 0.0052, 0.223)


def group(names=125, **changes):
    return {"names": names, "loading": 1.0, "recovery": 0.4, "own": OWN_E} | changes


def build_run(*pool, common=COMMON_E, maturity=5, tranches=CDX, legs="period-end", rate=0.045, **tables):
    contracts = {
        "index_maturities": [maturity],
        "tranche_maturities": [maturity],
        "tranches": [{"attach": attach, "detach": detach, "running_bp": 500} for attach, detach in tranches],
        "legs": legs,
    }
    market = {"rate": rate, "common": common}
    return sim.load_run(
        {"model": "intensity", "market": market, "pool": pool or [group()], "contracts": contracts} | tables
    )


def tranche_losses(run):
    return np.array([quote.expected_loss for quote in sim.price(run).tranches])


def payoffs(losses, tranches=CDX):
    """[tranche, outcome]."""
    return np.array([np.clip((np.asarray(losses) - low) / (high - low), 0, 1) for low, high in tranches])


def laplace(process, s, time):
    """E exp(-s U) as a Decimal, by the textbook formula. Ample digits stand in for its limits at zero."""
    initial, kappa, mean, vol, rate, size = (Decimal(process[key]) for key in KEYS)
    s, time, vol = Decimal(s), Decimal(time), vol or Decimal("1e-20")
    if not s:
        return Decimal(1)
    gamma = (kappa**2 + 2 * vol**2 * s).sqrt()
    left = (-gamma * time).exp()

    def integral(jump):
        up, down = gamma + kappa + 2 * jump * s, gamma - kappa - 2 * jump * s
        down = down or Decimal("1e-40")
        return -2 * s / up * (time + 2 / down * (1 - down * (1 - left) / (2 * gamma)).ln())

    slope = -2 * s * (1 - left) / (gamma + kappa + (gamma - kappa) * left)
    return (initial * slope + kappa * mean * integral(0) + rate * size * integral(size)).exp()


def count_law(names, own, common, time, most):
    """P(k defaults) among equal names for k up to `most`, by inclusion and exclusion in enough digits."""
    with localcontext(prec=100 + len(str(math.comb(names, min(most, names // 2)) * 2**most))):
        alone = laplace(own, 1, time)
        spared = [alone ** (names - k) * laplace(common, names - k, time) for k in range(most + 1)]
        law = []
        for k in range(most + 1):
            law.append(float(math.comb(names, k) * spared[0]))
            spared = [later - earlier for earlier, later in pairwise(spared)]
        return np.array(law)


def default_sets(pool, common, time):
    """Every set of defaults among single names, as rows of 0 and 1, and the probability of each."""
    sets = np.indices((2,) * len(pool)).reshape(len(pool), -1).T
    with localcontext(prec=100):
        alone = [laplace(name["own"], 1, time) for name in pool]
        spared = [
            math.prod(alone[n] for n in alive) * laplace(common, sum(Decimal(pool[n]["loading"]) for n in alive), time)
            for alive in (np.flatnonzero(row == 0) for row in sets)
        ]
    law = np.array(spared, float).reshape((2,) * len(pool))
    for axis in range(len(pool)):
        law = np.diff(law, axis=axis, prepend=0)
    return sets, law.ravel()


def random_process(rng):
    """Each key spans orders of magnitude, and is at times zero."""
    low, high = np.log([1e-5, 1e-3, 1e-4, 1e-4, 1e-3, 1e-3]), np.log([0.2, 10, 0.2, 1, 1, 0.5])
    return process(*(np.exp(rng.uniform(low, high)) * (rng.random(6) > 0.15)).tolist())
