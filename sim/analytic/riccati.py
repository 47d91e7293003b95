"""The Riccati equation of a square-root process, in a form with no removable singularities.

    B' = q - kappa B + vol**2 B**2 / 2,    B(0) = 0

With q and kappa complex it serves both the integral of an intensity (Choi and Sircar, 2013, (A.4)) and the return of
a market whose variance is correlated with it (CGY (21)). Every method broadcasts over q, kappa and the time.
"""

import numpy as np
from numpy.typing import ArrayLike

from sim.arrays import Complexes


def _ratio(numerator: ArrayLike, x: Complexes, series: Complexes, small: float) -> Complexes:
    near = np.abs(x) < small
    return np.where(near, series, np.asarray(numerator) / np.where(near, 1, x))


def _log_ratio(x: Complexes) -> Complexes:
    """(1 - log(1 + x) / x) / x, on the principal branch."""
    series = 1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x * (1 / 6 - x * (1 / 7 - x / 8)))))
    return _ratio(1 - np.log(1 + x) / np.where(x == 0, 1, x), x, series, 1e-2)


class Riccati:
    def __init__(self, q: ArrayLike, kappa: ArrayLike, vol: float, time: ArrayLike) -> None:
        self.q, kappa, self.time = np.asarray(q, complex), np.asarray(kappa, complex), np.asarray(time, float)
        gamma = np.sqrt(kappa**2 - 2 * vol**2 * self.q)
        z = gamma * self.time
        series = 1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120 - z * (1 / 720 - z / 5040))))
        second = _ratio(1 - (1 - np.exp(-z)) / np.where(z == 0, 1, z), z, series, 3e-2)  # (exp(-z) - 1 + z) / z**2
        self._h = self.time * (1 - z * second)  # (1 - exp(-gamma t)) / gamma
        # kappa - gamma, from whichever of the two roots' sum and product does not cancel.
        total = kappa + gamma
        stable = np.abs(total) > np.abs(kappa - gamma)
        self._gap = np.where(stable, 2 * vol**2 * self.q / np.where(stable, total, 1), kappa - gamma)
        self._x = self._gap * self._h / 2
        self._total, self._gamma, self._second = total, gamma, second

    @property
    def value(self) -> Complexes:
        """B(t)."""
        return np.asarray(self.q * self._h / (1 + self._x))

    def integral(self, jump_mean: float = 0.0) -> Complexes:
        """The integral of B / (1 - jump_mean B) from 0 to t.

        With no jump mean it is that of B. Times the jump mean, it is that of E[exp(B jump)] - 1.
        """
        gap = self._gap - 2 * jump_mean * self.q
        total = self._total - 2 * jump_mean * self.q  # 2 gamma + gap
        # 2 q (t - h log(1 + y) / y) / total, with y = gap h / 2, as a mean of two terms that stay finite.
        flat, curved = self.time**2 * self._second, self._h**2 * _log_ratio(gap * self._h / 2)
        vanishing = np.abs(total * self.time) < 1e-8
        share = gap / np.where(vanishing, 1, total)
        return np.asarray(self.q * (flat + np.where(vanishing, 0, share) * (curved - flat)))
