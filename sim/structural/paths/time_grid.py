"""The time steps of a simulation, and the rule for their default length."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints
from sim.contracts.schedule import SAME_TIME, merge_times, position
from sim.models.market import Market, VarianceFactor
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun

# Choices that trade the step's bias against time.
# Steps a year: the fewest, the most, and those for each unit of the market's dominance, with a shared dip and without.
FEWEST_STEPS, _MOST_STEPS, _STEPS_PER_RATIO, _STEPS_APART = 12, 192, 16, 24
# A firm starts at least this many of the first step's deviations above its barrier.
_START_DEVIATIONS = 7
# A ratchet's cap is at least this many of a step's deviations above the barrier, so that few steps meet both.
_CAP_DEVIATIONS = 5
# The graded start has at most so many levels, each of so many steps. Its finest step is then a millionth of the usual.
MOST_LEVELS, _WIDTH = 10, 16


@dataclass(frozen=True, eq=False)
class Grid:
    """Steps that end on every date of the legs, and wherever an intensity or the rate changes."""

    times: Floats
    level: Ints  # for each step: it is at most 4**-level of a full one
    epoch: Ints  # for each step: within an epoch no firm's intensity changes
    epoch_bounds: Floats

    @property
    def steps(self) -> int:
        return len(self.level)

    def steps_ending(self, times: Floats) -> Ints:
        """The step that ends at each of some nodes."""
        return np.array([position(self.times[1:], time) for time in times])


class Resolution(NamedTuple):
    """The steps a year, and their grading at the start: level k ends after `width` steps of 4**-k the length."""

    steps_per_year: int
    levels: int = 0
    width: int = _WIDTH
    dense: bool = False  # the conditional engine takes the pool's loss after every step

    @property
    def graded_steps(self) -> int:
        return self.levels * self.width

    def steps_by(self, horizon: float) -> float:
        """Roughly, for a path's cost."""
        return self.steps_per_year * horizon + self.graded_steps

    def refined(self, factor: int) -> "Resolution":
        return self._replace(steps_per_year=self.steps_per_year * factor, width=self.width * factor)


def build_grid(run: StructuralRun, dates: Floats, resolution: Resolution) -> Grid:
    steps_per_year, levels, width, _ = resolution
    epoch_bounds = merge_times((as_curve(group.jump_intensity).knots for group in run.pool), dates[-1])
    fixed = merge_times([dates, epoch_bounds, as_curve(run.market.catastrophe.intensity).knots], dates[-1])
    counts = np.ceil((np.diff(fixed) - SAME_TIME / 2) * steps_per_year).astype(int)
    pieces = [
        np.linspace(start, end, count + 1)[1:] for start, end, count in zip(fixed, fixed[1:], counts, strict=False)
    ]
    times = np.concatenate([[0.0], *pieces])
    graded = np.arange(width + 1) / steps_per_year / 4.0 ** np.arange(1, levels + 1)[:, None]
    extra = graded[(graded > 0) & (graded < dates[-1])]
    after = np.searchsorted(times, extra)
    apart = (times[after] - extra > SAME_TIME) & ((extra - times[after - 1] > SAME_TIME) | (after == 1))
    times = np.union1d(times, extra[apart])
    middles = (times[:-1] + times[1:]) / 2
    level = (middles < graded[:, -1:]).sum(axis=0)
    return Grid(times, level, np.searchsorted(epoch_bounds, middles) - 1, epoch_bounds)


def memory(factor: VarianceFactor, horizon: float) -> float:
    """The share of the horizon for which a shock to the variance at its start lasts."""
    decay = max(factor.kappa * horizon, 1e-4)  # the floor only avoids 0 / 0
    return -math.expm1(-decay) / decay


def mean_variances(market: Market, horizon: float) -> list[float]:
    """Each factor's expected mean over the horizon."""
    means = []
    for factor in market.variance:
        kept = memory(factor, horizon)
        lifts = market.jumps.intensity * factor.jump_mean / max(factor.kappa, 1e-4 / horizon)
        means.append(factor.initial * kept + (factor.mean + lifts) * (1 - kept))
    return means


def market_dominance(run: StructuralRun) -> float:
    """The market's mean variance in a firm over the firm's own: the pool's mean, or a third of the largest if more."""
    variance = sum(mean_variances(run.market, run.contracts.horizon))
    ratios = np.array([group.beta**2 * variance / max(group.volatility**2, 1e-12) for group in run.pool])
    return float(max(run.name_weights * [group.names for group in run.pool] @ ratios, ratios.max() / 3))


def default_steps_per_year(run: StructuralRun) -> int:
    """Steps short enough for the part of the market's noise that falls within one.

    `split_depth` gives the firms' bridges only about their true correlation. No firm's law suffers, but their joint
    law does, in proportion to the step and to the market's dominance.
    """
    market, ratio = run.market, market_dominance(run)
    variance = sum(mean_variances(market, run.contracts.horizon))
    spans = (_CAP_DEVIATIONS**2 * (g.volatility**2 + g.beta**2 * variance) / g.cap**2 for g in run.pool)
    # With a ratchet or partly correlated industries, each firm's bridge is wholly its own.
    apart = any(group.ratchet is not None or group.partly_correlated for group in run.pool)
    wanted = max((_STEPS_APART if apart else _STEPS_PER_RATIO) * ratio, *spans)
    if ratio > 0:
        # The bridge's tilt supposes that a shock to a variance lasts the step: by choice, exp(-1/2) of it must.
        wanted = max(wanted, 2 * max(factor.kappa for factor in market.variance))
    return min(max(4 * math.ceil(wanted / 4), FEWEST_STEPS), _MOST_STEPS)


def graded_start(run: StructuralRun, steps_per_year: int, usual: int, needed: float = 0.0) -> Resolution:
    """Put many steps before the first maturity, and before a firm is likely to reach its barrier.

    `needed` is any other call for steps a year at the start. Steps finer than the `usual` ones refine the start too.
    """
    variance, base = sum(factor.initial for factor in run.market.variance), min(steps_per_year, usual)
    rates = (_START_DEVIATIONS**2 * (g.volatility**2 + g.beta**2 * variance) / g.distance**2 for g in run.pool)
    wanted = max(needed, FEWEST_STEPS / min(row.maturity for row in run.contracts.rows), *rates)
    levels = max(0, math.ceil(math.log(wanted / base, 4) - 1e-6))
    return Resolution(steps_per_year, levels, 4 * math.ceil(_WIDTH / 4 * steps_per_year / base))
