"""The layers' losses in a pool of equal names, whose count of defaults has a law in closed form."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.analytic.loss.mixture import Exposure, exposure, mix, mixture_scratch, scenario_curves
from sim.arrays import Floats, Ints, Singles
from sim.compilation.jit import routine
from sim.quoting import ROUNDING
from sim.structural.conditional.passage import CATASTROPHIC, ORDINARY
from sim.structural.conditional.pool_loss import NEGLIGIBLE, Binning
from sim.structural.conditional.stand_in import look_up
from sim.structural.paths.scenario import LANES

# A choice: the table is then linear over at most 5e-4 of a chance, and over less where chances are small.
_TABLE_NODES = 4096


class EqualNames(NamedTuple):
    pool: Exposure
    table: Floats  # [node, layer and curve] with no catastrophe, where the chance of default is (node / last node)**2
    slack: float  # a loss that the lattice puts this little above a level is on the level


def equal_names(names: ArrayLike, weights: Floats, recoveries: Floats, layers: ArrayLike) -> EqualNames:
    pool, chances = (
        exposure(names, weights, recoveries, layers, negligible=NEGLIGIBLE),
        np.zeros((_TABLE_NODES + 1, 1, 2)),
    )
    chances[:, 0, ORDINARY] = np.linspace(0, 1, _TABLE_NODES + 1) ** 2
    slack = ROUNDING + (pool.losses.units % 1).any() * pool.losses.step
    return EqualNames(pool, scenario_curves(pool, chances).reshape(len(chances), -1), float(slack))


def equal_scratch(equal: EqualNames) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    return np.zeros((LANES, 1, 2)), np.zeros(LANES), *mixture_scratch(equal.pool), np.zeros((len(equal.pool.layers), 2))


@routine
def add_equal_names(
    equal: EqualNames, chances: Singles, working: tuple[Floats, ...], curves: Floats, binning: Binning, progress: Ints
) -> None:
    """Add a batch at one observation, given `chances`, [outcome, lane], to `curves`, [layer and curve]."""
    scenarios, weights, recursion, laws, mixed = working
    tabulated = 0
    for lane in range(LANES):
        weights[lane] = binning.weights[lane]
        scenarios[lane, 0, ORDINARY], scenarios[lane, 0, CATASTROPHIC] = (
            chances[ORDINARY, lane],
            chances[CATASTROPHIC, lane],
        )
        if not len(binning.levels) and chances[CATASTROPHIC, lane] == 0:
            look_up(equal.table, chances[ORDINARY, lane], weights[lane], curves)
            weights[lane], tabulated = 0.0, tabulated + 1
    if tabulated == LANES:
        return
    mixed[:] = 0.0
    low, high = mix(equal.pool, scenarios, weights, recursion, laws, mixed, progress)
    for k in range(len(curves)):
        curves[k] += mixed[k // 2, k % 2]
    for point in range(low, high + 1 if len(binning.levels) else 0):
        level = math.ceil((point * equal.pool.losses.step - equal.slack) / binning.step)
        binning.levels[min(max(level, 0), len(binning.levels) - 1)] += laws[0, point]
    laws[0, low : high + 1] = 0.0
