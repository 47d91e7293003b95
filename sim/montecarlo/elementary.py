"""Single-precision functions in plain arithmetic, so that loops which call them vectorise on any processor.

Those without a square root also take vectors. The polynomials are minimax fits, lowest power first.
"""

from numpy import float32, sqrt

from sim.arrays import Single
from sim.compilation.jit import inline
from sim.compilation.vectors import binary_exponent, floor, power_of_two, where

ZERO, HALF, ONE, TWO = float32(0), float32(0.5), float32(1), float32(2)
TINY = float32(1e-30)

# log(1 + x) / x on [1/sqrt(2) - 1, sqrt(2) - 1], to 2e-7.
_LOG = tuple(map(float32, (
    0.99999994534, -0.50000365165, 0.33335058625, -0.24969905661,
    0.19900167586, -0.17250881242, 0.16222628378, -0.10106810435,
)))  # fmt: skip
# 2**x on [-1/2, 1/2], to 8e-8.
_EXP2 = tuple(map(float32, (1.00000007161, 0.69314696703, 0.24022119893, 0.05550713466, 0.00967553332, 0.00132763747)))
# sin(pi x / 2) / x and cos(pi x / 2) in x**2, on [-1, 1], to 5e-8.
_SIN = tuple(map(float32, (1.57079632, -0.64596376017, 0.079689921472, -0.0046741489505, 0.00015167425927)))
_COS = tuple(map(float32, (0.99999995313, -1.2336982058, 0.25365070172, -0.020810559447, 0.00085815658402)))
# -ndtri(q) / (1 - 2q) in sqrt(4 - log(4q(1 - q))) - 3.5, for q in [2**-33, 1/2], to 3e-6.
_QUANTILE = tuple(map(float32, (
    3.82574429498, 1.72127786468, -0.09159783479, 0.01818263575, 0.00868556902, -0.01764912748,
    0.01663819088, -0.00483267509, -0.00461888841, 0.00287253827, 0.000400483918, -0.000376595404,
)))  # fmt: skip
# -log(1 - ndtr(z)) in z - 1, on [-0.9, 6.4], to 1e-6.
_LOG_TAIL = tuple(map(float32, (
    1.8410214584, 1.5251346763, 0.40045274811, 0.019490477775, -0.0033016140388, 0.00040533088983,
    -1.0078319657e-05, -1.117262133e-05, 3.2884894804e-06, -4.8379996491e-07, 3.8022378182e-08, -1.2559793496e-09,
)))  # fmt: skip
# Mills's ratio over t, in t = 1 / (1 + 0.3 z), for z from 0 on, to 8e-06.
_MILLS = tuple(map(float32, (
    0.29999771363, 0.3001900648, 0.2692466383, 0.24936052132,
    0.02332434862, 0.32481511225, -0.27092358844, 0.057297234283,
)))  # fmt: skip


@inline
def larger(a: Single, b: Single) -> Single:
    """max without its rules for NaN, which cost a vector loop three instructions."""
    return where(a > b, a, b)


@inline
def smaller(a: Single, b: Single) -> Single:
    return where(a < b, a, b)


@inline
def _cubic(c: tuple[Single, ...], x: Single) -> Single:
    return (c[0] + c[1] * x) + (c[2] + c[3] * x) * (x * x)


@inline
def _eleventh(c: tuple[Single, ...], x: Single) -> Single:
    x4 = (x * x) * (x * x)
    return _cubic(c[:4], x) + (_cubic(c[4:8], x) + _cubic(c[8:], x) * x4) * x4


@inline
def log(x: Single) -> Single:
    """The logarithm of a positive, normal number."""
    exponent = binary_exponent(x * float32(1.41421356))
    y = x * power_of_two(-exponent) - ONE
    y2 = y * y
    return exponent * float32(0.69314718056) + y * (_cubic(_LOG[:4], y) + _cubic(_LOG[4:], y) * (y2 * y2))


@inline
def exp(x: Single) -> Single:
    """The exponential, with its argument held in [-80, 80]."""
    power = smaller(larger(x, float32(-80)), float32(80)) * float32(1.44269504089)
    whole = floor(power + HALF)
    y = power - whole
    y2 = y * y
    return (_cubic(_EXP2[:4], y) + (_EXP2[4] + _EXP2[5] * y) * (y2 * y2)) * power_of_two(whole)


@inline
def half_circle(x: Single) -> tuple[Single, Single]:
    """The sine and cosine of x right angles, for x in [-1, 1]."""
    y = x * x
    y4 = (y * y) * (y * y)
    return x * (_cubic(_SIN[:4], y) + _SIN[4] * y4), _cubic(_COS[:4], y) + _COS[4] * y4


@inline
def upper_quantile(q: Single) -> Single:
    """The z that a standard normal exceeds with probability q, for q in [2**-33, 1/2]."""
    t = sqrt(float32(4) - log(float32(4) * q * (ONE - q))) - float32(3.5)
    return (ONE - TWO * q) * _eleventh(_QUANTILE, t)


@inline
def tail_exponent(z: Single) -> Single:
    """Minus the logarithm of the chance that a standard normal exceeds z, with z held in [-0.9, 6.4]."""
    return _eleventh(_LOG_TAIL, smaller(larger(z, float32(-0.9)), float32(6.4)) - ONE)


@inline
def mills_ratio(z: Single) -> Single:
    """The chance that a standard normal exceeds z, over its density at z, for z >= 0."""
    t = ONE / (ONE + float32(0.3) * z)
    return t * (_cubic(_MILLS[:4], t) + _cubic(_MILLS[4:], t) * ((t * t) * (t * t)))
