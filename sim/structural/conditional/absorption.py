"""The firm's own noise over a segment of the conditional engine's chain, and the barrier's part in it."""

from typing import NamedTuple

from sim.compilation.jit import inline
from sim.compilation.vectors import Vector, any_of, filled, greatest, magnitude, root
from sim.montecarlo.elementary import larger, smaller
from sim.structural.barrier import absorption, crossing_rate, touch_chance
from sim.structural.conditional.nodes import Law, held, put, put_dead, spread, stencil

_FLOOR = 5e-3  # a choice, far above the rounding of a single and far below the shape's sum, which is about 3
# Derived: by Euler and Maclaurin, the samples' sum is off by up to 1 / 12 of the density's slope at the barrier.
_UNSAMPLED = 0.1
# A choice that saves work: the bridge is tested where its chance is over exp(-_REMOTE).
_REMOTE = 10.0


class Bridge(NamedTuple):
    """A segment of each lane's path, in spacings."""

    move: Vector  # of every node
    own: Vector  # the variance of the firm's own noise
    variance: Vector  # of that and the market's together
    tilt: Vector  # the change of that variance with the distance
    shared: Vector  # the depth that all firms share
    sharpness: Vector  # 1 over the scale of the firm's own


class Moments(NamedTuple):
    """Sums over nodes of a mass, times no power of the distance, the first and the second."""

    mass: Vector
    first: Vector
    second: Vector


@inline
def diffuse(before: Law, phase: Vector, bridge: Bridge, debt: float, lacking: Vector) -> tuple[Law, Vector]:
    """From a law that has moved with the nodes, to that at the segment's end and the chance of default by then.

    `debt` is variance that the nodes have already, and `lacking` is first moment that they lack.
    """
    near, far = stencil(bridge.own - debt)
    after, reach = spread(before, near, far), min(_reach(phase, bridge), before.top)
    exact, crossed = _exact_defaults(before, phase, bridge, reach), _crossed(before, phase, near, far)
    excess = Moments(crossed.mass - exact.mass, crossed.first - exact.first + lacking, crossed.second - exact.second)
    dead = held(before, -3) + exact.mass
    _absorb(after, before, phase, bridge, reach, excess)
    return after, dead


@inline
def _reach(phase: Vector, bridge: Bridge) -> int:
    """How many nodes feel the barrier: up to the root of start * end = product, and a deviation and a node more."""
    exponent, move = bridge.shared + _REMOTE / bridge.sharpness, bridge.move
    even = root(0.5 * bridge.variance * exponent)
    product = exponent / crossing_rate(even, even, bridge.variance, bridge.tilt)
    felt = 0.5 * move + root(0.25 * move * move + product) + root(bridge.own) + 1 - phase
    return max(int(greatest(smaller(felt, 1e9))), 3)


@inline
def _exact_defaults(law: Law, phase: Vector, bridge: Bridge, reach: int) -> Moments:
    """Of the ends of the firms that default in the segment, if the nodes' masses are points."""
    total, deviation = Moments(filled(0), filled(0), filled(0)), root(bridge.own)
    lowest = -2 if any_of(magnitude(_mass(law, -2)) > 0) else -1 if any_of(magnitude(_mass(law, -1)) > 0) else 0
    for node in range(lowest, reach):
        mean, mass = node + phase, _mass(law, node)
        start = larger(mean - bridge.move, 0)
        # The tilt needs one end for all the paths that touch. It counts only where the firm's own noise is small.
        rate = start * crossing_rate(start, larger(mean, 0), bridge.variance, bridge.tilt)
        chance, end, square = absorption(mean, deviation, rate, bridge.shared, bridge.sharpness)
        total = Moments(total.mass + mass * chance, total.first + mass * end, total.second + mass * square)
    return total


@inline
def _crossed(law: Law, phase: Vector, near: Vector, far: Vector) -> Moments:
    """Of what the stencil leaves on nodes -1 to -4."""
    a, b, c, d, stay = _mass(law, -2), _mass(law, -1), _mass(law, 0), _mass(law, 1), 1 - 2 * (near + far)
    masses = stay * b + near * (a + c) + far * d, stay * a + near * b + far * c, near * a + far * b, far * a
    total = Moments(filled(0), filled(0), filled(0))
    for depth, mass in enumerate(masses):
        total = _plus(total, mass, phase - (depth + 1))
    return total


@inline
def _absorb(law: Law, touches: Law, phase: Vector, bridge: Bridge, reach: int, excess: Moments) -> None:
    """Apply the bridge roughly, node by node, and give back what the nodes have then lost in `excess` of the truth.

    Without that the defaults would swing by percents with the phase. `touches` is working space.
    """
    rate, deviation = 2 / bridge.variance, root(bridge.own)
    put(touches, -1, filled(1))
    for node in range(reach):
        end = node + phase
        # Half a deviation is a choice, which only shapes the survivors' law.
        exponent = rate * (larger(end - bridge.move, 0) + 0.5 * deviation) * end
        put(touches, node, touch_chance(exponent, bridge.shared, bridge.sharpness))
    for node in range(reach, reach + 2):
        put(touches, node, filled(0))
    shape, third, fourth = Moments(filled(0), filled(0), filled(0)), filled(0), filled(0)
    for node in range(reach):
        end, weight = node + phase, _shape(touches, node)
        excess, shape = _plus(excess, _mass(law, node) * held(touches, node), end), _plus(shape, weight, end)
        third, fourth = third + weight * end * end * end, fourth + weight * end * end * end * end

    # What is given back is the shape times a parabola in the distance. These two terms of it restore both moments.
    linear, quadratic = _solve(shape.second, third, fourth, excess.first, excess.second)
    lowest = filled(0)
    for node in range(2):
        end, chance = node + phase, held(touches, node)
        lowest = lowest + _mass(law, node) * (1 - chance) + _shape(touches, node) * end * (linear + quadratic * end)
    # Samples of a density that rises from zero need not add up to its mass. A third term restores the rest of that.
    missing = excess.mass - linear * shape.first - quadratic * shape.second
    allowed = _UNSAMPLED * magnitude(lowest) / (1 + 2 * phase)
    missing = missing - smaller(larger(missing, -allowed), allowed)
    less_linear, less_quadratic = _solve(shape.second, third, fourth, shape.first, shape.second)
    constant = missing / (shape.mass - less_linear * shape.first - less_quadratic * shape.second)
    linear, quadratic = linear - constant * less_linear, quadratic - constant * less_quadratic

    gone = filled(0)
    for node in range(reach - 1, -1, -1):
        end, chance, mass = node + phase, held(touches, node), _mass(law, node)
        put(law, node, held(law, node) + gone)
        gone = gone + mass * chance - _shape(touches, node) * (constant + end * (linear + quadratic * end))
    put_dead(law, held(law, -1) + gone)


@inline
def _plus(total: Moments, mass: Vector, distance: Vector) -> Moments:
    return Moments(total.mass + mass, total.first + mass * distance, total.second + mass * distance * distance)


@inline
def _solve(a: Vector, b: Vector, c: Vector, upper: Vector, lower: Vector) -> tuple[Vector, Vector]:
    """With the matrix [[a, b], [b, c]]."""
    inverse = 1 / (a * c - b * b)
    return inverse * (c * upper - b * lower), inverse * (a * lower - b * upper)


@inline
def _mass(law: Law, node: int) -> Vector:
    return held(law, node) - held(law, node - 1)


@inline
def _shape(touches: Law, node: int) -> Vector:
    """What is given back goes where the chance of a touch falls. The three lowest nodes keep the system solvable."""
    return held(touches, node - 1) - held(touches, node + 2) + _FLOOR * (node < 3)
