"""Premium schedules, and the timeline on which models report losses."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sim.arrays import Floats

# Times closer than this, about half a minute, are one date.
SAME_TIME = 1e-6


@dataclass(frozen=True, eq=False)
class Schedule:
    """Period k runs from `bounds[k]` to `bounds[k + 1]`, earns `accruals[k]` and pays at `payments[k]`.

    A dated contract has earned `accrued` of its first coupon by time 0, which the seller hands back with the upfront
    at the time `settlement`. A default earns its whole day: on average, `rest_of_day` beyond its instant.
    """

    bounds: Floats
    accruals: Floats
    payments: Floats
    accrued: float = 0.0
    settlement: float = 0.0
    rest_of_day: float = 0.0


def quarterly(maturity: float) -> Schedule:
    """Quarters counted back from the maturity, so that any short period comes first."""
    periods = math.ceil(4 * (maturity - SAME_TIME))
    bounds = np.concatenate([[0.0], maturity - np.arange(periods)[::-1] / 4])
    return Schedule(bounds, np.diff(bounds), bounds[1:])


def merge_times(groups: Iterable[ArrayLike], horizon: float) -> Floats:
    """The distinct times from 0 to the horizon, both included."""
    times = np.unique(np.concatenate([[0.0], *(np.ravel(group) for group in groups)]))
    times = times[(times >= 0) & (times < horizon - SAME_TIME)]
    return np.concatenate([times[np.diff(times, prepend=-1.0) > SAME_TIME], [horizon]])


def position(times: Floats, time: float) -> int:
    """The index of the nearest of the times."""
    return int(np.abs(times - time).argmin())
