"""Fast exponentiation, (15), and the moments of a path's integral that its derivatives give, (17)-(20)."""

import math
from collections.abc import Sequence

import numpy as np

from sim.arrays import Floats

HOUR = 1 / (365 * 24)
_NOTHING = 1e-100  # products of smaller chances would be subnormal, which is slow


class Propagator:
    """exp(t (L + e diag(weights))) as a polynomial in e, from squarings of one short step.

    `span` is the time that the last squaring covers. The error is of the first order in `longest_step`.
    """

    def __init__(
        self, rates: Floats, span: float, *, longest_step: float = HOUR, weights: Floats | None = None, order: int = 0
    ) -> None:
        # (FE1) and (FE2)
        squarings = max(math.ceil(math.log2(span * max(1 / longest_step, -2 * rates.diagonal().min()))), 0)
        self.step, self._rates, self._weights, self._order = span / 2**squarings, rates, weights, order
        self._powers = [self._elementary(self.step)]
        for _ in range(squarings):
            square = _product(self._powers[-1], self._powers[-1])
            for matrix in square:
                matrix[np.abs(matrix) < _NOTHING] = 0.0
            self._powers.append(square)

    def within(self, time: float) -> tuple[float, Floats]:
        """The longest time, up to this one, whose matrix is at hand, and that matrix."""
        power = min(max(math.floor(math.log2(time / self.step) + 1e-9), 0), len(self._powers) - 1)
        return self.step * 2**power, self._powers[power][0]

    def moments(self, laws: Floats, time: float) -> list[Floats]:
        """From laws [..., state]: for each n up to the order, E[(integral of the weights)**n; the final state]."""
        steps, rest = divmod(time, self.step)
        spans, steps = divmod(int(steps), 2 ** (len(self._powers) - 1))
        factors = [power for k, power in enumerate(self._powers) if steps >> k & 1] + [self._powers[-1]] * spans
        terms = [laws, *[np.zeros_like(laws)] * self._order]
        for factor in (*factors, self._elementary(rest)):
            terms = _product(terms, factor)
        return [math.factorial(n) * term for n, term in enumerate(terms)]

    def _elementary(self, step: float) -> list[Floats]:
        """(15), with the whole generator where the paper prints its diagonal."""
        terms = [np.eye(len(self._rates)) + step * self._rates]
        if self._weights is not None:
            terms += [np.diag(step * self._weights), *[np.zeros_like(self._rates)] * (self._order - 1)]
        return terms


def _product(left: Sequence[Floats], right: Sequence[Floats]) -> list[Floats]:
    """Of two polynomials, up to their order."""
    return [sum((left[k] @ right[n - k] for k in range(1, n + 1)), left[0] @ right[n]) for n in range(len(left))]
