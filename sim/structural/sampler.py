"""Blocks of paths of the structural model, as a task for any workers."""

import math
from functools import cached_property

import numpy as np

from sim.arrays import Floats, Ints, Singles
from sim.contracts.legs import END, LOSS, Legs
from sim.contracts.schedule import position
from sim.jit import kernel
from sim.models.structural import StructuralRun
from sim.montecarlo.summation import tally_blocks
from sim.montecarlo.tally import Estimate, Tally, estimates
from sim.quoting import loss_levels
from sim.structural.direct import Pool, draw_defaults, pool_room
from sim.structural.grid import build_grid, default_steps_per_year
from sim.structural.ledger import Ledger, Outcomes, close_replicate, empty_outcomes, post_path
from sim.structural.market import LANES, MarketBatch, MarketLaw, draw_market, market_batch, market_law
from sim.structural.pool import firm_terms

# A block is this many independent batches, whose scatter gives the errors.
BATCHES = 16
BLOCK_PATHS = BATCHES * LANES


class Sampler:
    def __init__(self, run: StructuralRun) -> None:
        self.run = run
        self.legs = Legs(run.contracts, run.market.curve)
        self.steps_per_year = run.run.steps_per_year or default_steps_per_year(run)
        self.grid = build_grid(run, self.legs.times, self.steps_per_year)
        self.law = market_law(run.market, self.grid)
        self.terms = firm_terms(run, self.grid)
        self.pool = self.terms[0]
        cells = sorted({position(self.legs.times, time) - 1 for time in run.contracts.distribution_maturities})
        self.loss_levels = loss_levels(run, self.largest_loss)
        self.ledger = Ledger(self.legs.times, np.array(run.contracts.layers), np.array(cells), self.loss_levels[1])

    @cached_property
    def largest_loss(self) -> float:
        recovery = self.pool["recovery"]
        if self.law.exposure[-1] > 0:
            recovery = np.minimum(recovery, self.run.market.catastrophe.recovery)
        return float((self.pool["weight"] * (1 - recovery)).sum())

    @property
    def span(self) -> int:
        """Enough blocks to make Python's part small, within a few megabytes."""
        floats = math.prod(self.legs.history_shape) + 2 * len(self.ledger.distribution_cells) * len(self.loss_levels)
        return max(1, min(16, 2**19 // (BATCHES * floats)))

    def __call__(self, blocks: range) -> Tally:
        outcomes = empty_outcomes(self.ledger, len(blocks) * BATCHES, len(self.loss_levels))
        first_paths = (np.array(blocks)[:, None] * BLOCK_PATHS + np.arange(BATCHES) * LANES).ravel()
        market, pool, no_trace = market_batch(self.law), pool_room(self.terms, self.grid), np.empty((0, 0), np.float32)
        _simulate(self.law, market, pool, self.ledger, self.run.run.seed, first_paths, outcomes, no_trace)
        figures = self._figures(outcomes)
        return tally_blocks(*(part.reshape(len(blocks), BATCHES, -1, part.shape[-1]) for part in figures))

    def _figures(self, outcomes: Outcomes) -> list[Floats]:
        """What is estimated, by replicate. Figures along the last axis keep their covariances."""
        return [
            self.legs.value(outcomes.histories),
            outcomes.histories[:, :, LOSS, END, :, None],
            outcomes.reached[..., None],
            outcomes.distribution[..., None],
        ]

    def estimates(self, tally: Tally) -> list[Estimate]:
        """The contracts' values, the layers' expected losses, their chances of a loss, and the loss distribution."""
        figures = self._figures(empty_outcomes(self.ledger, 1, len(self.loss_levels)))
        return estimates(tally, *(part.shape[1:] for part in figures))


@kernel
def _simulate(
    law: MarketLaw,
    market: MarketBatch,
    pool: Pool,
    ledger: Ledger,
    seed: int,
    first_paths: Ints,
    outcomes: Outcomes,
    no_trace: Singles,
) -> None:
    for replicate in range(len(first_paths)):
        draw_market(law, market, seed, first_paths[replicate])
        for lane in range(LANES):
            count = draw_defaults(pool, market.segments, lane, seed, first_paths[replicate] + lane, no_trace)
            post_path(ledger, outcomes, replicate, pool.defaults[: count + 1])
        close_replicate(outcomes, replicate, LANES)
