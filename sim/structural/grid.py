"""The time steps of a simulation, and the rule for their default length."""

import math
from dataclasses import dataclass

import numpy as np

from sim.arrays import Floats, Ints
from sim.contracts.schedule import SAME_TIME, merge_times
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun

_FEWEST_STEPS, _MOST_STEPS, _STEPS_PER_RATIO = 12, 192, 20


@dataclass(frozen=True, eq=False)
class Grid:
    """Steps that end on every date of the legs, and wherever an intensity or the rate changes."""

    times: Floats
    cell: Ints  # of the legs' timeline, for each step
    epoch: Ints  # for each step: within an epoch no firm's intensity changes
    epoch_bounds: Floats

    @property
    def steps(self) -> int:
        return len(self.cell)


def build_grid(run: StructuralRun, dates: Floats, steps_per_year: int) -> Grid:
    epoch_bounds = merge_times((as_curve(group.jump_intensity).knots for group in run.pool), dates[-1])
    fixed = merge_times([dates, epoch_bounds, as_curve(run.market.catastrophe.intensity).knots], dates[-1])
    counts = np.ceil((np.diff(fixed) - SAME_TIME / 2) * steps_per_year).astype(int)
    pieces = [
        np.linspace(start, end, count + 1)[1:] for start, end, count in zip(fixed, fixed[1:], counts, strict=False)
    ]
    times = np.concatenate([[0.0], *pieces])
    middles = (times[:-1] + times[1:]) / 2
    return Grid(times, np.searchsorted(dates, middles) - 1, np.searchsorted(epoch_bounds, middles) - 1, epoch_bounds)


def default_steps_per_year(run: StructuralRun) -> int:
    """Steps short enough for the part of the market's noise that falls within one.

    The bridge treats that noise as each firm's own. No firm's law suffers, but the firms' joint law does, in
    proportion to the step and to the market's variance in a firm over the firm's own.
    """
    market, horizon = run.market, run.contracts.horizon
    variance = 0.0
    for factor in market.variance:
        # The mean over the horizon, with the mean reversion held off the singular zero.
        decay = max(factor.kappa * horizon, 1e-4)
        memory = -math.expm1(-decay) / decay
        lifts = market.jumps.intensity * factor.jump_mean * horizon / decay
        variance += factor.initial * memory + (factor.mean + lifts) * (1 - memory)
    ratio = max(group.beta**2 * variance / max(group.volatility**2, 1e-12) for group in run.pool)
    wanted = _STEPS_PER_RATIO * ratio
    if ratio > 0:
        # The bridge's tilt supposes that a shock to a variance lasts the step, and a tranche needs several steps.
        fastest = max(factor.kappa for factor in market.variance)
        shortest = min(run.contracts.tranche_maturities) if run.contracts.tranches else math.inf
        wanted = max(wanted, 2 * fastest, _FEWEST_STEPS / shortest)
    return min(max(4 * math.ceil(wanted / 4), _FEWEST_STEPS), _MOST_STEPS)
