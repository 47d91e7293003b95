"""The chain on which the conditional engine carries a firm's law, a lane for each of WIDTH market paths.

The firm's distance is a chain on evenly spaced nodes. The nodes move with the market, so its moves need no
interpolation, and only the firm's own noise spreads mass, over five nodes with the normal's first four moments.
Node j of a lane lies at (j + phase) spacings above the barrier, with the phase in (0, 1]. What is stored is the
cumulative chance of being in default or at or below each node: it is conserved exactly, and small chances keep their
digits in single precision.
"""

from typing import NamedTuple

from sim.arrays import Singles
from sim.compilation.alignment import lined_singles
from sim.compilation.jit import inline
from sim.compilation.vectors import WIDTH, Vector, any_of, filled, floor, load, magnitude, store, where
from sim.montecarlo.elementary import ONE, ZERO, smaller

# Rows below node 0. Between segments they hold the chance of default. Derived: the stencil reads two below node -1.
PAD = 3


class Law(NamedTuple):
    """One half of `rows` holds the law, and each operation writes the next law into the other."""

    rows: Singles
    here: int  # where node 0 begins in this half
    there: int  # and in the other
    top: int  # the highest node, which takes whatever lies above it


def empty_rows(nodes: int) -> Singles:
    return lined_singles(2 * WIDTH * (nodes + PAD + 1))


@inline
def capacity(rows: Singles) -> int:
    """In nodes. One row above them is spare, for `absorption`."""
    return len(rows) // (2 * WIDTH) - PAD - 1


@inline
def at(law: Law, node: int) -> Vector:
    return held(law, max(min(node, law.top), -PAD))


@inline
def held(law: Law, node: int) -> Vector:
    """`at` without its bounds, for the long loops."""
    return load(law.rows, law.here + WIDTH * node)


@inline
def put(law: Law, node: int, chance: Vector) -> None:
    store(law.rows, law.here + WIDTH * node, chance)


@inline
def blank(law: Law, top: int) -> Law:
    """The other half, in which the nodes below the top are yet to be put."""
    following = Law(law.rows, law.there, law.here, top)
    put(following, top, filled(1))
    return following


@inline
def put_dead(law: Law, chance: Vector) -> None:
    for node in range(-PAD, 0):
        put(law, node, chance)


@inline
def with_top(law: Law, top: int) -> Law:
    for node in range(min(law.top, top), top + 1):
        put(law, node, filled(1))
    return Law(law.rows, law.here, law.there, top)


@inline
def point_mass(rows: Singles, node: int) -> Law:
    law = blank(Law(rows, len(rows) // 2 + WIDTH * PAD, WIDTH * PAD, 0), node)
    for below in range(-PAD, node):
        put(law, below, filled(0))
    return law


@inline
def placed(position: Vector) -> tuple[Vector, Vector]:
    """The whole nodes in a distance, and its phase."""
    nodes = -floor(-position) - ONE
    return nodes, position - nodes


@inline
def renumber(law: Law, shift: Vector) -> Law:
    """Add each lane's `shift` to its nodes' numbers, a binary digit at a time. Rows just below the barrier are kept."""
    top, left, nodes = law.top, smaller(magnitude(shift), law.top + PAD), 1
    while any_of(left > ZERO):
        half = floor(left * 0.5)
        up, down, moved = (left > half + half) & (shift > ZERO), (left > half + half) & (shift < ZERO), blank(law, top)
        for node in range(-PAD, top):
            lower, upper = held(law, max(node - nodes, -PAD)), held(law, min(node + nodes, top))
            put(moved, node, where(up, lower, where(down, upper, held(law, node))))
        law, left, nodes = moved, half, 2 * nodes
    return law


@inline
def stencil(variance: Vector) -> tuple[Vector, Vector]:
    """The chances of a move by one node and by two, each way, that have a normal's second and fourth moments."""
    return variance * (4 - 3 * variance) * (1 / 6), variance * (3 * variance - 1) * (1 / 24)


@inline
def spread(law: Law, near: Vector, far: Vector) -> Law:
    """Apply the firm's own noise, with no barrier, from node -1 up."""
    after, a, b, c, d = blank(law, law.top), at(law, -3), at(law, -2), at(law, -1), at(law, 0)
    for node in range(-1, law.top):
        e = held(law, min(node + 2, law.top))
        put(after, node, c + near * ((b - c) + (d - c)) + far * ((a - c) + (e - c)))
        a, b, c, d = b, c, d, e
    return after


@inline
def coarsen(law: Law) -> Law:
    """Merge the nodes in pairs, keeping the mean. That adds a sixteenth of the new spacing squared to the variance."""
    merged, lost = blank(law, max(law.top // 2, 1)), filled(0)
    for node in range(law.top // 2 + 1):
        lost = lost + 0.25 * (at(law, 2 * node + 1) - 2 * at(law, 2 * node) + at(law, 2 * node - 1))
        put(merged, node, at(law, 2 * node + 1))
    put(merged, 0, at(merged, 0) - lost)
    put_dead(merged, at(law, -1))
    return merged


@inline
def below_barrier(law: Law, node: int, phase: Vector) -> Vector:
    """The chance of lying below `node` whole spacings, for a smooth law that this cuts between two nodes."""
    lower, boundary, upper, offset = at(law, node - 2), at(law, node - 1), at(law, node), phase - 0.5
    return boundary - offset * 0.5 * (upper - lower) + (upper - 2 * boundary + lower) * (0.5 * offset * offset + 1 / 24)


@inline
def cut_moment(law: Law, node: int, phase: Vector) -> Vector:
    """What the nodes above such a cut lack of the first moment about it, by Euler and Maclaurin's formula."""
    return 0.5 * (at(law, node) - at(law, node - 2)) * 0.5 * (phase * (phase - 1) + 1 / 6)
