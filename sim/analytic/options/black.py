"""The European options of one maturity, and their implied volatilities by Black's formula."""

import math
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats
from sim.compilation.jit import kernel, routine

# A price must clear its bounds by this many times its own error. Far from the money, 1% of a price is under 0.1% of
# its volatility.
_MARGIN = 100


class Smile(NamedTuple):
    """Prices on a spot of 1, by strike."""

    calls: Floats
    puts: Floats
    density: Floats  # of the price at maturity, at each strike
    forward: float
    discount: float
    tolerance: float  # the absolute accuracy of the prices


def implied_vols(smile: Smile, maturity: float, strikes: Floats) -> Floats:
    """From the options that are out of the money. NaN where a price cannot be told from 0 or from its upper bound."""
    vols = np.empty(len(strikes))
    prices = np.minimum(smile.calls, smile.puts) / smile.discount
    margin = _MARGIN * smile.tolerance / smile.discount
    _imply_each(prices, np.array(strikes, float), float(smile.forward), float(maturity), margin, vols)
    return vols


@kernel
def _imply_each(prices: Floats, strikes: Floats, forward: float, maturity: float, margin: float, vols: Floats) -> None:
    for n in range(len(vols)):
        low, high = min(forward, strikes[n]), max(forward, strikes[n])
        # Against a spot of 1, rounding limits even a price in closed form.
        least = max(margin, 1e-13 * low)
        if least < prices[n] < low - least:
            vols[n] = _deviation(prices[n] / low, high / low) / math.sqrt(maturity)
        else:
            vols[n] = math.nan


@routine
def _deviation(price: float, strike: float) -> float:
    """The deviation of the logarithm at which a call on a forward of 1, struck at or above it, has this price.

    The price's logarithm is concave in the deviation, so Newton's steps from below rise to the root.
    """
    distance = math.log(strike)
    # Two lower bounds: the price is below that at the money, and below N(d1) < exp(-d1**2 / 2) for a negative d1.
    depth = math.sqrt(-2 * math.log(price))
    deviation = max(price * math.sqrt(math.tau), math.sqrt(depth * depth + 2 * distance) - depth)
    for _ in range(100):
        d1 = deviation / 2 - distance / deviation
        call = (math.erfc(-d1 / math.sqrt(2)) - strike * math.erfc((deviation - d1) / math.sqrt(2))) / 2
        step = math.log(price / call) * call * math.sqrt(math.tau) * math.exp(d1 * d1 / 2)
        deviation += step
        if not step > 1e-8 * deviation:  # the next would be its square
            break
    return deviation
