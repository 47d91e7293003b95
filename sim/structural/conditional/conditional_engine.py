"""The conditional engine: given a market path the firms are independent, so their loss is integrated."""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Records, Singles
from sim.compilation.jit import inline, kernel, routine
from sim.contracts.legs import Legs
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun
from sim.montecarlo.watch import DONE, HALT
from sim.structural.conditional.chains import Chains
from sim.structural.conditional.correction import Correction, plan_correction, take_path
from sim.structural.conditional.equal_names import EqualNames, add_equal_names, equal_names, equal_scratch
from sim.structural.conditional.firm_chances import check_reach, empty_chances, firms_on
from sim.structural.conditional.passage import Kinds, first_passage
from sim.structural.conditional.pool_loss import Binning, Pool, build_pool, empty_law, layer_curves
from sim.structural.conditional.stand_in import NO_STAND_IN, StandIn, read_off
from sim.structural.conditional.stand_in_fit import Choices, fit_stand_in
from sim.structural.engine import Outcomes, Paths, advance_market
from sim.structural.paths.market_paths import MarketLaw
from sim.structural.paths.scenario import LANES
from sim.structural.paths.time_grid import build_grid

_MOST_ANCHORS = 4  # the maturities at which a stand-in has tables. A choice, which sets only the variance


class Plan(NamedTuple):
    kinds: Kinds
    pool: Pool
    distribution: Ints  # [observation]: the number of the loss distribution that is taken there, or -1
    loss_step: float


class Scratch(NamedTuple):
    """Working space for one batch."""

    rows: Singles  # a firm's law
    chances: Singles  # [observation, group, outcome, lane]: one firm's, of default
    law: Singles  # of the pool's loss
    curves: Singles  # [layer, curve, lane] at one observation


class ConditionalEngine:
    name = "conditional"

    def __init__(self, run: StructuralRun, legs: Legs, chains: Chains, cells: Ints, loss_step: float) -> None:
        self.resolution, self._legs, self._chains = chains.resolution, legs, chains
        self.grid = grid = build_grid(run, legs.times, chains.resolution)
        # The legs take the curves as cubic between observations, so these are dense where losses come fast.
        dense = (grid.level > 0) | chains.resolution.dense
        observed = np.union1d(grid.steps_ending(legs.times[1:]), np.flatnonzero(dense))
        self.times, kinds = grid.times[observed + 1], firms_on(chains, grid, observed)
        distribution = np.full(len(observed), -1)
        distribution[kinds.observation[grid.steps_ending(legs.times[cells + 1])]] = np.arange(len(cells))

        names, notionals = np.array([(group.names, group.notional) for group in chains.groups]).T
        struck = any(as_curve(run.market.catastrophe.intensity).rates)
        recoveries = [(g.recovery, run.market.catastrophe.recovery if struck else g.recovery) for g in chains.groups]
        terms = names, notionals / (names @ notionals), np.array(recoveries), run.contracts.layers
        self.plan = Plan(kinds, build_pool(*terms), distribution, loss_step)
        self._equal = equal_names(*terms) if len(names) == 1 else None
        self.choices: Choices | None = None
        self._stand_in = NO_STAND_IN
        # A choice, which sways only the strata's sizes: two recoveries make the law of the loss much wider.
        self.catastrophe_cost = 1.0 if chains.has_stand_in else 4.0

    def prepare(self, law: MarketLaw, strata: Records, like: Choices | None) -> None:
        """Fit the stand-in, if there is to be one."""
        if self._chains.has_stand_in:
            legs, (kinds, pool, *_) = self._legs, self.plan
            tranches = [cell for cell, row in zip(legs.last_cell, legs.rows, strict=True) if not row.is_index]
            cells = np.unique([*tranches, legs.cells - 1])
            cells = cells[np.unique(np.linspace(len(cells) - 1, 0, _MOST_ANCHORS).round().astype(int))]
            anchors = kinds.observation[self.grid.steps_ending(legs.times[cells + 1])]
            self._stand_in, self.choices = fit_stand_in(self._chains, kinds, pool, anchors, law, strata, like)

    def scratch(self) -> Scratch:
        plan, chains = self.plan, self._chains
        curves = np.zeros((len(plan.pool.losses[0].layers), 2, LANES), np.float32)
        return Scratch(chains.empty_rows(), empty_chances(plan.kinds, len(chains.groups)), empty_law(plan.pool), curves)

    def histories(self, paths: Paths, outcomes: Outcomes) -> Floats:
        plan, scratch = self.plan, self.scratch()
        curves = np.zeros((len(outcomes.distribution), len(self.times), len(scratch.curves) * 2))
        if self._equal:
            done = _equal(paths, plan, scratch, self._equal, equal_scratch(self._equal), outcomes, curves)
        else:
            correction = plan_correction(paths, self.choices)
            done = _different(paths, plan, scratch, self._stand_in, correction, outcomes, curves)
        check_reach(done)
        return self._legs.history(self.times, np.moveaxis(curves.reshape(*curves.shape[:2], -1, 2), 1, -1))


@kernel
def _equal(
    paths: Paths,
    plan: Plan,
    scratch: Scratch,
    equal: EqualNames,
    working: tuple[Floats, ...],
    outcomes: Outcomes,
    curves: Floats,
) -> bool:
    """Add to `curves`, [replicate, observation, layer and curve]. False where `first_passage` gave up."""
    for n in range(len(paths.batches)):
        replicate, segments = paths.batches[n]["replicate"], paths.market.segments[: advance_market(paths, n, outcomes)]
        if not first_passage(plan.kinds, 0, segments, scratch.rows, scratch.chances[:, 0], paths.progress):
            return False
        for observation in range(len(plan.distribution)):
            binning = _binning(plan, observation, outcomes.distribution[replicate], paths.market.inputs[0]["weight"])
            add_equal_names(
                equal, scratch.chances[observation, 0], working, curves[replicate, observation], binning, paths.progress
            )
        paths.progress[DONE] += LANES
    return True


@kernel
def _different(
    paths: Paths,
    plan: Plan,
    scratch: Scratch,
    stand_in: StandIn,
    correction: Correction,
    outcomes: Outcomes,
    curves: Floats,
) -> bool:
    """The same for several kinds of firm, with a stand-in or without."""
    waiting = longest = 0
    for n in range(len(paths.batches)):
        replicate, segments = paths.batches[n]["replicate"], paths.market.segments[: advance_market(paths, n, outcomes)]
        weights, sums = paths.market.inputs[0]["weight"], (curves[replicate], outcomes.distribution[replicate])
        if not len(stand_in.kinds) and not _add_exact(plan, scratch, segments, weights, sums, paths.progress):
            return False
        for lane in range(correction.wanted[n]):
            take_path(correction, n, segments, weights, lane, waiting)
            waiting, longest = waiting + 1, max(longest, len(segments))
            if waiting == LANES:
                taken = correction.segments[:longest]
                if not _add_exact(plan, scratch, taken, correction.weights, sums, paths.progress):
                    return False
                waiting = longest = 0
        for kind in stand_in.kinds:
            if not first_passage(plan.kinds, kind, segments, scratch.rows, scratch.chances[:, kind], paths.progress):
                return False
        read_off(stand_in, scratch.chances, weights, scratch.curves[0], curves[replicate])
        paths.progress[DONE] += LANES
    return True


@inline
def _binning(plan: Plan, observation: int, distribution: Floats, weights: Floats) -> Binning:
    date = plan.distribution[observation]
    return Binning(distribution[max(date, 0)][: distribution.shape[1] * (date >= 0)], plan.loss_step, weights)


@routine
def _add_exact(
    plan: Plan, scratch: Scratch, segments: Records, weights: Floats, sums: tuple[Floats, Floats], progress: Ints
) -> bool:
    """Follow every kind of firm, and add to a replicate's `sums`: its curves and its loss distributions."""
    curves, distribution = sums
    for kind in range(len(plan.kinds.chains)):
        if not first_passage(plan.kinds, kind, segments, scratch.rows, scratch.chances[:, kind], progress):
            return False
    for observation in range(len(curves)):
        binning = _binning(plan, observation, distribution, weights)
        layer_curves(plan.pool, scratch.chances[observation], scratch.law, scratch.curves, binning, progress)
        for k in range(curves.shape[1]):
            for lane in range(LANES):
                curves[observation, k] += weights[lane] * scratch.curves[k // 2, k % 2, lane]
    return not progress[HALT]
