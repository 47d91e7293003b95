"""Variance and volatility swaps by the moment method, (19)-(21)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sim.analytic.lattice.exponential import Propagator
from sim.analytic.lattice.stock import Stock
from sim.arrays import Floats


def state_variances(rates: Floats, prices: Floats) -> Floats:
    """(21), without the moves to default, whose logarithm is infinite."""
    logs = np.log(prices[1:])
    return np.append(0.0, (rates[1:, 1:] * (logs - logs[:, None]) ** 2).sum(axis=1))


def swap_strikes(stock: Stock, maturities: Sequence[float]) -> Iterator[tuple[float, float]]:
    """The fair strikes, both as volatilities, of swaps that a default cancels. So the jumps to default drop out.

    The root's mean is that of a lognormal law with the variance's first two moments.
    """
    lattice = stock.lattice
    propagator = Propagator(
        lattice.rates, lattice.step, weights=state_variances(lattice.rates, lattice.prices), order=2
    )
    for maturity in maturities:
        alive, first, second = (
            float(each[1:].sum()) for each in propagator.moments(stock.name.chances @ stock.start, maturity)
        )
        strike = math.sqrt(first / alive / maturity)
        yield strike, strike * max(second * alive / first**2, 1.0) ** -0.125
