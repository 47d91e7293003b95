"""Fitting a stand-in to the exact pool on a pilot. All that is chosen here sets a price's variance, never its mean."""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Records, Singles
from sim.structural.conditional.chains import Chains
from sim.structural.conditional.firm_chances import chances_on
from sim.structural.conditional.passage import CATASTROPHIC, Kinds
from sim.structural.conditional.pool_loss import Pool, curves_of
from sim.structural.conditional.stand_in import StandIn, features
from sim.structural.paths.market_paths import MarketLaw
from sim.structural.paths.pilot import pilot_paths
from sim.structural.paths.scenario import LANES
from sim.structural.paths.strata import chances as strata_chances

_PILOT_BATCHES, _MOST_REPRESENTATIVES, _MOST_CANDIDATES = 8, 8, 128
_SMALL_LOSS, _LEAST_EMPHASIS = 0.01, 0.1
_TABLE_NODES, _KNOTS = 256, 14
# Measured: at this residual, a correction on one path in LANES has about the variance that the stand-in has on all.
_EVEN_RESIDUAL = 0.004
_LEAST_RESIDUAL = 0.001  # for what the table leaves
_EXACT = np.array([1, 2, 4, 8, 16, 32])


class Choices(NamedTuple):
    """The discrete ones, which neighbouring runs share."""

    kinds: int  # in the pool
    representatives: tuple[int, ...]
    exact: int  # of every LANES paths, those on which the exact pool corrects the stand-in
    strata: tuple[float, ...]  # their chances, by which those paths are shared among them


class Pilot(NamedTuple):
    """The exact pool on a few paths."""

    mean_loss: Floats  # [observation, path], over the largest loss
    struck: Floats  # [observation, path]: the regime
    weights: Floats  # [path]
    anchors: Ints  # the observations that have tables
    chances: Singles  # [anchor, group, outcome, path]


def fit_stand_in(
    chains: Chains, kinds: Kinds, pool: Pool, anchors: Ints, law: MarketLaw, strata: Records, like: Choices | None
) -> tuple[StandIn, Choices]:
    """With tables at the observations that are `anchors`, of which the last must be one."""
    sizes = pool.losses[1].names[:, None] * pool.losses[1].units
    sizes, parts = sizes / max(sizes.max(axis=1).sum(), 1e-300), []
    for segments, weights in pilot_paths(law, strata, _PILOT_BATCHES):
        chances = chances_on(chains, kinds, segments)
        struck = chances[:, :, CATASTROPHIC].any(axis=1).astype(float)
        parts.append((np.einsum("ogcp,gc->op", chances, sizes), struck, weights, chances[anchors]))
    mean_loss, struck, weights, chances = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    pilot = Pilot(mean_loss, struck, weights, anchors, chances)
    if not like or (like.kinds, len(like.strata)) != (len(sizes), len(strata)):
        like = _choose(pilot, chains, strata)
    chosen = np.array(like.representatives)
    own = [chances_on(chains, kinds, segments, chosen) for segments, _ in pilot_paths(law, strata, _PILOT_BATCHES)]
    coefficients, anchor = _coefficients(pilot, np.concatenate(own, axis=-1)), anchors.searchsorted(range(len(struck)))
    return StandIn(chosen, coefficients, anchor, _table(pilot, sizes, pool)), like


def _choose(pilot: Pilot, chains: Chains, strata: Records) -> Choices:
    """The count of representatives and the share of exact paths that give the least variance for the work."""
    chosen, residuals = _representatives(pilot)
    costs = np.array([[chains.path_cost(n + 1)] for n in range(len(chosen))]) + _EXACT / LANES * chains.exact_cost
    variances = 1 + (residuals[:, None] ** 2 + _LEAST_RESIDUAL**2) / _EVEN_RESIDUAL**2 / _EXACT
    last, exact = np.unravel_index((costs * variances).argmin(), costs.shape)
    representatives, chances = tuple(chosen[: last + 1].tolist()), tuple(strata_chances(strata).tolist())
    return Choices(len(chains.groups), representatives, int(_EXACT[exact]), chances)


def _row_weights(pilot: Pilot) -> Floats:
    """[observation, regime, path]. They make residuals relative, and give the usual paths, which are few, their due."""
    emphasis = np.sqrt(pilot.weights / pilot.weights.mean() + _LEAST_EMPHASIS) / (pilot.mean_loss + _SMALL_LOSS)
    return np.asarray(np.stack([1 - pilot.struck, pilot.struck], axis=1) * emphasis[:, None])


def _solved(gram: Floats, moments: Floats) -> Floats:
    """Least squares from its normal equations, with a slight ridge for features that are alike or nil."""
    ridge = 1e-7 * np.diagonal(gram, axis1=-2, axis2=-1) + 1e-9
    return np.asarray(np.linalg.solve(gram + ridge[..., None] * np.eye(gram.shape[-1]), moments))


def _representatives(pilot: Pilot) -> tuple[Ints, Floats]:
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
    while len(chosen) < min(_MOST_REPRESENTATIVES, len(candidates)):
        left = np.sum([(_unexplained(columns, loss) ** 2).sum(axis=(1, 2)) for columns, loss in blocks], axis=0)
        left[chosen] = np.inf
        chosen.append(best := int(left.argmin()))
        blocks = [[_unexplained(block[0][best], part) for part in block] for block in blocks]
        residuals.append(np.sqrt(left[best] / pilot.mean_loss[pilot.anchors].size))
    return candidates[chosen], np.array(residuals)


def _unexplained(columns: Floats, targets: Floats) -> Floats:
    """Each is [..., column, path]. einsum adds in one order, where BLAS's may change with its threads."""
    gram, moments = (np.einsum("...ip,...jp->...ij", columns, each) for each in (columns, targets))
    return np.asarray(targets - np.einsum("...ij,...ip->...jp", _solved(gram, moments), columns))


def _coefficients(pilot: Pilot, chances: Singles) -> Singles:
    """`chances` are the representatives', [observation, kind, outcome, path]."""
    columns = features(chances).reshape(len(chances), -1, chances.shape[-1])
    columns = np.concatenate([np.ones_like(columns[:, :1]), columns, pilot.mean_loss[:, None]], axis=1)
    weighted = columns[:, None] * _row_weights(pilot)[:, :, None]
    gram = np.einsum("orip,orjp->orij", weighted, weighted)
    gram += 1e-3 * gram.mean(axis=0)  # what a date's own paths leave open follows the other dates
    return np.ascontiguousarray(_solved(gram[..., :-1, :-1], gram[..., :-1, -1:])[..., 0], np.float32)


def _table(pilot: Pilot, sizes: Floats, pool: Pool) -> Floats:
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
            curves_of(pool, np.ascontiguousarray(between.transpose(1, 2, 0), np.float32)).reshape(-1, _TABLE_NODES).T
        )
    return np.array(tables, float).reshape(len(pilot.anchors), 2, _TABLE_NODES, -1)
