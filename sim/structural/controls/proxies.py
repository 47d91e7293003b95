"""Simple models of a firm's chance of default, each a function of one affine factor of the market's path.

They need only resemble the structural model: how well they do so sets the variance that is left, never the price.
So the numbers here are choices, and rough ones. `expected_defaults` also helps to size the conditional engine's steps.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from sim.analytic.shi.first_passage import default_probability
from sim.arrays import Floats
from sim.models.steps import as_curve
from sim.models.structural import Firms, StructuralRun
from sim.structural.paths.time_grid import mean_variances

_MOST_CLASSES = 6  # more would follow a mixed pool better, and take longer to set up
# A barrier this many of the firm's own deviations higher makes a test at one date resemble a first passage.
_RAISED = 0.6


@dataclass(frozen=True)
class Factor:
    """Loadings on the market's Brownian return, its integrated variance, its jumps' sizes and their count."""

    shock: float
    variance: float
    size: float
    count: float
    low: float  # the range in which the proxy follows it
    high: float


def typical_firms(run: StructuralRun, most: int) -> tuple[tuple[Firms, ...], Floats]:
    """The groups and their shares of the pool. Of more than `most`, those at even quantiles of a rough riskiness."""
    groups, shares = run.pool, run.name_weights * [group.names for group in run.pool]
    if len(groups) <= most:
        return groups, shares
    order = np.argsort([group.distance / (group.volatility + abs(group.beta) / 5 + 1e-3) for group in groups])
    picks = np.searchsorted(np.cumsum(shares[order]), (np.arange(most) + 0.5) / most)
    return tuple(groups[n] for n in order[picks]), np.full(most, 1 / most)


class Proxies:
    """The pool as a few classes of firm, at some dates. Arrays have the axes [class, date, value of the factor]."""

    def __init__(self, run: StructuralRun, dates: Floats) -> None:
        market, horizon, time = run.market, run.contracts.horizon, dates[:, None]
        groups, shares = typical_firms(run, _MOST_CLASSES)
        self._shares = shares[:, None, None]
        columns = np.array([(g.distance, g.beta, g.volatility, g.jump_log_size) for g in groups]).T
        self._distance, self._beta, sigma, own_size = columns[:, :, None, None]
        exposure = np.array([as_curve(group.jump_intensity).integral(time) for group in groups])
        self._variance = np.maximum(sigma, 0.02) ** 2 * time
        self._drift = (
            market.curve.integral(time)
            + np.array([group.own_drift(each / time) for group, each in zip(groups, exposure, strict=True)]) * time
            - self._beta * market.jumps.intensity * market.jumps.mean_return * time
            - math.expm1(market.catastrophe.log_size) * as_curve(market.catastrophe.intensity).integral(time)
        )
        self._jumped = -np.expm1(-exposure)
        self._own_jumps = own_size * exposure / np.maximum(self._jumped, 1e-300)  # their mean sum, given one or more

        betas = self._beta.ravel()
        mean_beta, largest = float(shares @ betas), float(betas[np.abs(betas).argmax()])
        self.beta = beta = mean_beta if abs(mean_beta) > abs(largest) / 4 else largest
        self._loading = self._beta / (beta or 1)
        # The line that best fits the firm's jump, log(1 + beta (exp(y) - 1)), in the market's.
        z, weight = np.polynomial.hermite_e.hermegauss(15)
        y, weight = market.jumps.mean + market.jumps.std * z, weight / weight.sum()
        moves = np.log(np.maximum(1 + beta * np.expm1(y), math.exp(-self._distance.max() - 1)))
        self._jump, slope = float(weight @ moves), float(weight @ (moves * z)) / max(market.jumps.std, 1e-6)

        self._area = horizon * sum(mean_variances(market, horizon))
        self._jumps = horizon * market.jumps.intensity
        lift = horizon * max(factor.jump_mean / (1 + factor.kappa * horizon) for factor in market.variance)
        self._worst_area = 4 * self._area + 8 * lift * (self._jumps > 0)
        self._most_jumps = self._jumps + 5 * math.sqrt(self._jumps) + 2 * (self._jumps > 0)
        reach = 3.5 * abs(beta) * math.sqrt(self._worst_area) + 3 * abs(slope) * market.jumps.std * math.sqrt(
            self._most_jumps
        )
        low = min(self._jump, 0) * self._most_jumps - beta**2 * self._worst_area / 2 - reach - 0.05
        high = max(self._jump, 0) * self._most_jumps + reach + 0.05
        self._common = Factor(beta, -(beta**2) / 2, slope, self._jump - slope * market.jumps.mean, low, high)

    def factor(self, name: str) -> Factor:
        if name != "intensity":
            return self._common
        # The hazard that two more jumps add to first passage by the horizon, and that twice the variance adds.
        base, jumped, stirred = (
            -math.log1p(-min(self._marginal(jumps, area)[-1, 0], 0.99))
            for jumps, area in ((self._jumps, self._area), (self._jumps + 2, self._area), (self._jumps, 2 * self._area))
        )
        variance, count = max(stirred - base, 0) / max(self._area, 1e-9), max(jumped - base, 0) / 2
        high = 2 * variance * self._worst_area + count * self._most_jumps + 1e-3
        return Factor(0.0, variance, 0.0, count, -high / 20, high)

    def chance(self, name: str, values: Floats, fall: float) -> Floats:
        """The pool's mean chance of default, [date, value], after a further fall of every firm by a catastrophe."""
        if name == "intensity":
            return np.asarray(1 - (1 - self._marginal(0, 0, fall)) * np.exp(-np.maximum(values, 0)))
        starts = self._starts(self._loading * values + fall)
        if name == "shi-chadam":
            return self._mean(default_probability(starts, self._drift, self._variance))
        return self._mean(ndtr(_RAISED - (starts + self._drift) / np.sqrt(self._variance)))

    def expected_defaults(self) -> Floats:
        """Roughly the share of the pool in default at each date."""
        return self._marginal(0, self._area)[:, 0]

    def _marginal(self, jumps: float, area: float, fall: float = 0.0) -> Floats:
        """First passage where the market's jumps and variance by the horizon are spread evenly over time."""
        elapsed = self._variance / self._variance[:, -1:]
        shared = self._beta**2 * area * elapsed
        drift = self._drift + self._loading * self._jump * jumps * elapsed - shared / 2
        return self._mean(default_probability(self._starts(fall), drift, self._variance + shared))

    def _starts(self, shift: ArrayLike) -> Floats:
        """Initial distances without and with own jumps, along a new first axis."""
        start = self._distance + shift
        return np.stack(np.broadcast_arrays(start, start + self._own_jumps))

    def _mean(self, chances: Floats) -> Floats:
        return np.asarray((self._shares * (chances[0] + self._jumped * (chances[1] - chances[0]))).sum(axis=0))
