"""The Brownian bridge at the barrier. Distances are logarithms of assets over the barrier."""

import math

from numpy import float32, sqrt

from sim.arrays import Single
from sim.compilation.jit import inline
from sim.compilation.vectors import magnitude, root, where
from sim.montecarlo.elementary import HALF, ONE, TINY, TWO, ZERO, exp, larger, log, mills_ratio, smaller

# The minima of two bridges with the correlation r have about the correlation r - _CONVEXITY r (1 - r). Derived: at a
# small r it is r times the share of a minimum's variance that the bridge's mean explains, (1 / 12) / (1 / 2 - pi / 8).
_CONVEXITY = float32(0.223)


@inline
def crossing_rate(start: Single, end: Single, variance: Single, tilt: Single) -> Single:
    """Between two positive distances, a firm touched the barrier with the chance exp(-rate * start * end).

    `variance` is the step's total, and `tilt` its change per unit of distance. A path that dips to the barrier
    spends its time around a quarter of start + end below the chord, and meets the variance that holds there.
    That is a first-order term, so by choice it may at most halve or double the variance.
    """
    local = variance - tilt * float32(0.25) * (start + end)
    return TWO / larger(smaller(larger(local, HALF * variance), TWO * variance), TINY)


@inline
def bridge_rise(move: Single, variance: Single, tilt: Single, depth: Single) -> Single:
    """How far a bridge's maximum lies above its start, from a unit exponential: rate * rise * (rise - move) = depth.

    The rate depends a little on the rise, so it is taken at the rise that a constant variance gives.
    """
    depth = TWO * larger(depth, ZERO)
    rise = HALF * (move + sqrt(move * move + depth * variance))
    return HALF * (move + sqrt(move * move + TWO * depth / crossing_rate(rise, rise - move, variance, -tilt)))


@inline
def variance_tilt(beta: Single, skew: Single, variance: Single, length: Single) -> Single:
    """The regression of a step's variance on the firm's distance."""
    return beta * beta * beta * skew * length / larger(variance, TINY)


@inline
def split_depth(market_share: Single, beta: Single, dip: Single) -> tuple[Single, Single]:
    """The part of a bridge's depth that all firms share, and the scale of the part that is a firm's own.

    A bridge touches where its depth, a unit exponential, passes rate * start * end. That depth is split as
    shared + scale * (a unit exponential of the firm's own), which leaves its law exact. `dip` is the segment's
    uniform. `market_share` is the market's share of the step's variance, and so the correlation of two firms' bridges.
    """
    # Two firms' depths then have the correlation 1 - scale**2.
    scale = root(larger((ONE - market_share) * (ONE + _CONVEXITY * market_share), float32(1e-6)))
    # A firm that moves against the market is near its barrier at the market's peak, which is low when the dip is deep.
    rarity = larger(dip if beta > ZERO else ONE - dip, float32(1e-9))
    return log(larger((ONE - scale) / rarity, ONE)), scale


@inline
def touch_chance(exponent: Single, shared: Single, sharpness: Single) -> Single:
    """That `split_depth`'s depth passes the exponent, given its shared part. `sharpness` is 1 over its scale."""
    return exp(-sharpness * larger(exponent - shared, ZERO))


@inline
def absorption(
    mean: Single, deviation: Single, rate: Single, shared: Single, sharpness: Single
) -> tuple[Single, Single, Single]:
    """For a step that ends at a normal distance: the chance of default, and the end's two moments over that event.

    A bridge to that end has the `touch_chance` of rate * end.
    """
    # Every bridge touches that ends below shared / rate. Above it, weighted by the chance of a touch, the end is
    # normal again, about a mean that is lower by `drop`.
    above, steepness = mean - shared / larger(rate, float32(1e-9)), sharpness * rate
    drop, inverse = steepness * deviation * deviation, ONE / deviation
    z, mirrored_z = above * inverse, (above - drop) * inverse
    density = float32(1 / math.sqrt(2 * math.pi)) * exp(-HALF * z * z)
    tail, mirrored_tail = density * mills_ratio(magnitude(z)), density * mills_ratio(magnitude(mirrored_z))
    weight = exp(-steepness * larger(above - HALF * drop, ZERO))
    below = where(z > ZERO, tail, ONE - tail)
    touched = where(mirrored_z > ZERO, weight - mirrored_tail, mirrored_tail)
    chance, mirrored = below + touched, mean - drop
    square = mean * mean * below + mirrored * mirrored * touched + deviation * (deviation * chance - drop * density)
    return chance, mean * below + mirrored * touched, square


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
