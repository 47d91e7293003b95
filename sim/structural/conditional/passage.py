"""One firm's chance of first passage, given each market path of a batch."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32

from sim.arrays import Ints, Record, Records, Single, Singles
from sim.compilation.jit import inline, routine
from sim.compilation.vectors import WIDTH, Vector, any_of, filled, greatest, load, root, store, where
from sim.montecarlo.elementary import TINY, exp, larger, log, smaller
from sim.montecarlo.watch import HALT
from sim.structural.barrier import split_depth, variance_tilt
from sim.structural.conditional.absorption import Bridge, diffuse
from sim.structural.conditional.nodes import (
    Law,
    at,
    below_barrier,
    blank,
    capacity,
    coarsen,
    cut_moment,
    held,
    placed,
    point_mass,
    put,
    put_dead,
    renumber,
    with_top,
)
from sim.structural.paths.scenario import CATASTROPHE, JUMP, NODE

ORDINARY, CATASTROPHIC = 0, 1  # the outcomes of a default

CHAIN = np.dtype([
    *((name, "f4") for name in ("distance", "beta", "volatility")),
    ("spacing", "f4"),  # at level 0; each level halves it
    ("headroom", "f4"),  # for the firm's own upward jumps
    ("jump_nodes", "i4"),  # the firm's own jump, downwards, in spacings
    ("nodes", "i4"),  # at level 0, up to a ceiling that almost no firm passes
])  # fmt: skip
STEP = np.dtype([("drift", "f4"), ("intensity", "f4")])

# The nodes reach this many of the firm's own deviations up, and the top one holds the 1.3e-5 of a normal beyond that.
# A choice that saves work. Against the tests' twin, which keeps every node, it moves a chance by under 5e-6.
_TOP_DEVIATIONS = 4.2
# Derived: -zeta(-1/2) E|Z|. The trapezoid rule falls short of the integral of sqrt(t) by -zeta(-1/2) step**1.5.
_ZETA = 0.20789 * math.sqrt(2 / math.pi)


class Kinds(NamedTuple):
    """Kinds of firm on a grid of time steps."""

    chains: Records  # [kind]
    steps: Records  # [kind, step]
    levels: Ints  # [step]
    observation: Ints  # [step]: the number of the observation at its end, or -1


@routine
def first_passage(kinds: Kinds, kind: int, segments: Records, rows: Singles, chances: Singles, progress: Ints) -> bool:
    """Fill `chances`, [observation, outcome, lane]. False on a halt, on a NaN, or if the law outgrew the rows."""
    for first in range(0, chances.shape[2], WIDTH):
        if not _follow(kinds, kind, segments, first, rows, chances, progress):
            return False
    return True


@inline
def _follow(
    kinds: Kinds, kind: int, segments: Records, first: int, rows: Singles, chances: Singles, progress: Ints
) -> bool:
    """The lanes from `first` on. The bounds 1e9, 1e6 and 1e-12 keep counts within an integer and divisors above 0."""
    chain, steps, level = kinds.chains[kind], kinds.steps[kind], kinds.levels[0]
    beta, sigma, per_node = chain["beta"], chain["volatility"], float32(1 << level) / chain["spacing"]
    node, phase = placed(filled(chain["distance"] * per_node))
    if greatest(node) >= capacity(rows):
        return False
    law = point_mass(rows, int(greatest(node)))
    centre = filled(chain["distance"])  # of a firm with no noise or jump of its own
    exposure = filled(0)  # to own jumps in the last segment's second half, which the chain has yet to apply
    struck = filled(0)  # the chance of default by a catastrophe so far
    unheld = filled(
        0
    )  # the chance of default less the chain's, whose nodes keep the survivors' moments and not their mass
    lacking = filled(0)  # first moment that the nodes lost where the last common jump cut the law
    for s in range(len(segments)):
        segment, debt = segments[s], 0.0
        # A lane with events lags behind the segment's number, so it may coarsen early but never late.
        if kinds.levels[min(s, len(kinds.levels) - 1)] < level:
            law, phase, debt = coarsen(law), 0.5 * (phase + 0.5), 1 / 16
            level, per_node = level - 1, float32(0.5) * per_node
        jump_nodes, ceiling = chain["jump_nodes"] << level, np.int64(chain["nodes"]) << level

        step, length, ending = (
            load(segment["step"], first),
            load(segment["length"], first),
            load(segment["ending"], first),
        )
        earliest, latest = int(-greatest(-step)), int(greatest(step))
        drift = intensity = filled(0)
        for k in range(earliest, latest + 1):
            drift, intensity = (
                where(step == k, steps[k]["drift"], drift),
                where(step == k, steps[k]["intensity"], intensity),
            )
        move, bridge = _bridge(chain, segment, first, drift, per_node)

        # The nodes must hold the law before a fall as well as after a rise.
        height = (
            centre + larger(move, 0) + chain["headroom"] + _TOP_DEVIATIONS * sigma * root(load(segment["end"], first))
        )
        top = min(int(greatest(smaller(larger(height * per_node, 0), 1e9))) + 3, ceiling)
        if top >= capacity(rows) or progress[HALT]:
            return False
        # The firm's own jumps are applied between segments, with half of the exposure of each neighbour.
        half = 0.5 * intensity * length
        law, moment = _jump_alone(with_top(law, top), jump_nodes, exposure + half, phase)
        shift, phase = placed(phase + bridge.move)
        law, dead = diffuse(renumber(law, shift), phase, bridge, debt, lacking + moment)
        # A short segment renews little of the law by the barrier. The 3 is a choice: two thirds of a step renew all.
        dead = dead + larger(1 - 3 * bridge.own, 0) * unheld
        centre, exposure, unheld, lacking = centre + move, half, dead - at(law, -1), filled(0)
        defaulted = dead + _yet_to_jump(law, jump_nodes, exposure, phase, bridge.variance)
        if any_of(where(defaulted == defaulted, 0, 1) > 0):  # a NaN, which would pass for no default
            return False

        for k in range(earliest, latest + 1):
            if kinds.observation[k] >= 0:
                _report(chances[kinds.observation[k]], first, (step == k) & (ending == NODE), defaulted, struck)

        if any_of(ending == JUMP) or any_of(ending == CATASTROPHE):
            move = _common_jump(beta, ending, load(segment["jump"], first))
            shift, phase = placed(phase + move * per_node)
            top = min(top + int(max(greatest(smaller(shift, 1e9)), 0)), ceiling)
            if top >= capacity(rows):
                return False
            dead, law, centre = at(law, -1), renumber(with_top(law, top), shift), centre + move
            struck = struck + where(ending == CATASTROPHE, _struck(law, phase, dead, defaulted), 0)
            lacking = where(shift < 0, cut_moment(law, 0, phase), 0)
            put_dead(law, at(law, -1))
    return True


@inline
def _bridge(chain: Record, segment: Record, first: int, drift: Vector, per_node: Single) -> tuple[Vector, Bridge]:
    """The move in the logarithm of a firm's assets, but for its own noise and jumps, and the segment in spacings."""
    beta, length = chain["beta"], load(segment["length"], first)
    market, own = beta * beta * load(segment["variance"], first), chain["volatility"] ** 2 * length
    move = drift * length + load(segment["carry"], first) + beta * load(segment["shock"], first) - 0.5 * market
    tilt = variance_tilt(beta, load(segment["skew"], first), market + own, length) * per_node
    market, own = market * (per_node * per_node), larger(own * (per_node * per_node), 1e-12)
    shared, scale = split_depth(market / (market + own), beta, load(segment["dip"], first))
    return move, Bridge(smaller(larger(move * per_node, -1e6), 1e6), own, market + own, tilt, shared, 1 / scale)


@inline
def _jump_weights(exposure: Vector) -> tuple[Vector, Vector]:
    """The chances of one own jump and of two, with the exact chance of none and the exact mean."""
    # The series of exp(-exposure) - 1 + exposure.
    twice = exposure * exposure * (0.5 - exposure * (1 / 6 - exposure * (1 / 24)))
    return exposure - 2 * twice, twice


@inline
def _jump_alone(law: Law, nodes: int, exposure: Vector, phase: Vector) -> tuple[Law, Vector]:
    """Apply the firm's own jumps, each by `nodes` downwards. Also returns the moment that the nodes then lack."""
    (once, twice), after = _jump_weights(exposure), blank(law, law.top)
    # From here up, one jump leads to a firm that was at the top.
    high = max(law.top - nodes, -1) if nodes > 0 else law.top
    for node in range(-1, high):
        here = held(law, node)
        put(after, node, here + once * (at(law, node + nodes) - here) + twice * (at(law, node + 2 * nodes) - here))
    for node in range(high, law.top):
        put(after, node, held(law, node) + (once + twice) * (1 - held(law, node)))
    put_dead(after, at(after, -1))
    return after, once * cut_moment(law, nodes, phase) * int(nodes > 0)


@inline
def _yet_to_jump(law: Law, nodes: int, exposure: Vector, phase: Vector, variance: Vector) -> Vector:
    """The defaults by own jumps of the last half segment, which the chain has yet to apply."""
    (once, twice), dead = _jump_weights(exposure), at(law, -1)
    # Kinds that land by the barrier default as the root of the time since, which a trapezoid rule falls short of.
    late = _ZETA * exposure * (at(law, nodes) - at(law, nodes - 2)) * root(variance)
    jumped = once * (below_barrier(law, nodes, phase) - dead) + twice * (at(law, 2 * nodes - 1) - dead)
    return (jumped + late) * int(nodes > 0)


@inline
def _report(chances: Singles, first: int, due: Vector, defaulted: Vector, struck: Vector) -> None:
    total = smaller(larger(defaulted, 0), 1)
    store(chances[CATASTROPHIC], first, where(due, smaller(struck, total), load(chances[CATASTROPHIC], first)))
    store(chances[ORDINARY], first, where(due, total - smaller(struck, total), load(chances[ORDINARY], first)))


@inline
def _common_jump(beta: Single, ending: Vector, size: Vector) -> Vector:
    """A market jump moves a firm by log(1 + beta (exp(y) - 1)), and a catastrophe by its own size."""
    factor = 1 + beta * (exp(size) - 1)
    moved = where(factor > 0, log(larger(factor, TINY)), -1e3)  # far below any node
    return where(ending == JUMP, moved, where(ending == CATASTROPHE, size, 0))


@inline
def _struck(law: Law, phase: Vector, dead: Vector, defaulted: Vector) -> Vector:
    """A catastrophe's own defaults, given the law after it, and the chain's and the true chance of default before."""
    below = below_barrier(law, 0, phase)
    # The firms whose own jump is pending count as having made it. That is 0 / 0 where every firm has defaulted.
    pending = smaller(larger((defaulted - dead) / larger(1 - dead, TINY), -1), 1)
    return larger(smaller(below, 1) + pending * (1 - below) - defaulted, 0)
