"""A stand-in for a pool of different names: a few of them, from which the whole pool's losses are read.

On a path the names' chances move together. So a regression on a few representatives gives the pool's mean loss, and a
table gives the layers' curves at that mean. correction.py takes away the error of that.
"""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Singles
from sim.compilation.jit import inline, routine
from sim.compilation.vectors import WIDTH, filled, load, root, store, where
from sim.montecarlo.elementary import larger, smaller
from sim.structural.conditional.passage import CATASTROPHIC, ORDINARY

_FEATURES = 4  # of each representative


class StandIn(NamedTuple):
    """A regime is 1 on a path that has had a catastrophe, and otherwise 0."""

    kinds: Ints  # of the representatives
    coefficients: Singles  # [observation, regime, a constant and then each representative's features]
    anchor: Ints  # [observation]: the table that it reads
    table: (
        Floats  # [anchor, regime, node, layer and curve], where the mean loss is (node / last node)**2 of the largest
    )


NO_STAND_IN = StandIn(np.empty(0, int), np.empty((0, 0, 0), np.float32), np.empty(0, int), np.empty((0, 0, 0, 0)))


def features(chances: Singles) -> Floats:
    """From [..., outcome, path] to [..., feature, path]. `read_off` has the same."""
    p = chances.sum(axis=-2, dtype=float)
    q = np.maximum(p * (1 - p), 0)
    return np.stack([p, q, np.sqrt(q), chances[..., CATASTROPHIC, :]], axis=-2)


@routine
def read_off(stand_in: StandIn, chances: Singles, weights: Floats, found: Singles, curves: Floats) -> None:
    """Add a batch to `curves`, [observation, layer and curve]. `found` is working space, [2, lane]."""
    for observation in range(len(stand_in.anchor)):
        spared, struck = stand_in.coefficients[observation, 0], stand_in.coefficients[observation, 1]
        for first in range(0, len(weights), WIDTH):
            regime, without, after = filled(0), filled(spared[0]), filled(struck[0])
            for n in range(len(stand_in.kinds)):
                by_catastrophe = load(chances[observation, stand_in.kinds[n], CATASTROPHIC], first)
                p = load(chances[observation, stand_in.kinds[n], ORDINARY], first) + by_catastrophe
                q, regime = larger(p * (1 - p), 0), where(by_catastrophe > 0, 1, regime)
                for k, feature in enumerate((p, q, root(q), by_catastrophe)):
                    without = without + spared[1 + _FEATURES * n + k] * feature
                    after = after + struck[1 + _FEATURES * n + k] * feature
            store(found[0], first, smaller(larger(where(regime > 0, after, without), 0), 1))
            store(found[1], first, regime)
        for lane in range(len(weights)):
            table = stand_in.table[stand_in.anchor[observation], int(found[1, lane])]
            look_up(table, found[0, lane], weights[lane], curves[observation])


@inline
def look_up(table: Floats, value: float, weight: float, curves: Floats) -> None:
    """Add the row at a value from 0 to 1, in a table that is linear between the squares of even steps."""
    last = len(table) - 1
    node = min(int(np.sqrt(value) * last), last - 1)
    upper = weight * (value * np.float64(last * last) - node * node) / (2 * node + 1)
    below, above = table[node], table[node + 1]
    for k in range(len(curves)):
        curves[k] += (weight - upper) * below[k] + upper * above[k]
