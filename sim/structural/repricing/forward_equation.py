"""One firm's chance of default with no sampling, from the forward equation of its distance and the variances.

With x the distance, v the sum of the market's variances and m the firm's drift, the generator of CGY (2)-(8) is

    (m - beta^2 v / 2) d/dx + (sigma^2 + beta^2 v) / 2 d2/dx2 + the three kinds of jump
    + sum over the variances of  kappa (mean - V) d/dV + vol^2 V / 2 d2/dV2 + beta rho vol V d2/dxdV

A law is held as [firm, node of the variances, mode of the distance]. So the variances' operators multiply it from the
left, and the distance's from the right.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, hermite_e, laguerre

from sim.arrays import Floats, Singles
from sim.models.market import Market, VarianceFactor
from sim.models.steps import as_curve
from sim.models.structural import Firms
from sim.montecarlo.watch import stop_if_halted
from sim.structural.paths.time_grid import mean_variances, memory
from sim.structural.repricing.distance_modes import DistanceModes

# Hundsdorfer and Verwer's splitting is stable with mixed derivatives at this weight (in 't Hout and Welfert, 2009).
_THETA = 1 / 2 + math.sqrt(3) / 6


class Mesh(NamedTuple):
    modes: int  # of the distance: an even number
    nodes: tuple[int, int]  # of the variance that moves the firms more, and of the other
    reach: float  # the deviations that the distance and the variances may rise
    splits: int  # of each interval of time


class _Variances(NamedTuple):
    """On nodes. The matrices act on a law, which is a column of weights."""

    levels: Floats
    start: Floats
    generator: Floats  # between jumps
    cross: Floats  # from rho vol V d/dV
    lift: Floats  # across a market jump


def default_chances(market: Market, firms: Sequence[Firms], times: Floats, mesh: Mesh) -> tuple[Floats, Floats]:
    """The chances of any default, and of one at a catastrophe, [firm, time after the first, which is 0].

    The times include those at which a rate or an intensity steps. A mesh that is too coarse may give anything.
    """
    generator = _Generator(market, firms, times, mesh)
    law, marginals = generator.start, [generator.start.sum(axis=1)]
    for n, h in enumerate(np.diff(times).tolist()):
        generator.begin(n, h)
        rate = generator.apply(law)
        first = generator.solve(rate)
        law = law + first + generator.solve(rate + generator.apply(first) / 2 - first / h)
        marginals.append(law.sum(axis=1))
    alive, exposed = ((np.stack(marginals, axis=1) @ each)[..., 0] for each in (generator.whole, generator.killed))
    struck = generator.fall_rates * np.diff(times) * (exposed[:, 1:] + exposed[:, :-1]) / 2
    return 1 - alive[:, 1:], np.cumsum(struck, axis=1)


class _Generator:
    """Of some firms, in one step at a time. Single precision halves the work, and moves a spread by under 0.01bp."""

    def __init__(self, market: Market, firms: Sequence[Firms], times: Floats, mesh: Mesh) -> None:
        jumps, catastrophe, horizon = market.jumps, market.catastrophe, float(times[-1])
        lengths, middles = np.diff(times), (times[1:] + times[:-1]) / 2
        keys = [(firm.distance, firm.cap, firm.beta, firm.volatility, firm.jump_log_size) for firm in firms]
        distance, cap, beta, sigma, own_size = np.array(keys).T
        self._own_rates = own_rates = np.array([as_curve(firm.jump_intensity).rate(middles) for firm in firms])
        self.fall_rates, self._jump_rate = as_curve(catastrophe.intensity).rate(middles), jumps.intensity
        self._drifts = np.array([firm.own_drift(rates) for firm, rates in zip(firms, own_rates, strict=True)])
        self._drifts += market.curve.rate(middles) - math.expm1(catastrophe.log_size) * self.fall_rates
        self._drifts -= beta[:, None] * jumps.intensity * jumps.mean_return
        steps = np.vstack([lengths.round(12), self.fall_rates, own_rates, self._drifts])
        self._is_new = np.asarray(np.diff(steps, prepend=np.nan).any(axis=0))

        # The market's jump is integrated over more points where it is spread over more modes.
        z, chances = hermite_e.hermegauss(2 + int(mesh.modes * min(3 * jumps.std, 1)))
        chances /= chances.sum()
        moves = np.log(np.maximum(1 + beta[:, None] * np.expm1(jumps.mean + jumps.std * z), 1e-300))

        # A firm has room for all its upward moves. But its discounted assets are a martingale, so by Doob's inequality
        # it seldom rises far, whatever its drift.
        sizes = np.maximum(np.hstack([moves, own_size[:, None]]), 0)
        counts = np.hstack(
            [np.tile(horizon * jumps.intensity * chances, (len(firms), 1)), own_rates @ lengths[:, None]]
        )
        spread = horizon * (sigma**2 + beta**2 * sum(mean_variances(market, horizon))) + (counts * sizes**2).sum(axis=1)
        rise = np.maximum(self._drifts, 0) @ lengths + (counts * sizes).sum(axis=1) + mesh.reach * np.sqrt(spread)
        modes = DistanceModes(distance, np.minimum(distance + np.minimum(rise + 0.1, 2 * mesh.reach), cap), mesh.modes)

        self._identity, self._slope, self.whole = np.eye(mesh.modes), modes.slope, modes.whole
        fall, self.killed = modes.jump(np.full((len(firms), 1), catastrophe.log_size), np.ones(1))
        self._own, self._fall = modes.jump(own_size[:, None], np.ones(1))[0] - self._identity, fall - self._identity
        self._variances = variances = _variances(market, horizon, mesh)
        beta, curvatures = beta[:, None, None], modes.curvatures[:, None]
        self._own_decay = sigma[:, None, None] ** 2 / 2 * curvatures
        self._decay = _single(self._own_decay + beta**2 * variances.levels[:, None] / 2 * curvatures)
        self._between = _single(variances.generator)
        self._sweep = _single(beta * variances.cross - beta**2 / 2 * np.diag(variances.levels)), _single(modes.slope)
        self._jump = _single(jumps.intensity * variances.lift), _single(modes.jump(moves, chances)[0])
        self.start = _single(variances.start[:, None] * modes.start)

    def begin(self, step: int, h: float) -> None:
        if not self._is_new[step]:
            return
        stop_if_halted()
        alone = self._drifts[:, step, None, None] * self._slope + self._own_rates[:, step, None, None] * self._own
        alone += self.fall_rates[step] * self._fall
        self._alone, weight = _single(alone - self._jump_rate * self._identity), _THETA * h
        self._factors = (
            _single(h * np.linalg.inv(np.eye(len(self._between)) - weight * self._variances.generator)),
            _single(1 + weight * self._own_decay) / (1 + weight * self._decay),
            _single(np.linalg.inv(self._identity * (1 + weight * self._own_decay) - weight * alone)),
        )

    def apply(self, law: Singles) -> Singles:
        rate = law @ self._alone
        rate -= self._decay * law
        rate += self._between @ law
        for left, right in (self._sweep, self._jump):
            rate += left @ (law @ right)
        return np.asarray(rate)

    def solve(self, rate: Singles) -> Singles:
        """Nearly h / (1 - theta h G) for the generator G: by the variances, their diffusion, and the firm alone."""
        variances, diffusion, firm = self._factors
        return np.asarray((diffusion * (variances @ rate)) @ firm)


def _single(array: Floats) -> Singles:
    return array.astype(np.float32)


@lru_cache(maxsize=8)
def _variances(market: Market, horizon: float, mesh: Mesh) -> _Variances:
    """The factors together, on every pair of their nodes."""
    intensity = market.jumps.intensity

    def weight(factor: VarianceFactor) -> float:
        return _top(factor, intensity, horizon, 3) * memory(factor, horizon)

    factors = zip(sorted(market.variance, key=weight, reverse=True), mesh.nodes, strict=False)
    first, *others = (_factor(factor, intensity, horizon, count, mesh.reach) for factor, count in factors)
    if not others:
        return first
    (second,) = others

    def either(one: Floats, other: Floats) -> Floats:
        return np.asarray(np.kron(one, np.eye(len(other))) + np.kron(np.eye(len(one)), other))

    return _Variances(
        np.add.outer(first.levels, second.levels).ravel(),
        np.outer(first.start, second.start).ravel(),
        either(first.generator, second.generator),
        either(first.cross, second.cross),
        np.asarray(np.kron(first.lift, second.lift)),
    )


def _top(factor: VarianceFactor, intensity: float, horizon: float, reach: float) -> float:
    """A level that the variance seldom passes. Its tail is about exponential, so that of its root is about normal."""
    lasting, lift = horizon * memory(factor, horizon), factor.jump_mean * (intensity > 0)
    usual = factor.initial + lasting * (factor.kappa * max(factor.mean - factor.initial, 0) + intensity * lift)
    return (math.sqrt(usual) + reach * math.sqrt(0.7 * max(lift, factor.vol**2 * lasting / 2))) ** 2 + 1e-4


def _factor(factor: VarianceFactor, intensity: float, horizon: float, count: int, reach: float) -> _Variances:
    """Collocation at Chebyshev's points in log(V + scale). The equation itself holds at both ends."""
    # A choice. A chance of default is nearer to linear in a variance whose shocks soon pass.
    scale, top = 0.25 / math.sqrt(horizon * memory(factor, horizon)), _top(factor, intensity, horizon, reach)
    span, points = math.log1p(top / scale) / 2, chebyshev.chebpts2(count)
    levels, series = scale * np.expm1(span * (points + 1)), np.linalg.inv(chebyshev.chebvander(points, count - 1))

    def weights_at(level: Floats) -> Floats:
        return np.asarray(chebyshev.chebvander(np.log1p(np.minimum(level, top) / scale) / span - 1, count - 1) @ series)

    slope = (chebyshev.chebvander(points, count - 2) @ chebyshev.chebder(series)).T / (span * (levels + scale))
    generator = slope * factor.kappa * (factor.mean - levels) + slope @ slope * factor.vol**2 * levels / 2
    sizes, chances = laguerre.laggauss(24)
    lifted = (chances @ weights_at(levels[:, None] + factor.jump_mean * sizes)).T
    start = weights_at(np.array([factor.initial]))[0]
    parts = levels, start, generator, slope * factor.rho * factor.vol * levels, lifted
    return _Variances(*map(np.ascontiguousarray, parts))
