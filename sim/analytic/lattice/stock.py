"""A name's share price on the lattice: options, variance swaps, and the chance that it falls to a barrier."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sim.analytic.lattice.exponential import Propagator
from sim.analytic.lattice.names import START_YEARS, place
from sim.analytic.lattice.shared import lattice_of
from sim.analytic.options.black import Smile
from sim.arrays import Floats
from sim.errors import InputError, argument
from sim.models.lattice import LatticeRun
from sim.models.steps import Steps, as_curve
from sim.schema import MAX_YEARS

_EXERCISE_YEARS, _WATCH_YEARS = 3 / 365, 1 / 365  # the longest gaps between two looks at the price
_STAGGERS = 8


class Stock:
    """Of one name of a group, up to a horizon, on a spot of 1."""

    def __init__(self, run: LatticeRun, group: int, horizon: float) -> None:
        firm, self.market, self.lattice = run.pool[group], run.market, lattice_of(run.market)
        # A share cannot escape its own fall to 0, so the start must suit all of the hazard's steps.
        end = min(firm.hazard.until[-1], MAX_YEARS) if isinstance(firm.hazard, Steps) else 0.0
        self.name, self._hazard = (
            place(run.market, firm, firm.sector or "1", horizon, max(end, START_YEARS)),
            firm.hazard,
        )
        self.start = np.eye(len(self.lattice.prices))[self.name.states]
        self._prices = self.lattice.prices / self.lattice.prices[self.name.states, None]  # [start, state]

    def survival(self, times: Floats) -> Floats:
        """That of its hazard, unless the lattice alone costs more."""
        name, hazard = self.name, as_curve(self._hazard)
        excess = name.gradual + name.jumps - hazard.integral(name.times)
        return np.asarray(np.exp(-hazard.integral(times) - np.interp(times, name.times, excess)))

    def forward(self, time: float) -> float:
        return math.exp(float(self.market.curve.integral(time)) - self.market.dividend_yield * time)

    def growth(self, time: float) -> float:
        """The grid rises to make up for the jump to default, since (5) and (12) cannot otherwise both hold."""
        return self.forward(time) * math.exp(float(self.name.jump_hazard(time)) - self.lattice.drift * time)

    def law(self, time: float) -> Floats:
        """[start, state], by (14)."""
        law = self.lattice.propagator.moments(self.start, time)[0] * math.exp(-self.name.jump_hazard(time))
        law[:, 0] += 1 - law.sum(axis=1)
        return law

    def european(self, maturity: float, strikes: Floats) -> Smile:
        law, prices = self.law(maturity) * self.name.chances[:, None], self.growth(maturity) * self._prices
        discount, gains = float(self.market.curve.discount(maturity)), prices - strikes[:, None, None]
        calls, puts = (discount * (law * np.maximum(sign * gains, 0)).sum(axis=(1, 2)) for sign in (1, -1))
        # A price that reaches the top goes on growing at the riskless rate, which the lattice cannot show.
        calls += discount * (self.forward(maturity) - (law * prices).sum()) * (strikes < prices.max(axis=1).min())
        density, levels = np.zeros(len(strikes)), len(self.lattice.grid) - 1
        for chances, grid in zip(law[:, 1:], prices[:, : levels + 1], strict=True):
            heights = chances.reshape(-1, levels).sum(axis=0) / np.gradient(grid)[1:]
            density += np.interp(strikes, grid[1:], heights, right=0.0)
        return Smile(calls, puts, density, self.forward(maturity), discount, 1e-10)

    def american(self, maturity: float, strikes: Floats, sign: int) -> Floats:
        """Calls for a sign of 1, and puts for -1."""
        gap, move = self.lattice.propagator.within(_EXERCISE_YEARS)
        times = (maturity - gap * np.arange(math.floor(maturity / gap) + 1)).tolist()

        def exercised(time: float) -> Floats:
            return np.asarray(np.maximum(sign * (self.growth(time) * self._prices.T[..., None] - strikes), 0.0))

        def held(moved: Floats, on_default: Floats, start: float, end: float) -> Floats:
            spared = math.exp(self.name.jump_hazard(start) - self.name.jump_hazard(end))
            discount = self.market.curve.discount(end) / self.market.curve.discount(start)
            return np.asarray(discount * (spared * moved + (1 - spared) * on_default))

        def kept_at_the_top(time: float) -> Floats:
            """A call on a price that grows on from there, held to the end."""
            spot = self.growth(time) * self._prices.T[top, :, None]
            carry = math.exp(-self.market.dividend_yield * (maturity - time))
            return np.asarray(carry * spot - held(strikes, np.zeros(1), time, maturity))

        values, top = exercised(maturity), self.lattice.prices == self.lattice.grid[-1]  # [state, start, strike]
        for end, start in pairwise(times):
            values = np.maximum(held(np.tensordot(move, values, 1), values[0], start, end), exercised(start))
            if sign > 0:
                values[top] = np.maximum(values[top], kept_at_the_top(start))
        first = np.einsum("as,sak->ak", self.lattice.propagator.moments(self.start, max(times[-1], 0.0))[0], values)
        now = np.maximum(held(first, values[0], 0.0, times[-1]), sign * (1 - strikes))
        return np.asarray(self.name.chances @ now)

    def above(self, barrier: float, times: Floats) -> Floats:
        """The chance that the price has stayed above a share of its spot, and the name alive.

        A barrier between two prices of the grid is the mean of barriers that are staggered across that gap.
        """
        gap, move = self.lattice.propagator.within(_WATCH_YEARS)
        grid, looks = self.lattice.grid, gap * np.arange(math.ceil(times.max() / gap) + 1)
        level, offsets = np.searchsorted(grid, self.lattice.prices), (np.arange(_STAGGERS) + 0.5) / _STAGGERS
        spots, laws, alive = self.lattice.prices[self.name.states], np.repeat(self.start, _STAGGERS, axis=0), [1.0]
        for time in looks[1:].tolist():
            places = np.interp(barrier * spots / self.growth(time), grid, np.arange(len(grid)))
            laws = (laws @ move) * (level > (places[:, None] + offsets).reshape(-1, 1))
            alive.append(float(self.name.chances @ laws.reshape(2, -1).sum(axis=1)) / _STAGGERS)
        return np.asarray(np.interp(times, looks, alive) * np.exp(-self.name.jump_hazard(times)))


def equity_smile(run: LatticeRun, maturity: float, strikes: Floats) -> Smile:
    if len(run.pool) > 1:
        mend = f"Choose it with {argument('group')}, in tranchesim single-name or sim.lattice.price_name."
        raise InputError("it has several groups, and options are on one name.", mend, "pool")
    return Stock(run, 0, maturity).european(maturity, strikes)


def state_variances(rates: Floats, prices: Floats) -> Floats:
    """(21), without the moves to default, whose logarithm is infinite."""
    logs = np.log(prices[1:])
    return np.append(0.0, (rates[1:, 1:] * (logs - logs[:, None]) ** 2).sum(axis=1))


def swap_strikes(stock: Stock, maturities: Sequence[float]) -> Iterator[tuple[float, float]]:
    """The fair strikes, both as volatilities, of swaps that a default cancels. So the jumps to default drop out.

    By the moment method, (19)-(21): the root's mean is that of a lognormal law with the variance's first two moments.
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
