"""The proxies' factors along a batch of market paths."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32

from sim.arrays import Floats, Ints, Records, Singles
from sim.compilation.jit import routine
from sim.montecarlo.elementary import ONE, ZERO
from sim.structural.controls.proxies import Factor
from sim.structural.paths.scenario import CATASTROPHE, JUMP, LANES
from sim.structural.paths.time_grid import Grid

_LOADINGS = np.dtype([(name, "f4") for name in ("shock", "time", "variance", "size", "count")])


class Factors(NamedTuple):
    loadings: Records  # [factor]
    date: Ints  # [step]: the number of the date at its end, or -1


def factors_on(grid: Grid, dates: Floats, factors: list[Factor], jump_compensator: float) -> Factors:
    date = np.full(grid.steps, -1)
    date[grid.steps_ending(dates)] = np.arange(len(dates))
    # A segment's shock has had the compensator taken from it, and a factor's has not.
    loadings = [(f.shock, f.shock * jump_compensator, f.variance, f.size, f.count) for f in factors]
    return Factors(np.array(loadings, _LOADINGS), date)


def empty_trail(factors: Factors) -> Singles:
    """[factor, date, lane], then a last factor that is 1 after a catastrophe, and a last date for running sums."""
    return np.zeros((len(factors.loadings) + 1, factors.date.max() + 2, LANES), np.float32)


@routine
def follow(factors: Factors, segments: Records, trail: Singles) -> None:
    """Fill a trail with the factors' values at each date."""
    trail[:, -1] = ZERO
    for s in range(len(segments)):
        segment, struck = segments[s], trail[-1, -1]
        for n in range(len(factors.loadings)):
            f, sums = factors.loadings[n], trail[n, -1]
            shock, time, variance, size, count = f["shock"], f["time"], f["variance"], f["size"], f["count"]
            for lane in range(LANES):
                jump = size * segment["jump"][lane] + count
                move = shock * segment["shock"][lane] + time * segment["length"][lane]
                move += variance * segment["variance"][lane]
                sums[lane] += move + (jump if segment["ending"][lane] == JUMP else ZERO)
        earliest = int32(s)
        for lane in range(LANES):
            struck[lane] = max(struck[lane], ONE * float32(segment["ending"][lane] == CATASTROPHE))
            earliest = min(earliest, segment["step"][lane])
        # Lanes with more events lag behind. The last of a step's segments to write its date ends there.
        for step in range(earliest, min(s + 1, len(factors.date))):
            for n in range(len(trail) if factors.date[step] >= 0 else 0):
                values, sums = trail[n, factors.date[step]], trail[n, -1]
                for lane in range(LANES):
                    kept, now = values[lane], sums[lane]
                    values[lane] = now if segment["step"][lane] == int32(step) else kept
