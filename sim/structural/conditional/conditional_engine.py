"""The conditional engine: given a market path the firms are independent, so their loss is integrated."""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Records, Singles
from sim.compilation.alignment import lined_zeros
from sim.compilation.jit import inline, kernel, routine
from sim.contracts.legs import Legs
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun
from sim.montecarlo.watch import DONE, HALT, watched
from sim.structural.conditional.chains import Chains
from sim.structural.conditional.equal_names import EqualNames, add_equal_names, equal_names, equal_scratch
from sim.structural.conditional.firm_chances import chances_on, check_reach, empty_chances, firms_on
from sim.structural.conditional.passage import CATASTROPHIC, Kinds, first_passage
from sim.structural.conditional.pool_loss import Binning, Pool, build_pool, empty_law, layer_curves
from sim.structural.conditional.stand_in import (
    Pilot,
    StandIn,
    choose_representatives,
    fit_coefficients,
    fit_table,
    read_off,
)
from sim.structural.engine import Outcomes, Paths, advance_market
from sim.structural.paths.market_paths import MarketLaw, copy_path
from sim.structural.paths.pilot import pilot_paths
from sim.structural.paths.scenario import LANES
from sim.structural.paths.strata import chances as chances_of
from sim.structural.paths.time_grid import build_grid

# Choices, which set only the variance. The stand-in is fitted on so many batches, and has tables at so many maturities.
_PILOT_BATCHES, _MOST_ANCHORS = 8, 4
# At this residual, a correction on one path in LANES has about the variance that the stand-in has on all.
_EVEN_RESIDUAL = 0.004
_LEAST_RESIDUAL = 0.001  # for what the table leaves
_EXACT = np.array([1, 2, 4, 8, 16, 32])


class Sample(NamedTuple):
    """The discrete choices behind a stand-in, which neighbouring runs share."""

    groups: int
    representatives: tuple[int, ...]
    exact: int  # of every LANES paths, those on which the exact pool corrects it
    chances: tuple[float, ...]  # of the strata, by which those paths are shared among them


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


class Correction(NamedTuple):
    """Paths that wait, until they fill a batch, for the exact pool to correct the stand-in on them."""

    wanted: Ints  # [batch]: it takes so many of the batch's first paths
    multiple: Floats  # [batch]: of their weights
    segments: Records
    weights: Floats  # [lane]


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
        recoveries = np.array(
            [(g.recovery, run.market.catastrophe.recovery if struck else g.recovery) for g in chains.groups]
        )
        terms = names, notionals / (names @ notionals), recoveries, run.contracts.layers
        self.plan = Plan(kinds, build_pool(*terms), distribution, loss_step)
        self._equal = equal_names(*terms) if len(names) == 1 else None
        self.sample: Sample | None = None
        self._stand_in: StandIn | None = None
        # A choice, which sways only the strata's sizes: two recoveries make the law of the loss much wider.
        self.catastrophe_cost = 1.0 if chains.has_stand_in else 4.0

    def prepare(self, law: MarketLaw, strata: Records, like: Sample | None) -> None:
        """Fit the stand-in, if there is to be one."""
        chains, plan, total = self._chains, self.plan, self.plan.pool.losses[1]
        if not chains.has_stand_in:
            return
        sizes = total.names[:, None] * total.units
        sizes = sizes / max(sizes.max(axis=1).sum(), 1e-300)
        rows = [n for n, row in enumerate(self._legs.rows) if not row.is_index] or slice(None)
        ends = np.unique(self._legs.times[np.append(self._legs.last_cell[rows], self._legs.cells - 1) + 1])
        ends = ends[np.unique(np.linspace(len(ends) - 1, 0, _MOST_ANCHORS).round().astype(int))]
        anchors = plan.kinds.observation[self.grid.steps_ending(ends)]
        batches, weights = zip(*pilot_paths(law, strata, _PILOT_BATCHES), strict=True)

        def observe(segments: Records) -> tuple[Floats, Floats, Singles]:
            chances = chances_on(chains, plan.kinds, segments)
            struck = chances[:, :, CATASTROPHIC].any(axis=1).astype(float)
            return np.einsum("ogcp,gc->op", chances, sizes), struck, chances[anchors]

        mean_loss, struck, chances = (
            np.concatenate(part, axis=-1) for part in zip(*map(observe, batches), strict=True)
        )
        pilot = Pilot(mean_loss, struck, np.concatenate(weights), anchors, chances)
        if not like or like.groups != len(sizes):
            kinds, residuals = choose_representatives(pilot)
            # The count of representatives and the share of exact paths that give the least variance for the work.
            costs = (
                np.array([[chains.path_cost(n + 1)] for n in range(len(kinds))]) + _EXACT / LANES * chains.exact_cost
            )
            variances = 1 + (residuals[:, None] ** 2 + _LEAST_RESIDUAL**2) / _EVEN_RESIDUAL**2 / _EXACT
            last, exact = np.unravel_index((costs * variances).argmin(), costs.shape)
            like = Sample(
                len(sizes), tuple(kinds[: last + 1].tolist()), int(_EXACT[exact]), tuple(chances_of(strata).tolist())
            )
        kinds = np.array(like.representatives)
        own = np.concatenate([chances_on(chains, plan.kinds, segments, kinds) for segments in batches], axis=-1)
        anchor = np.searchsorted(anchors, np.arange(len(self.times))).clip(max=len(anchors) - 1)
        self.sample = like
        self._stand_in = StandIn(kinds, fit_coefficients(pilot, own), anchor, fit_table(pilot, sizes, self._curves_of))

    def _curves_of(self, chances: Singles) -> Singles:
        pool = self.plan.pool
        curves = np.zeros((len(pool.losses[0].layers), 2, chances.shape[-1]), np.float32)
        with watched("tables of losses", 0) as progress:
            _curves_of(pool, chances, empty_law(pool), curves, Binning(np.empty(0), 1.0, np.empty(0)), progress)
        return curves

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
            done = _different(
                paths, plan, scratch, self._stand_in or _NO_STAND_IN, self._correction(paths), outcomes, curves
            )
        check_reach(done)
        return self._legs.history(self.times, np.moveaxis(curves.reshape(*curves.shape[:2], -1, 2), 1, -1))

    def _correction(self, paths: Paths) -> Correction:
        """It takes the first paths of each stratum in each replicate, which are Sobol points in their own right."""
        stratum, dtype = paths.batches["stratum"], paths.market.segments.dtype
        if paths.rough or not self.sample:
            return Correction(
                np.zeros(len(stratum), int), np.zeros(len(stratum)), lined_zeros(0, dtype), np.zeros(LANES)
            )
        sizes = LANES * np.bincount(stratum[paths.batches["replicate"] == 0])
        # Half go by the strata's chances, for the equity tranche, and half by their sizes, for the others. A replicate
        # has a multiple of LANES batches, so the paths fill whole batches and none is left waiting.
        shares, taken = np.array(self.sample.chances) + sizes / sizes.sum(), np.ones(len(sizes), int)
        for _ in range(self.sample.exact * sizes.sum() // LANES - len(sizes)):
            taken[np.argmax(shares / (taken + 0.5) * (taken < sizes))] += 1
        earlier = LANES * np.arange(len(stratum)) % sizes.sum() - (np.cumsum(sizes) - sizes)[stratum]
        wanted, segments = np.clip(taken[stratum] - earlier, 0, LANES), lined_zeros(len(paths.market.segments), dtype)
        return Correction(wanted, (sizes / taken)[stratum], segments, np.zeros(LANES))


_NO_STAND_IN = StandIn(np.empty(0, int), np.empty((0, 0, 0), np.float32), np.empty(0, int), np.empty((0, 0, 0, 0)))


@kernel
def _curves_of(pool: Pool, chances: Singles, law: Singles, curves: Singles, binning: Binning, progress: Ints) -> None:
    layer_curves(pool, chances, law, curves, binning, progress)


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
        weights, distribution = paths.market.inputs[0]["weight"], outcomes.distribution[replicate]
        if not len(stand_in.kinds):
            if not _add_exact(plan, scratch, segments, weights, curves[replicate], distribution, paths.progress):
                return False
            paths.progress[DONE] += LANES
            continue
        for lane in range(correction.wanted[n]):
            copy_path(segments, lane, correction.segments, waiting)
            correction.weights[waiting] = correction.multiple[n] * weights[lane]
            weights[lane] -= correction.weights[waiting]
            waiting, longest = waiting + 1, max(longest, len(segments))
            if waiting == LANES:
                if not _add_exact(
                    plan,
                    scratch,
                    correction.segments[:longest],
                    correction.weights,
                    curves[replicate],
                    distribution,
                    paths.progress,
                ):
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
    plan: Plan,
    scratch: Scratch,
    segments: Records,
    weights: Floats,
    curves: Floats,
    distribution: Floats,
    progress: Ints,
) -> bool:
    """Follow every kind of firm, and add the pool's curves and loss distributions to a replicate's."""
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
