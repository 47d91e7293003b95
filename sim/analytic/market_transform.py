"""The affine transform of the SV2CJ market, CGY (20)-(24), without its catastrophe."""

import numpy as np
from numpy.typing import ArrayLike

from sim.analytic.riccati import Riccati
from sim.arrays import Complexes, Floats
from sim.models.market import Market

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def log_transform(
    market: Market,
    times: Floats,
    *,
    shock: ArrayLike = 0,
    variance: ArrayLike = 0,
    size: ArrayLike = 0,
    count: ArrayLike = 0,
) -> Complexes:
    """log E exp(shock S + variance V + size Y + count N) as [time, argument], for rising times.

    S is the market's Brownian return up to the time and V its integrated variance. N is the number of ordinary jumps,
    and Y the sum of their sizes in the logarithm.
    """
    u, v, y, n = np.broadcast_arrays(*(np.atleast_1d(np.asarray(a, complex)) for a in (shock, variance, size, count)))

    def solve(time: Floats) -> list[Riccati]:
        return [Riccati(u * u / 2 + v, f.kappa - f.rho * f.vol * u, f.vol, time[..., None]) for f in market.variance]

    factors, jumps = market.variance, market.jumps
    solutions = solve(times)
    total = sum(f.initial * b.value + f.kappa * f.mean * b.integral() for f, b in zip(factors, solutions, strict=True))
    # The integral of the product of 1 / (1 - jump_mean B): each factor's excess over 1 has a closed form.
    lifts = times[:, None] + sum(f.jump_mean * b.integral(f.jump_mean) for f, b in zip(factors, solutions, strict=True))
    if jumps.intensity and len(factors) == 2 and factors[0].jump_mean and factors[1].jump_mean:
        bounds = np.unique(np.concatenate([[0.0], times, times[0] / 2.0 ** np.arange(1, 6)]))
        half = np.diff(bounds)[:, None] / 2
        first, second = (
            1 / (1 - f.jump_mean * b.value) - 1
            for f, b in zip(factors, solve(bounds[:-1, None] + half * (_NODES + 1)), strict=True)
        )
        joint = np.cumsum(((half * _WEIGHTS)[..., None] * first * second).sum(axis=1), axis=0)
        lifts = lifts + joint[np.searchsorted(bounds, times) - 1]
    each_jump = np.exp(n + y * jumps.mean + (y * jumps.std) ** 2 / 2)
    return np.asarray(total + jumps.intensity * (each_jump * lifts - times[:, None]))
