"""The structural model as one would first write it: NumPy, vectorised over paths and firms, in monthly steps.

It is the yardstick for speed. Its Euler steps, and its jumps at the ends of steps, bias it by a few percent.
"""

import numpy as np

from sim.arrays import Floats
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun

_STEPS_PER_YEAR, _CHUNK = 12, 512


def tranche_spreads(run: StructuralRun, paths: int, seed: int) -> tuple[Floats, Floats]:
    """The spreads of the tranches at the horizon and their standard errors, in basis points. One group only."""
    rng = np.random.default_rng(seed)
    protection, annuity = np.concatenate([_legs(run, rng) for _ in range(paths // _CHUNK)], axis=1)
    spread = protection.mean(axis=0) / annuity.mean(axis=0)
    error = (protection - spread * annuity).std(axis=0, ddof=1) / annuity.mean(axis=0) / np.sqrt(len(annuity))
    return 1e4 * spread, 1e4 * error


def _legs(run: StructuralRun, rng: np.random.Generator) -> Floats:
    market, (firm,), h = run.market, run.pool, 1 / _STEPS_PER_YEAR
    jumps, catastrophe = market.jumps, market.catastrophe
    attach, detach = np.array(run.contracts.layers[1:]).T
    variances = [np.full(_CHUNK, factor.initial) for factor in market.variance]
    distance, alive = np.full((_CHUNK, firm.names), firm.distance), np.ones((_CHUNK, firm.names), bool)
    loss, recovered = np.zeros((2, _CHUNK, 1))
    lost, protection, annuity = np.zeros((3, _CHUNK, len(attach)))
    for time in (np.arange(round(run.contracts.horizon / h)) + 0.5) * h:
        own_rate, catastrophe_rate = (
            as_curve(firm.jump_intensity).rate(time),
            as_curve(catastrophe.intensity).rate(time),
        )
        jumped, struck = rng.random(_CHUNK) < jumps.intensity * h, rng.random(_CHUNK) < catastrophe_rate * h
        shock, total = -jumps.intensity * jumps.mean_return * h, 0.0
        for k, factor in enumerate(market.variance):
            v, (z, w) = np.maximum(variances[k], 0), rng.standard_normal((2, _CHUNK))
            shock, total = shock + np.sqrt(v * h) * (factor.rho * z + np.sqrt(1 - factor.rho**2) * w), total + v * h
            variances[k] += factor.kappa * (factor.mean - v) * h + factor.vol * np.sqrt(v * h) * z
            variances[k] += jumped * rng.exponential(factor.jump_mean, _CHUNK)
        variance = (firm.beta**2 * total + firm.volatility**2 * h)[:, None]
        compensators = np.expm1(catastrophe.log_size) * catastrophe_rate + np.expm1(firm.jump_log_size) * own_rate
        common = (market.rate - firm.payout - compensators) * h + firm.beta * shock[:, None] - variance / 2
        end = distance + common + firm.volatility * np.sqrt(h) * rng.standard_normal(distance.shape)
        touched = 2 * distance * end < variance * rng.standard_exponential(distance.shape)
        size = np.log(np.maximum(1 + firm.beta * np.expm1(rng.normal(jumps.mean, jumps.std, _CHUNK)), 1e-30))
        distance = end + (jumped * size + struck * catastrophe.log_size)[:, None]
        distance += firm.jump_log_size * (rng.random(distance.shape) < own_rate * h)
        defaulted = alive & (touched | (distance <= 0))
        alive &= ~defaulted

        share = defaulted.mean(axis=1, keepdims=True)
        recovery = np.where(struck, catastrophe.recovery, firm.recovery)[:, None]
        loss, recovered = loss + share * (1 - recovery), recovered + share * recovery
        before, lost = lost, np.clip(loss, attach, detach) - attach
        protection += np.exp(-market.rate * time) * (lost - before)
        outstanding = np.maximum(np.minimum(detach, 1 - recovered) - np.maximum(attach, loss), 0) + (lost - before) / 2
        annuity += np.exp(-market.rate * np.ceil(4 * time) / 4) * h * outstanding
    return np.array([protection, annuity])
