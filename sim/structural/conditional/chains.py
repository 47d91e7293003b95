"""The sizes of the conditional engine's chains, what they cost, and the pools that they cannot serve."""

import math

import numpy as np
from scipy.special import ndtr

from sim.arrays import Floats, Records, Singles
from sim.models.market import Market
from sim.models.steps import as_curve
from sim.models.structural import MAX_STEPS_PER_YEAR, Firms, StructuralRun
from sim.structural.conditional.nodes import empty_rows
from sim.structural.conditional.passage import CHAIN
from sim.structural.controls.proxies import Proxies
from sim.structural.paths.time_grid import (
    FEWEST_STEPS,
    MOST_LEVELS,
    Resolution,
    default_steps_per_year,
    graded_start,
    mean_variances,
)

MOST_NODES = 200_000  # in a usual law. A choice, as is five times that in a rare one, which takes 128 MB
# Derived: discounted assets are a martingale, so by Doob's inequality under 1e-9 of the firms ever rise this far.
_CEILING = 21.0
# The thresholds below are choices. Each buys accuracy with steps, and test_extremes.py holds them together: over the
# legal range of every parameter, the two engines must agree to 1%.
# Below this ratio of the market's variance in a firm to its own, a step stirs the phase by under a tenth of a node.
_STILL = 0.02
# The most own jumps that a firm may expect in a step, so that three have a chance under 1e-4, and the most of a
# tranche that a step may be expected to take.
_JUMPS_A_STEP, _LOSS_A_STEP = 0.08, 0.25
_STEPS_A_CATASTROPHE = 24  # for each that is expected in a year
# That ratio, and the nodes that a firm drifts over in a step. Measured: the engines agreed at 10 with 7 nodes and at 35
# with 3. At 35 with 13 they were far apart.
_MOST_DOMINANCE, _NODES_A_STEP = 10.0, 3.0
# Beyond these, between two dates of the legs, the loss is no cubic in time and is taken after every step.
_DEFAULTS_A_CELL, _EVENTS_A_CELL = 0.06, 0.25
# A maturity is early if it is under so many years, and the barrier within so many deviations by then. It then has so
# many steps before it, and each level of the graded start lasts so many times as long.
_EARLY_YEARS, _EARLY_DEVIATIONS, _EARLY_STEPS, _EARLY_WIDTHS = 0.45, 4.5, 48, 12


class Chains:
    """One chain for each kind of firm. `obstacle` says why there can be none, if so."""

    def __init__(self, run: StructuralRun, dates: Floats, resolution: Resolution | None = None) -> None:
        self._horizon, self.groups = run.contracts.horizon, _merge_equal(run.pool)
        self._variance = sum(mean_variances(run.market, self._horizon))
        self.obstacle = ""
        # The correction takes its paths from whole blocks, which these two ways of sampling never hand over.
        self.has_stand_in = len(self.groups) > 1 and run.run.sampling == "stratified" and not run.market.short_rate
        needed = max(_steps_for_own_jumps(group) for group in self.groups)
        if any(group.ratchet is not None for group in run.pool):
            self.obstacle = "a group's barrier has a ratchet"
        elif any(group.partly_correlated for group in run.pool):
            self.obstacle = "the firms of an industry are partly correlated"
        elif min(group.volatility for group in self.groups) < 1e-3:  # a choice: nodes would be under 5e-4 apart
            self.obstacle = "a group has almost no volatility of its own"
        elif needed > MAX_STEPS_PER_YEAR:
            self.obstacle = "a group's own jumps are tiny beside its volatility"
        if self.obstacle:
            return
        usable = resolution is not None and resolution.steps_per_year >= needed
        self.resolution: Resolution = (
            resolution if resolution and usable else self._resolve(run, dates, math.ceil(needed))
        )
        self._rises, steps = _Rises(run.market, dates), self.resolution.steps_per_year
        records, usual = zip(*(self._chain(group, steps) for group in self.groups), strict=True)
        self.records, self.usual_nodes = np.array(list(records), CHAIN), np.array(usual)
        self._steps = self.resolution.steps_by(self._horizon)
        self._observations = self._steps if self.resolution.dense else len(dates) - 1 + self.resolution.graded_steps
        self.most_nodes = max(usual) << self.resolution.levels
        if self.resolution.levels > MOST_LEVELS or self.most_nodes > MOST_NODES:
            self.obstacle = (
                "its grid would be too fine, for a firm very near its barrier or with very little volatility"
            )
        # A run that is handed its resolution is a neighbour of one that passed, and must not fall out over a bump.
        elif not usable and any(self._is_swept(group, run.market) for group in self.groups):
            self.obstacle = "a group's own volatility is tiny beside both its drift and the market's noise"

    def spaced_for(self, steps_per_year: float) -> Records:
        """The records with the nodes of another step."""
        return np.array([self._chain(group, steps_per_year)[0] for group in self.groups], CHAIN)

    def empty_rows(self) -> Singles:
        """Space for a law up to the ceiling. Only the part that is used takes memory."""
        return empty_rows(min(int(self.records["nodes"].max()) << self.resolution.levels, 5 * MOST_NODES) + 1)

    # These two are in nanoseconds, fitted on one processor. No clock may sway a choice.
    def path_cost(self, kinds: int) -> float:
        """Of the market's path, of so many kinds of firm on it, and of reading the losses from a table."""
        return float(self._steps * (25 + kinds * (10 + 0.3 * self.usual_nodes.mean())) + 30 * self._observations)

    @property
    def exact_cost(self) -> float:
        """Of a path on which every kind is followed, and the pool's loss is built up."""
        names = sum(group.names for group in self.groups)
        sizes = len({(group.notional, group.recovery) for group in self.groups})
        recursion = 0.0 if len(self.groups) == 1 else 0.03 * names * min(0.3 * names * sizes**2, 1000 + names)
        return self.path_cost(len(self.groups)) + self._observations * recursion

    def _is_swept(self, group: Firms, market: Market) -> bool:
        """The barrier's work then spans many nodes, and the two lowest cannot take up its error."""
        if group.beta**2 * self._variance < _MOST_DOMINANCE * group.volatility**2:
            return False
        catastrophe, jumps = market.catastrophe, market.jumps
        drift = np.abs(group.own_drift(np.array(as_curve(group.jump_intensity).rates))).max()
        drift += max(map(abs, market.curve.rates)) + abs(group.beta * jumps.intensity * jumps.mean_return)
        drift -= math.expm1(catastrophe.log_size) * max(as_curve(catastrophe.intensity).rates)
        return bool(drift > _NODES_A_STEP * group.volatility * math.sqrt(2 * self.resolution.steps_per_year))

    def _resolve(self, run: StructuralRun, dates: Floats, needed: int) -> Resolution:
        shortest = min(row.maturity for row in run.contracts.rows)
        usual = max(
            default_steps_per_year(run),
            self._steps_for_the_nodes(shortest),
            _steps_for_catastrophes(run.market),
            needed,
        )
        defaults = np.append(0.0, Proxies(run, dates[1:]).expected_defaults())
        thinnest = min(detach for _, detach in run.contracts.layers)
        # Tranches that go per year, at the fastest. A default loses about 0.6, and at most all of a tranche.
        pace = (np.diff(defaults) / np.diff(dates)).max() * min(0.6 / thinnest, run.names)
        early = min((row.maturity for row in run.contracts.rows if self._is_early(row.maturity)), default=math.inf)
        at_the_start = max(pace / _LOSS_A_STEP, _EARLY_STEPS / early)
        graded = graded_start(run, max(run.run.steps_per_year or usual, needed), usual, at_the_start)
        width = graded.width * (_EARLY_WIDTHS if early < math.inf else 1)
        dense = pace * np.diff(dates).max() > _LOSS_A_STEP or np.diff(defaults).max() > _DEFAULTS_A_CELL
        return graded._replace(width=width, dense=bool(dense or self._has_bursts(run.market, np.diff(dates).max())))

    def _has_bursts(self, market: Market, cell: float) -> bool:
        """Whether losses may come faster than the proxies say. They leave out jumps, and spread the variance evenly."""
        events = market.jumps.intensity + max(as_curve(market.catastrophe.intensity).rates)
        change = abs(sum(factor.initial for factor in market.variance) - self._variance)
        return events * cell > _EVENTS_A_CELL or any(
            g.beta**2 * change > (g.volatility**2 + g.beta**2 * self._variance) / 2 for g in self.groups
        )

    def _is_early(self, maturity: float) -> bool:
        """Whether firms diffuse to their barrier by a maturity so short that their law would span few nodes."""
        return maturity < _EARLY_YEARS and any(
            group.distance**2 < _EARLY_DEVIATIONS**2 * (group.volatility**2 + group.beta**2 * self._variance) * maturity
            for group in self.groups
        )

    def _steps_for_the_nodes(self, shortest: float) -> int:
        """The nodes' own error is large at short maturities, and where the market does not stir their phase."""
        # The factors and the 0.9 years are choices, which buy accuracy with steps.
        still = any(group.beta**2 * self._variance < _STILL * group.volatility**2 for group in self.groups)
        return FEWEST_STEPS * (4 if still else 1) * (2 if shortest < 0.9 else 1)

    def _chain(self, group: Firms, steps_per_year: float) -> tuple[tuple[float, ...], int]:
        """Its record, and the nodes that it takes on all but rare paths."""
        # Derived: at this spacing five nodes come closest to the normal's sixth moment, for the variance they add.
        spacing = group.volatility * math.sqrt(2 / steps_per_year)
        exposure = float(as_curve(group.jump_intensity).integral(self._horizon))
        jump_nodes = round(-group.jump_log_size / spacing) if exposure else 0
        if jump_nodes:
            spacing = abs(group.jump_log_size / jump_nodes)
        # A choice: four deviations of the count of upward jumps, and one more.
        headroom = group.jump_log_size * (exposure + 4 * math.sqrt(exposure) + 1) if jump_nodes < 0 else 0.0
        deviation = math.sqrt((group.volatility**2 + group.beta**2 * self._variance) * self._horizon)
        own = -math.expm1(group.jump_log_size) * exposure - group.payout * self._horizon
        # A guess, for memory and the choice of engine.
        usual = headroom + max(
            5 * deviation + max(own, 0) + 0.2,
            3 * deviation + max(own + self._rises.between_jumps(group.beta), 0),
        )
        ceiling = _CEILING + self._rises.of_the_mean(group.beta) + max(-group.payout, 0) * self._horizon
        most, nodes = (math.ceil((group.distance + rise) / spacing) + 4 for rise in (ceiling, min(usual, ceiling)))
        return (group.distance, group.beta, group.volatility, spacing, headroom, jump_nodes, min(most, 2**30)), nodes


class _Rises:
    """How far the market carries a firm up by the horizon, in the logarithm of its assets."""

    def __init__(self, market: Market, dates: Floats) -> None:
        self._jumps, self._horizon = market.jumps, float(dates[-1])
        self._rates = float(np.maximum(np.diff(market.curve.integral(dates)), 0).sum())
        self._rate_deviation = math.sqrt(market.short_rate.variance(dates[-1:])[0]) if market.short_rate else 0.0
        exposure = float(as_curve(market.catastrophe.intensity).integral(self._horizon))
        self._catastrophes = -math.expm1(market.catastrophe.log_size) * exposure

    def between_jumps(self, beta: float) -> float:
        """The rate and the compensators, which is what a firm gains where nothing jumps."""
        return self._rates + self._catastrophes - beta * self._jumps.intensity * self._jumps.mean_return * self._horizon

    def of_the_mean(self, beta: float) -> float:
        """A bound on the growth of expected assets. They gain where a jump would take more than the firm has."""
        jumps, forward, excess = self._jumps, 1 + self._jumps.mean_return, 0.0
        if not 0 <= beta <= 1:
            # The mean of max(-1 - beta (exp(y) - 1), 0) is that of beta puts, or of -beta calls.
            strike, side, deviation = 1 - 1 / beta, -math.copysign(1, beta), max(jumps.std, 1e-9)
            d = (jumps.mean - math.log(strike)) / deviation
            excess = -beta * float(forward * ndtr(side * (d + deviation)) - strike * ndtr(side * d))
        # Six of the short rate's deviations are passed once in 1e9, as the ceiling is.
        rates = self._rates + self._rate_deviation * (6 + self._rate_deviation / 2)
        return rates + jumps.intensity * excess * self._horizon


def _steps_for_catastrophes(market: Market) -> int:
    """One that cuts through the firm's law is resolved only to a node, which mixes up the two recoveries."""
    return math.ceil(_STEPS_A_CATASTROPHE * max(as_curve(market.catastrophe.intensity).rates))


def _steps_for_own_jumps(group: Firms) -> float:
    """Enough that a jump spans a node, and that three in one step are negligible."""
    rate = max(as_curve(group.jump_intensity).rates)
    if not rate or not group.jump_log_size:
        return 0.0
    return max(rate / _JUMPS_A_STEP, 2 * (group.volatility / group.jump_log_size) ** 2)


def _merge_equal(pool: tuple[Firms, ...]) -> list[Firms]:
    """A names file may list equal firms one by one."""
    names: dict[Firms, int] = {}
    for group in pool:
        kind = group.model_copy(update={"names": 1, "label": ""})
        names[kind] = names.get(kind, 0) + group.names
    return [kind.model_copy(update={"names": count}) for kind, count in names.items()]
