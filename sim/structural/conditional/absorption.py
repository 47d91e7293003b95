"""The firm's own noise over a segment of the conditional engine's chain, and the barrier's part in it."""

from typing import NamedTuple

from sim.compilation.jit import inline
from sim.compilation.vectors import Vector, any_of, filled, greatest, magnitude, root
from sim.montecarlo.elementary import larger, smaller
from sim.structural.barrier import absorption, crossing_rate, touch_chance
from sim.structural.conditional.nodes import Law, held, put, put_dead, spread, stencil

_FLOOR = 1e-3  # a choice, far above the rounding of a single and far below the chance of a touch that matters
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


@inline
def diffuse(before: Law, phase: Vector, bridge: Bridge, debt: float, lacking: Vector) -> tuple[Law, Vector]:
    """From a law that has moved with the nodes, to that at the segment's end and the chance of default by then.

    The bridge is first applied roughly, node by node. A correction then makes the first two moments of the survivors'
    distance exact for the mass that began the segment. Without it they would swing by percents with the phase.
    `debt` is variance that the nodes have already, and `lacking` is first moment that they lack.
    """
    move, deviation = bridge.move, root(bridge.own)
    near, far = stencil(bridge.own - debt)
    after, dead = spread(before, near, far), held(before, -3)
    # The root of end * (end - move) = product, with a margin of a deviation and a node.
    exponent = bridge.shared + _REMOTE / bridge.sharpness
    even = root(0.5 * bridge.variance * exponent)
    product = exponent / crossing_rate(even, even, bridge.variance, bridge.tilt)
    felt = 0.5 * move + root(0.25 * move * move + product) + deviation + 1 - phase
    reach = min(max(int(greatest(smaller(felt, 1e9))), 3), before.top)

    # `first` and `second` are the moments that the nodes lose, less those that they should. The stencil's part:
    a, b, c, d = _mass(before, -2), _mass(before, -1), _mass(before, 0), _mass(before, 1)
    stay, first, second = 1 - 2 * (near + far), lacking, filled(0)
    for depth, mass in enumerate(
        (stay * b + near * (a + c) + far * d, stay * a + near * b + far * c, near * a + far * b, far * a)
    ):
        end = phase - (depth + 1)
        first, second = first + mass * end, second + mass * end * end

    for node in range(-2 if any_of(magnitude(a) > 0) else -1 if any_of(magnitude(b) > 0) else 0, reach):
        mean, mass = node + phase, _mass(before, node)
        start = larger(mean - move, 0)
        # The tilt needs one end for all the paths that touch. It counts only where the firm's own noise is small.
        rate = start * crossing_rate(start, larger(mean, 0), bridge.variance, bridge.tilt)
        chance, end, square = absorption(mean, deviation, rate, bridge.shared, bridge.sharpness)
        dead, first, second = dead + mass * chance, first - mass * end, second - mass * square

    # The rough bridge. `before` has served, so its rows take the chances of a touch.
    rate, one, two, three = 2 / bridge.variance, filled(0), filled(0), filled(0)
    for node in range(reach):
        end = node + phase
        # Half a deviation is a choice, which only shapes the survivors' law.
        chance = touch_chance(rate * (larger(end - move, 0) + 0.5 * deviation) * end, bridge.shared, bridge.sharpness)
        put(before, node, chance)
        taken, weight = _mass(after, node) * chance * end, _shape(node, end, chance) * end
        first, second = first + taken, second + taken * end
        one, two, three = one + weight, two + weight * end, three + weight * end * end

    # The correction is its shape times the line that gives back both moments.
    inverse, gone = 1 / (one * three - two * two), filled(0)
    level, slope = inverse * (three * first - two * second), inverse * (one * second - two * first)
    for node in range(reach - 1, -1, -1):
        end, chance, mass = node + phase, held(before, node), _mass(after, node)
        put(after, node, held(after, node) + gone)
        gone = gone + mass * chance - _shape(node, end, chance) * (level + slope * end)
    put_dead(after, held(after, -1) + gone)
    return after, dead


@inline
def _mass(law: Law, node: int) -> Vector:
    return held(law, node) - held(law, node - 1)


@inline
def _shape(node: int, end: Vector, chance: Vector) -> Vector:
    """The correction goes where the bridge is felt. Where it is not, the three lowest nodes take it."""
    return end * (chance + _FLOOR * (node < 3))
