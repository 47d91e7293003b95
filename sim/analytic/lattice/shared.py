"""The work that no name changes. It is done once for each set of dynamics, and kept."""

from functools import cached_property, lru_cache

import numpy as np

from sim.analytic.lattice import trees
from sim.analytic.lattice.exponential import Propagator
from sim.analytic.lattice.generator import generator, price_grid, state_prices
from sim.arrays import Floats
from sim.models.lattice import Dynamics, LatticeMarket

TICKS = 4  # in a step of the trees: the times at which a name's own jumps are fitted
_DRIFT_YEARS = 5.0


class Lattice:
    def __init__(self, dynamics: Dynamics, drift: float) -> None:
        self.dynamics, self.step = dynamics, 1 / dynamics.tree_steps
        self.grid, self.prices, self.rates = price_grid(dynamics), state_prices(dynamics), generator(dynamics, drift)
        self.propagator = Propagator(self.rates, self.step)
        # What the short steps compound to, so that the martingale holds to rounding.
        self.drift = float(np.log1p(drift * self.propagator.step)) / self.propagator.step
        self._survival, self._conditional = np.empty((0, 0)), [np.empty(0)]

    def survival(self, ticks: int) -> Floats:
        """[first state, tick], from time 0."""
        if (known := self._survival).shape[1] <= ticks:
            tick, columns = self.propagator.within(self.step / TICKS)[1], [np.eye(len(self.prices))[0]]
            for _ in range(ticks):
                columns.append(tick @ columns[-1])
            self._survival = known = 1 - np.column_stack(columns)
        return known[:, : ticks + 1]

    def conditional_defaults(self, steps: int) -> list[Floats]:
        if len(known := self._conditional) <= steps:
            self._conditional = known = trees.default_chances(*self.branches, steps)
        return known

    @cached_property
    def branches(self) -> tuple[Floats, Floats]:
        return trees.branches(self.propagator.within(self.step)[1], self.prices)


lattices = lru_cache(maxsize=4)(Lattice)


def lattice_of(market: LatticeMarket) -> Lattice:
    """Its drift is that of the five-year zero rate. What a curve adds to that moves the grid: see Stock.growth."""
    return lattices(market.lattice, float(market.curve.integral(_DRIFT_YEARS)) / _DRIFT_YEARS - market.dividend_yield)
