"""Blocks of paths of the structural model, as a task for any workers."""

import math
from typing import Any, NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Records
from sim.contracts.legs import ANNUITY, END, EXPECTED_LOSS, LOSS, PROTECTION, Legs
from sim.contracts.schedule import position
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun
from sim.montecarlo.regression import corrected, cross_fit, into_folds
from sim.montecarlo.summation import tally_bins, tally_blocks
from sim.montecarlo.tally import Estimate, Tally, bin_means, estimate_from, estimates, student_widening
from sim.montecarlo.watch import watched
from sim.quoting import exceedance, loss_levels
from sim.structural.choice import build_engine, choose_method
from sim.structural.controls.control_variates import Controls
from sim.structural.engine import Outcomes, Paths
from sim.structural.footprint import check_memory
from sim.structural.paths.market_paths import market_batch, market_law
from sim.structural.paths.pilot import PILOT_BLOCK, PILOT_SEED
from sim.structural.paths.scenario import LANES, EventLaw, timed_like
from sim.structural.paths.strata import Design, allocate, build_strata, plain_design
from sim.structural.paths.time_grid import Resolution
from sim.structural.short_rate import histories_under
from sim.structural.tilting import tilted

DEFAULT_PATHS = 262_144  # a choice of time against error: 64 stratified blocks
# Errors come from the scatter of at least this many replicates. A choice: an error is then itself good to 18%.
FEWEST_REPLICATES = 16
# Eight blocks are a choice: more would size the strata better, and delay every run.
_PILOT_BLOCKS = range(PILOT_BLOCK, PILOT_BLOCK + 8)


class Findings(NamedTuple):
    values: Estimate  # [contract, PROTECTION or ANNUITY or EXPECTED_LOSS]
    uncontrolled: Estimate  # the same without the control variates
    losses: Estimate  # [layer, cell, 1]
    distribution: Estimate  # [the chance of a level's bin or of exceeding it, date, level, 1]


class Sample(NamedTuple):
    """By replicate."""

    values: Floats  # [replicate, contract, PROTECTION or ANNUITY or EXPECTED_LOSS]
    histories: Floats
    outcomes: Outcomes


class Layout(NamedTuple):
    """A sampler's discrete choices. Runs that share them and a seed share their random numbers, and move smoothly."""

    engine: str
    resolution: Resolution
    design: Design
    events: EventLaw  # for which the design was made
    choices: Any = None  # the engine's own


class Sampler:
    def __init__(self, run: StructuralRun, like: Layout | None = None, threads: int = 1, steps: int = 0) -> None:
        """`steps` a year may be a multiple of the run's own. Raises InputError if `threads` would lack the memory."""
        self.run = run
        self.legs = legs = Legs(run.contracts, run.market.curve)
        self.distribution_cells = np.unique(
            [position(legs.times, t) - 1 for t in run.contracts.distribution_maturities]
        )
        self.largest_loss = _largest_loss(run)
        self.loss_levels = loss_levels(run, self.largest_loss)
        engine, resolution = like[:2] if like else (run.run.engine, None)
        method = choose_method(run, legs, engine, resolution)
        if (factor := steps // method.resolution.steps_per_year) > 1:
            method = choose_method(run, legs, method.engine, method.resolution.refined(factor))
        check_memory(run, legs, method, threads)
        self.engine = build_engine(run, legs, method, self.distribution_cells, self.loss_levels[1])
        self.law = market_law(run.market, self.engine.grid)
        self.controls = Controls(run, legs, self.engine.grid)
        self.stratified = stratified = run.run.sampling == "stratified"
        # A Sobol replicate has paths of many weights, and the heaviest rare ones are about this light: a choice.
        self.prior = self.controls.prior(1e-6 if stratified else 1 / LANES)
        if like:
            self.design = like.design.moved(like.events, self.law.events)
            self.law = self.law._replace(events=timed_like(self.law.events, like.events))
            self.engine.prepare(self.law, self.design.strata, like.choices)
        else:
            self.design = self._stratify() if stratified else plain_design()

    @property
    def layout(self) -> Layout:
        return Layout(self.engine.name, self.engine.resolution, self.design, self.law.events, self.engine.choices)

    @property
    def fewest_blocks(self) -> int:
        return -(-FEWEST_REPLICATES // self.design.replicates)

    def blocks_for(self, paths: int) -> int:
        return max(-(-paths // self.design.block_paths), self.fewest_blocks)

    @property
    def span(self) -> int:
        """Enough blocks to make Python's part small, within a few megabytes. A choice that moves no figure."""
        floats = (1 + len(self.controls.names)) * math.prod(self.legs.history_shape)
        floats += 2 * len(self.distribution_cells) * len(self.loss_levels)
        return max(1, min(2**15 // self.design.block_paths, 2**20 // (self.design.replicates * floats)))

    def __call__(self, blocks: range) -> Tally:
        sample = self.sample(self.design.strata, self.design.batches(blocks), self.run.run.seed)
        figures, numbers = self._figures(sample), self.design.replicate_numbers(blocks)
        if self.stratified:  # blocks continue each other's Sobol points, so only their bins are independent
            return tally_bins(np.hstack([part.reshape(len(part), -1) for part in figures]), numbers, len(blocks))
        groups = self._grouped(figures, numbers)
        return tally_blocks(*(part.reshape(len(blocks), self.design.replicates, -1, part.shape[-1]) for part in groups))

    def sample(self, strata: Records, batches: Records, seed: int, pilot: bool = False) -> Sample:
        outcomes, controls = self._empty(batches[-1]["replicate"] + 1), self.controls
        market, rate = market_batch(self.law), self.run.market.short_rate
        with watched("pilot paths" if pilot else "paths in hand", LANES * len(batches)) as progress:
            paths = Paths(
                seed, self.law, strata, batches, market, controls.splines, controls.tallies(), progress, pilot
            )
            if not rate:
                histories = self.engine.histories(paths, outcomes)
                return Sample(self.legs.value(histories), histories, outcomes)
            histories, discounted = histories_under(rate, self.engine, self.legs, paths, outcomes)
        values = self.legs.value(discounted)
        values[..., EXPECTED_LOSS] = self.legs.value(histories)[..., EXPECTED_LOSS]
        return Sample(values, histories, outcomes)

    def findings(self, tally: Tally) -> Findings:
        blank = Sample(np.zeros((1, len(self.legs.rows), 3)), np.zeros((1, *self.legs.history_shape)), self._empty(1))
        found, replicates = (self._from_bins if self.stratified else self._from_sums)(tally, self._figures(blank))
        widening = student_widening(replicates)
        return Findings(*(Estimate(each.mean, widening * each.covariance) for each in found))

    def _from_bins(self, tally: Tally, blank: list[Floats]) -> tuple[list[Estimate], int]:
        means, each = bin_means(tally)
        parts = np.split(means, np.cumsum([part.size for part in blank[:-1]]), axis=1)
        values, regressors, losses, distribution = (
            part.reshape(len(means), *like.shape[1:]) for part, like in zip(parts, blank, strict=True)
        )
        prior = self.prior._replace(firmness=self.prior.firmness / each**2)
        controlled = corrected(values, regressors, prior) if self.controls.names else values
        return [estimate_from(part) for part in (controlled, values, *_apart(losses, distribution))], len(means)

    def _from_sums(self, tally: Tally, blank: list[Floats]) -> tuple[list[Estimate], int]:
        values, *others = estimates(tally, *(part.shape[1:] for part in self._grouped(blank, np.zeros(1, int))))
        both = cross_fit(values, tally.replicates, self.prior) if self.controls.names else (values, values)
        return [*both, *others], tally.replicates

    def _empty(self, replicates: int) -> Outcomes:
        distribution = np.zeros((replicates, len(self.distribution_cells), len(self.loss_levels)))
        return Outcomes(distribution, self.controls.empty(replicates))

    def _figures(self, sample: Sample) -> list[Floats]:
        """What is kept of each replicate."""
        values, histories, outcomes = sample
        return [values, self.controls.regressors(outcomes.controls), histories[:, :, LOSS, END], outcomes.distribution]

    def _grouped(self, figures: list[Floats], numbers: Ints) -> list[Floats]:
        """What plain paths tally of that. Figures along the last axis keep their covariances."""
        values, regressors, losses, distribution = figures
        return [
            into_folds(values, regressors, numbers) if self.controls.names else values,
            *_apart(losses, distribution),
        ]

    def _stratify(self) -> Design:
        """Tilt the strata, and share a block among them by the variances in a small pilot of single batches."""
        strata = build_strata(self.run, self.law.events)
        strata = tilted(self.run, self.legs, self.engine.grid, self.law, strata, self.engine.name == "direct")
        self.engine.prepare(self.law, strata, None)
        batches = Design(strata, np.full(len(strata), LANES), 1).batches(_PILOT_BLOCKS)
        batches["replicate"] = np.arange(len(batches))
        values, histories, outcomes = self.sample(strata, batches, PILOT_SEED, pilot=True)
        mean = self.legs.value(histories.sum(axis=0) / len(_PILOT_BLOCKS))
        if self.controls.names:
            values -= (self.controls.regressors(outcomes.controls)[..., None] * self.prior.coefficients).sum(axis=-2)
        quotes = values[..., PROTECTION] * mean[:, ANNUITY] - values[..., ANNUITY] * mean[:, PROTECTION]
        variances = quotes.reshape(len(_PILOT_BLOCKS), len(strata), -1).var(axis=0)
        costs = np.where(strata["catastrophes"][:, 1] < 1, self.engine.catastrophe_cost, 1.0)
        return Design(strata, allocate(strata, variances, costs), 1)


def _apart(losses: Floats, distribution: Floats) -> tuple[Floats, Floats]:
    """The figures that need no covariances, each alone on the last axis."""
    return losses[..., None], np.stack([distribution, exceedance(distribution)], axis=1)[..., None]


def _largest_loss(run: StructuralRun) -> float:
    recovery = np.array([group.recovery for group in run.pool])
    if as_curve(run.market.catastrophe.intensity).integral(run.contracts.horizon) > 0:
        recovery = np.minimum(recovery, run.market.catastrophe.recovery)
    return float((run.name_weights * [group.names for group in run.pool] * (1 - recovery)).sum())
