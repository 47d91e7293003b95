"""A run's contracts in the Gaussian copula, as functions of its one correlation."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from calib.reference_hazards import Hazards
from sim.analytic.copula import copula_snapshot
from sim.analytic.mixture import exposure
from sim.arrays import Floats
from sim.contracts.legs import ANNUITY, PROTECTION, Legs
from sim.models.run import Run

_FIRST_NODES, _MOST_NODES = 21, 81
_TOLERANCE = 3e-5  # of a tranche's notional, in the last terms of the series


def correlation_at(place: float) -> float:
    """From a place in [-1, 1]. Legs are smooth in the loading's arcsine, and bend most where that is small."""
    share = (place + 1) / 2
    return math.sin(math.pi / 4 * share * (1 + share)) ** 2


class ReferenceCopula:
    """The run's names, recoveries, curve and contracts, with these hazards."""

    def __init__(self, run: Run, hazards: Hazards) -> None:
        self.contracts, self.legs = run.contracts, Legs(run.contracts, run.market.curve)
        names, recoveries = [group.names for group in run.pool], [[group.recovery] for group in run.pool]
        self._pool = exposure(names, run.name_weights, recoveries, run.contracts.layers)
        self._hazards = hazards(self.legs.times[1:])

    def history(self, correlation: float) -> Floats:
        loadings = np.full(self._hazards.shape[1], math.sqrt(correlation))
        curves = [copula_snapshot(self._pool, hazards, loadings, with_law=False).curves for hazards in self._hazards]
        return self.legs.history(self.legs.times[1:], np.stack(curves, axis=-1))

    @property
    def places(self) -> Floats:
        """Where the copula has been evaluated, and the series are exact."""
        return np.asarray(chebyshev.chebpts2(len(self._series)), float)

    def value(self, row: int, coupon: float) -> Chebyshev:
        """Protection less premium of a row of the contracts, by place."""
        return Chebyshev(self._series[:, row, PROTECTION] - coupon * self._series[:, row, ANNUITY])

    def annuity(self, row: int) -> Chebyshev:
        return Chebyshev(self._series[:, row, ANNUITY])

    @cached_property
    def _series(self) -> Floats:
        """[term, row, leg]. One evaluation serves every row, so this is cheaper than a search for each root."""

        def legs_at(places: Floats) -> Floats:
            return self.legs.value(np.array([self.history(correlation_at(place)) for place in places.tolist()]))

        values = legs_at(chebyshev.chebpts2(_FIRST_NODES))
        while True:
            nodes = len(values)
            series = chebyshev.chebfit(chebyshev.chebpts2(nodes), values.reshape(nodes, -1), nodes - 1)
            series = np.reshape(series, values.shape)
            if nodes >= _MOST_NODES or np.abs(series[-2:, :, PROTECTION]).max() < _TOLERANCE:
                return np.asarray(series)
            between = legs_at(chebyshev.chebpts2(2 * nodes - 1)[1::2])
            values = np.insert(values, np.arange(1, nodes), between, axis=0)
