"""A stand-in for a pool of different names: a few of them, from which the whole pool's losses are read.

On a path the names' chances move together. So a regression on a few representatives gives the pool's mean loss, and a
table gives the layers' curves at that mean. The engine corrects this by the exact pool on a share of the paths.
So all that is chosen here sets only the variance of a price, and never its mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Singles
from sim.compilation.jit import inline, routine
from sim.compilation.vectors import WIDTH, filled, load, root, store, where
from sim.montecarlo.elementary import larger, smaller
from sim.structural.conditional.passage import CATASTROPHIC, ORDINARY

MOST_REPRESENTATIVES, _MOST_CANDIDATES = 8, 128
_SMALL_LOSS, _LEAST_EMPHASIS = 0.01, 0.1
_TABLE_NODES, _KNOTS = 256, 14
_FEATURES = 4  # of each representative


class StandIn(NamedTuple):
    """A regime is 1 on a path that has had a catastrophe, and otherwise 0."""

    kinds: Ints  # of the representatives
    coefficients: Singles  # [observation, regime, a constant and then each representative's features]
    anchor: Ints  # [observation]: the table that it reads
    table: (
        Floats  # [anchor, regime, node, layer and curve], where the mean loss is (node / last node)**2 of the largest
    )


class Pilot(NamedTuple):
    """The exact pool on a few paths."""

    mean_loss: Floats  # [observation, path], over the largest loss
    struck: Floats  # [observation, path]: the regime
    weights: Floats  # [path]
    anchors: Ints  # the observations that have tables
    chances: Singles  # [anchor, group, outcome, path]


def features(chances: Singles) -> Floats:
    """From [..., outcome, path] to [..., feature, path]. `read_off` has the same."""
    p = chances.sum(axis=-2, dtype=float)
    q = np.maximum(p * (1 - p), 0)
    return np.stack([p, q, np.sqrt(q), chances[..., CATASTROPHIC, :]], axis=-2)


def _row_weights(pilot: Pilot) -> Floats:
    """[observation, regime, path]. They make residuals relative, and give the usual paths, which are few, their due."""
    emphasis = np.sqrt(pilot.weights / pilot.weights.mean() + _LEAST_EMPHASIS) / (pilot.mean_loss + _SMALL_LOSS)
    return np.asarray(np.stack([1 - pilot.struck, pilot.struck], axis=1) * emphasis[:, None])


def _solved(gram: Floats, moments: Floats) -> Floats:
    """Least squares from its normal equations, with a slight ridge for features that are alike or nil."""
    ridge = 1e-7 * np.diagonal(gram, axis1=-2, axis2=-1) + 1e-9
    return np.asarray(np.linalg.solve(gram + ridge[..., None] * np.eye(gram.shape[-1]), moments))


def choose_representatives(pilot: Pilot) -> tuple[Ints, Floats]:
    """Kinds that each explain most of what the earlier ones left, and the root mean square residual after each."""
    groups = pilot.chances.shape[1]
    candidates = np.unique(np.linspace(0, groups - 1, _MOST_CANDIDATES).round().astype(int))
    blocks = []  # for each anchor and regime, the candidates' features and the mean loss, less what is explained
    for n, observation in enumerate(pilot.anchors):
        for weights in _row_weights(pilot)[observation]:
            if (rows := np.flatnonzero(weights)).size:
                columns = features(pilot.chances[n][candidates][..., rows]) * weights[rows]
                block = [columns, (pilot.mean_loss[observation] * weights)[None, None, rows]]
                blocks.append([_unexplained(weights[None, rows], part) for part in block])
    chosen: list[int] = []
    residuals = []
    while len(chosen) < min(MOST_REPRESENTATIVES, len(candidates)):
        left = sum((_unexplained(columns, loss) ** 2).sum(axis=(1, 2)) for columns, loss in blocks)
        left[chosen] = np.inf
        chosen.append(best := int(left.argmin()))
        blocks = [[_unexplained(block[0][best], part) for part in block] for block in blocks]
        residuals.append(np.sqrt(left[best] / pilot.mean_loss[pilot.anchors].size))
    return candidates[chosen], np.array(residuals)


def _unexplained(columns: Floats, targets: Floats) -> Floats:
    """Each is [..., column, path]. einsum adds in one order, where BLAS's may change with its threads."""
    gram, moments = (np.einsum("...ip,...jp->...ij", columns, each) for each in (columns, targets))
    return np.asarray(targets - np.einsum("...ij,...ip->...jp", _solved(gram, moments), columns))


def fit_coefficients(pilot: Pilot, chances: Singles) -> Singles:
    """`chances` are the representatives', [observation, kind, outcome, path]."""
    columns = features(chances).reshape(len(chances), -1, chances.shape[-1])
    columns = np.concatenate([np.ones_like(columns[:, :1]), columns, pilot.mean_loss[:, None]], axis=1)
    weighted = columns[:, None] * _row_weights(pilot)[:, :, None]
    gram = np.einsum("orip,orjp->orij", weighted, weighted)
    gram += 1e-3 * gram.mean(axis=0)  # what a date's own paths leave open follows the other dates
    return np.ascontiguousarray(_solved(gram[..., :-1, :-1], gram[..., :-1, -1:])[..., 0], np.float32)


def fit_table(pilot: Pilot, sizes: Floats, curves_of: Callable[[Singles], Singles]) -> Floats:
    """The curves where the names' chances are those that are usual at each mean loss.

    `sizes` is [group, outcome]: the loss of a whole group, over the largest.
    """
    tables = []
    for n, regime in np.ndindex(len(pilot.anchors), 2):
        n = n if (pilot.struck[pilot.anchors[n]] == regime).any() else len(pilot.anchors) - 1
        rows = pilot.struck[pilot.anchors[n]] == regime
        roots, knots = np.sqrt(pilot.mean_loss[pilot.anchors[n], rows]), np.linspace(0, 1, _KNOTS)
        places = roots / max(roots.max(initial=0), 1e-9)
        hats = np.array([hat for hat in (np.interp(places, knots, unit) for unit in np.eye(_KNOTS)) if hat.any()])
        usual = [np.einsum("gop,p->go", pilot.chances[n][..., rows], hat / hat.sum()) for hat in hats]
        everyone = np.broadcast_to(np.eye(2)[regime], sizes.shape)
        family = np.array([0 * everyone, *usual, everyone])
        means = np.maximum.accumulate((family * sizes).sum(axis=(1, 2)))
        place = np.interp(np.linspace(0, 1, _TABLE_NODES) ** 2, means, np.arange(len(family)))
        lower = np.minimum(place.astype(int), len(family) - 2)
        between = family[lower] + (place - lower)[:, None, None] * (family[lower + 1] - family[lower])
        tables.append(
            curves_of(np.ascontiguousarray(between.transpose(1, 2, 0), np.float32)).reshape(-1, _TABLE_NODES).T
        )
    return np.array(tables, float).reshape(len(pilot.anchors), 2, _TABLE_NODES, -1)


@routine
def read_off(stand_in: StandIn, chances: Singles, weights: Floats, found: Singles, curves: Floats) -> None:
    """Add a batch to `curves`, [observation, layer and curve]. `found` is working space, [2, lane]."""
    for observation in range(len(chances)):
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
