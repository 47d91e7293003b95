"""Rates that are constant between knots: forward rates and jump intensities alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sim.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """`rates[k]` holds from `knots[k - 1]` to `knots[k]`. The first starts at 0 and the last goes on for ever."""

    knots: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> Self:
        return cls((), (rate,))

    @classmethod
    def through(cls, times: Floats, integrals: Floats) -> Self:
        return cls(
            tuple(times[:-1].tolist()), tuple((np.diff(integrals, prepend=0) / np.diff(times, prepend=0)).tolist())
        )

    def rate(self, time: ArrayLike) -> Floats:
        return np.asarray(np.asarray(self.rates)[np.searchsorted(self.knots, time, side="right")])

    def integral(self, time: ArrayLike) -> Floats:
        if not self.knots:  # the table below would cost an option's smile a third of its time
            return np.asarray(np.multiply(self.rates[0], time, dtype=float))
        starts = np.array([0.0, *self.knots])
        at_starts = np.concatenate([[0.0], np.cumsum(np.diff(starts) * self.rates[:-1])])
        piece = np.searchsorted(self.knots, time, side="right")
        return np.asarray(at_starts[piece] + np.asarray(self.rates)[piece] * (time - starts[piece]))

    def discount(self, time: ArrayLike) -> Floats:
        return np.exp(-self.integral(time))
