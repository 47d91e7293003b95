"""The layers' losses on each path of a batch, given every name's chances on it.

This is the recursion of sim/analytic/loss/recursion.py, a name at a time, for WIDTH paths at once in single precision.
The law is kept only up to the last point at which a layer has a kink. Beyond that its mass and its mean are enough.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.analytic.loss.recursion import build_lattice
from sim.arrays import Floats, Ints, Singles
from sim.compilation.alignment import lined_singles
from sim.compilation.jit import inline, kernel, routine
from sim.compilation.vectors import WIDTH, Vector, any_of, filled, load, store
from sim.contracts.legs import LOSS, WRITE_DOWN
from sim.montecarlo.elementary import larger, smaller
from sim.montecarlo.watch import HALT, watched
from sim.quoting import ROUNDING
from sim.structural.conditional.passage import CATASTROPHIC, ORDINARY

NEGLIGIBLE = 1e-10  # a chance that is dropped from the end of a law. A choice, far below the rounding of a name's


class Total(NamedTuple):
    """The sum of the defaulted names' losses, or of their recoveries, on a lattice."""

    names: Ints  # [group]
    units: Floats  # [group, outcome]: the size of one default, in steps
    step: float
    points: int
    layers: Floats  # [layer, attach or width or the most that it takes], in steps
    last_kink: int


class Pool(NamedTuple):
    """Each has a lattice for paths without a catastrophe, which is often coarser, and one for the others."""

    losses: tuple[Total, Total]
    recoveries: tuple[Total, Total]  # with the layers as seen from the top, which recoveries write down


def build_pool(names: ArrayLike, weights: Floats, recoveries: Floats, layers: ArrayLike) -> Pool:
    """`weights` is one name's share of the pool by group, and `recoveries` is [group, outcome]."""
    bounds, ordinary = np.array(layers, float), recoveries[:, [ORDINARY, ORDINARY]]
    lost = [_total(names, weights[:, None] * (1 - each), bounds) for each in (ordinary, recoveries)]
    recovered = [_total(names, weights[:, None] * each, 1 - bounds[:, ::-1]) for each in (ordinary, recoveries)]
    return Pool((lost[0], lost[1]), (recovered[0], recovered[1]))


def _total(names: ArrayLike, sizes: Floats, bounds: Floats) -> Total:
    lattice = build_lattice(names, sizes)
    largest = float(lattice.names @ sizes.max(axis=1)) - ROUNDING
    # Splitting between points can carry a total past the largest. The layer that has no cap keeps that, and the mean.
    attach, width = bounds[:, 0], np.diff(bounds)[:, 0]
    most = np.where(attach >= largest, 0.0, np.where(bounds[:, 1] >= largest, math.inf, width))
    last_kink = math.ceil(bounds[bounds < largest].max(initial=0) / lattice.step)
    points = int(lattice.names @ np.ceil(lattice.units.max(axis=1))) + 1
    layers = np.column_stack([attach, width, most]) / lattice.step
    return Total(lattice.names, lattice.units, lattice.step, points, layers, last_kink)


def empty_law(pool: Pool) -> Singles:
    """Working space. The routines expect zeros and leave them. Point 0 is in the middle, so no shift needs a test."""
    points = max(total.points for total in (*pool.losses, *pool.recoveries)) + 2
    return lined_singles(2 * WIDTH * points)


class Binning(NamedTuple):
    """Where a loss distribution is to be added up."""

    levels: Floats  # empty where none is wanted
    step: float
    weights: Floats  # [lane]


def curves_of(pool: Pool, chances: Singles) -> Singles:
    """`layer_curves` for a caller in Python, on any multiple of WIDTH lanes."""
    curves = np.zeros((len(pool.losses[0].layers), 2, chances.shape[-1]), np.float32)
    with watched("tables of losses", 0) as progress:
        _curves_of(pool, chances, empty_law(pool), curves, Binning(np.empty(0), 1.0, np.empty(0)), progress)
    return curves


@kernel
def _curves_of(pool: Pool, chances: Singles, law: Singles, curves: Singles, binning: Binning, progress: Ints) -> None:
    layer_curves(pool, chances, law, curves, binning, progress)


@routine
def layer_curves(pool: Pool, chances: Singles, law: Singles, curves: Singles, binning: Binning, progress: Ints) -> None:
    """From `chances`, [group, outcome, lane], fill `curves`, [layer, LOSS or WRITE_DOWN, lane]."""
    for first in range(0, chances.shape[2], WIDTH):
        struck = False
        for group in range(len(chances)):
            struck |= any_of(load(chances[group, CATASTROPHIC], first) > 0)
        for curve in (LOSS, WRITE_DOWN):
            total = (pool.losses if curve == LOSS else pool.recoveries)[int(struck)]
            binned = curve == LOSS and len(binning.levels) > 0
            low, high, beyond, moment = _recurse(
                total, chances, first, law, total.points if binned else total.last_kink, progress
            )
            for layer in range(len(curves)):
                # Losses and recoveries cannot overlap, so a write-down is the loss plus what is recovered from the top.
                taken = _expected(total.layers[layer], law, low, high, beyond, moment)
                store(curves[layer, curve], first, taken if curve == LOSS else taken + load(curves[layer, LOSS], first))
            if binned:
                _bin(total, law, low, high, first, binning)
            for point in range(low, high + 1):
                _put(law, point, filled(0))


@inline
def _at(law: Singles, point: int) -> Vector:
    return load(law, len(law) // 2 + WIDTH * point)


@inline
def _put(law: Singles, point: int, chance: Vector) -> None:
    store(law, len(law) // 2 + WIDTH * point, chance)


@inline
def _recurse(
    total: Total, chances: Singles, first: int, law: Singles, last: int, progress: Ints
) -> tuple[int, int, Vector, Vector]:
    """Leaves the law between the two points returned. Also returns the mass beyond `last`, and its moment."""
    low = high = 0
    beyond = moment = filled(0)
    _put(law, 0, filled(1))
    for group in range(0 if progress[HALT] else len(chances)):
        ordinary, struck = load(chances[group, ORDINARY], first), load(chances[group, CATASTROPHIC], first)
        size, struck_size = total.units[group, ORDINARY], total.units[group, CATASTROPHIC]
        # A size between two points is split between them, which keeps its mean.
        a, b = int(size), int(struck_size)
        a_far, b_far = ordinary * (size - a), struck * (struck_size - b)
        spared, one_point = larger(1 - ordinary - struck, 0), size == a and not any_of(struck > 0)
        for _ in range(total.names[group]):
            moment = moment + beyond * (ordinary * size + struck * struck_size)
            high += math.ceil(max(size, struck_size))
            if one_point:
                for point in range(high, low - 1, -1):
                    _put(law, point, spared * _at(law, point) + ordinary * _at(law, point - a))
            else:
                for point in range(high, low - 1, -1):
                    moved = (ordinary - a_far) * _at(law, point - a) + a_far * _at(law, point - a - 1)
                    moved = moved + (struck - b_far) * _at(law, point - b) + b_far * _at(law, point - b - 1)
                    _put(law, point, spared * _at(law, point) + moved)
            while high > max(last, low - 1):
                beyond, moment = beyond + _at(law, high), moment + high * _at(law, high)
                _put(law, high, filled(0))
                high -= 1
            while high > low and not any_of(_at(law, high) > NEGLIGIBLE):
                _put(law, high, filled(0))
                high -= 1
            while high > low and not any_of(_at(law, low) > NEGLIGIBLE):
                _put(law, low, filled(0))
                low += 1
    return low, high, beyond, moment


@inline
def _expected(layer: Floats, law: Singles, low: int, high: int, beyond: Vector, moment: Vector) -> Vector:
    attach, width, most = layer[0], layer[1], layer[2]
    taken = moment - attach * beyond if most == math.inf else most * beyond
    for point in range(max(low, int(min(attach, high))), high + 1):
        taken = taken + min(max(point - attach, 0.0), most) * _at(law, point)
    return smaller(taken, most) / width


@inline
def _bin(total: Total, law: Singles, low: int, high: int, first: int, binning: Binning) -> None:
    # Off the lattice each name's loss is rounded up by at most a step. To allow for only three is a choice.
    slack = ROUNDING
    for group in range(len(total.names)):
        if total.units[group, ORDINARY] % 1 or total.units[group, CATASTROPHIC] % 1:
            slack = ROUNDING + 3 * total.step
    for point in range(low, high + 1):
        level = min(max(math.ceil((point * total.step - slack) / binning.step), 0), len(binning.levels) - 1)
        mass = 0.0
        for lane in range(WIDTH):
            mass += binning.weights[first + lane] * law[len(law) // 2 + WIDTH * point + lane]
        binning.levels[level] += mass
