"""The firm's own noise over a segment of the conditional engine's chain, and the barrier's part in it."""

from typing import NamedTuple

from sim.compilation.jit import inline
from sim.compilation.vectors import Vector, any_of, filled, greatest, magnitude, root
from sim.montecarlo.elementary import larger, smaller
from sim.structural.barrier import absorption, crossing_rate, touch_chance
from sim.structural.conditional.nodes import Law, at, bernoulli, held, put, put_dead, spread, stencil

# The weight of node 1 in the density's slope at the barrier. A choice: with less, the slope is 0 / 0 where node 0 lies
# almost on the barrier, and with more it feels the density's curvature.
_BLEND = 0.3
# A choice that saves work: the bridge is tested where its chance is over exp(-_REMOTE).
_REMOTE = 10.0


class Bridge(NamedTuple):
    """A segment of each lane's path, in spacings."""

    move: Vector  # of every node
    own: Vector  # the variance of the firm's own noise
    variance: Vector  # of that and the market's together
    tilt: Vector  # the change of that variance with the distance
    shared: Vector  # these two are from `split_depth`
    sharpness: Vector


@inline
def diffuse(before: Law, phase: Vector, bridge: Bridge, debt: float, moment: Vector) -> tuple[Law, Vector]:
    """From a law that has moved with the nodes, to that at the segment's end and its unsampled survivors.

    The bridge is first applied roughly, node by node. The two lowest nodes then take up whatever makes the survivors'
    mass and mean distance exact for the mass that began the step. Without that they swing by percents with the phase.
    `debt` is variance that the nodes have already, and `moment` is mass times distance that they lack.
    """
    move, deviation = bridge.move, root(bridge.own)
    near, far = stencil(bridge.own - debt)
    after, dead, touched = spread(before, near, far), at(before, -3), filled(0)
    # The root of end * (end - move) = product, with a margin of a deviation and a node.
    product = 0.5 * bridge.variance * (bridge.shared + _REMOTE / bridge.sharpness)
    felt = 0.5 * move + root(0.25 * move * move + product) + deviation + 1 - phase
    reach = min(max(int(greatest(smaller(felt, 1e9))), 2), before.top)

    # The distances of the mass that the stencil takes below the barrier.
    a, b, c, d = at(before, -2) - dead, at(before, -1) - dead, at(before, 0) - dead, at(before, 1) - dead
    below = b + near * (a + c - 2 * b) + far * (d - 2 * b)
    moment = moment + phase * below - (a + b + near * (c - b) + far * (c + d - a - b))

    rate = 2 / bridge.variance
    for node in range(reach - 1, -1, -1):
        end, chance = node + phase, held(after, node)
        # Half a deviation is a choice. It only shapes the survivors' law, whose mass and mean are put right below.
        exponent = rate * (larger(end - move, 0) + 0.5 * deviation) * end
        taken = (chance - held(after, node - 1)) * touch_chance(exponent, bridge.shared, bridge.sharpness)
        put(after, node, chance + touched)
        touched, moment = touched + taken, moment + taken * end

    # The tilt needs one end for all the paths that touch. By choice it is the move, if upward, and half a deviation.
    typical = larger(move, 0) + 0.5 * deviation
    for node in range(-2 if any_of(magnitude(a) > 0) else -1 if any_of(magnitude(b) > 0) else 0, reach):
        mean, mass = node + phase, held(before, node) - held(before, node - 1)
        start = larger(mean - move, 0)
        rate = start * crossing_rate(start, typical, bridge.variance, bridge.tilt)
        chance, end = absorption(mean, deviation, rate, bridge.shared, bridge.sharpness)
        dead, moment = dead + mass * chance, moment - mass * end

    # Node 0 takes up the difference in mass, and a move from it to node 1 that in the moment.
    lowest = at(after, 0) - (moment - phase * (at(after, -1) + touched - dead))
    return after, _keep_samples(after, phase, bridge.own, dead, lowest)


@inline
def _keep_samples(law: Law, phase: Vector, own: Vector, dead: Vector, lowest: Vector) -> Vector:
    """Samples of a density that rises from zero between two nodes do not add up to its mass (Euler and Maclaurin).

    The next step needs samples, so the chain holds the difference with the dead. It is returned, for the report.
    """
    # A short step renews little of the density, and the rest is samples already. The 3 is a choice, by which a step of
    # two thirds the usual variance renews all.
    share, renewed = bernoulli(phase), smaller(3 * own, 1)
    blended = lowest - dead + _BLEND * (at(law, 1) - lowest)
    unsampled = share * blended / (phase + _BLEND * (1 + phase) + renewed * share * (1 + (1 - _BLEND) * phase))
    put(law, 0, lowest - renewed * unsampled * phase)
    put_dead(law, dead + renewed * unsampled)
    return unsampled
