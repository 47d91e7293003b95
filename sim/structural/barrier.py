"""The Brownian bridge at the barrier. Distances are logarithms of assets over the barrier."""

import math

from numpy import float32

from sim.arrays import Single
from sim.jit import inline
from sim.montecarlo.elementary import HALF, TINY, TWO, larger, smaller


@inline
def crossing_exponent(start: Single, end: Single, variance: Single, tilt: Single) -> Single:
    """Minus the logarithm of the chance that a firm touched the barrier between two positive distances.

    `variance` is the step's total, and `tilt` its change per unit of distance. A path that dips to the barrier
    spends its time around a quarter of start + end below the chord, and meets the variance that holds there.
    """
    local = variance - tilt * float32(0.25) * (start + end)
    return TWO * start * end / larger(smaller(larger(local, HALF * variance), TWO * variance), TINY)


@inline
def variance_tilt(beta: Single, skew: Single, variance: Single, length: Single) -> Single:
    """The regression of a step's variance on the firm's distance."""
    return beta * beta * beta * skew * length / larger(variance, TINY)


@inline
def touch_share(start: float, end: float, variance: float, z: float, u: float) -> float:
    """When, as a share of the step, a bridge that touches the barrier first does so. z is normal and u uniform.

    share / (1 - share) is inverse Gaussian, drawn as by Michael, Schucany and Haas (1976).
    """
    end = abs(end)
    chi = 0.5 * z * z * variance / start
    root = end + chi + math.sqrt(chi * (chi + 2.0 * end))
    if u * (root + end) <= root:
        return start / (start + root)
    return start * root / (start * root + end * end)
