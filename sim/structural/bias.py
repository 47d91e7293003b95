"""The bias of the time step and the grid, measured against a finer run on the same random numbers."""

import math
from dataclasses import dataclass

import numpy as np

from sim.arrays import Floats
from sim.contracts.legs import ANNUITY, PROTECTION
from sim.contracts.terms import Contract
from sim.models.structural import StructuralRun
from sim.montecarlo.regression import cross_fit, into_folds
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.summation import tally_blocks
from sim.montecarlo.tally import Tally, estimates, student_widening
from sim.quoting import quote
from sim.session import Session
from sim.structural.sampler import DEFAULT_PATHS, Sampler

# The step is divided by this, and the spacing of the conditional engine's nodes by its root.
REFINEMENT = 4


@dataclass(frozen=True, kw_only=True)
class Bias:
    """A contract's quote, and by how much the run's step is estimated to raise it."""

    maturity: float
    attach: float
    detach: float
    spread_bp: float
    spread_bias_bp: float
    spread_bias_bp_se: float
    upfront_bias_pct: float | None
    upfront_bias_pct_se: float | None


@dataclass(frozen=True, kw_only=True)
class BiasReport:
    paths: int
    engine: str
    steps_per_year: int
    index: tuple[Bias, ...]
    tranches: tuple[Bias, ...]


class _Pair:
    """The task of sampling a run at its own step and at a finer one."""

    def __init__(self, run: StructuralRun) -> None:
        self.coarse = coarse = Sampler(run)
        self.fine = Sampler(run, coarse.layout._replace(resolution=coarse.engine.resolution.refined(REFINEMENT)))
        self.span = max(1, coarse.span // REFINEMENT)

    def __call__(self, blocks: range) -> Tally:
        design = self.coarse.design
        values, controls = zip(self._sample(self.coarse, blocks), self._sample(self.fine, blocks), strict=True)
        changes = into_folds(values[0] - values[1], controls[0] - controls[1], design.replicate_numbers(blocks))
        return tally_blocks(*(x.reshape(len(blocks), design.replicates, -1, x.shape[-1]) for x in (values[0], changes)))

    @staticmethod
    def _sample(sampler: Sampler, blocks: range) -> tuple[Floats, Floats]:
        design = sampler.design
        values, _, outcomes = sampler.sample(design.strata, design.batches(blocks), sampler.run.run.seed)
        return values, sampler.controls.regressors(outcomes.controls)


def measure_bias(run: StructuralRun, session: Session) -> BiasReport:
    pair = _Pair(run)
    coarse, rows = pair.coarse, pair.coarse.legs.rows
    accumulator, size = Accumulator(pair, session.workers, None, 1.0), coarse.design.block_paths
    target = coarse.blocks_for(run.run.paths or DEFAULT_PATHS)
    for _ in accumulator.rounds(target):
        session.show(accumulator.blocks * size, target * size)
    tally, prior = accumulator.tally(), coarse.prior
    values, folds = estimates(tally, (len(rows), 3), (2, len(rows), 4 + prior.means.shape[1]))
    change = cross_fit(folds, tally.replicates, prior._replace(means=np.zeros_like(prior.means)))[0]
    # The bias is of first order in the step, so the finer run keeps its share of it.
    scale = REFINEMENT / (REFINEMENT - 1)
    covariance = scale**2 * student_widening(tally.replicates) * change.covariance
    found = [_bias(row, values.mean[n], scale * change.mean[n], covariance[n]) for n, row in enumerate(rows)]
    indices = len(run.contracts.index_maturities)
    return BiasReport(
        paths=target * size,
        engine=coarse.engine.name,
        steps_per_year=coarse.engine.resolution.steps_per_year,
        index=tuple(found[:indices]),
        tranches=tuple(found[indices:]),
    )


def _bias(row: Contract, values: Floats, change: Floats, covariance: Floats) -> Bias:
    change = change if row.factor else np.zeros(3)
    errors = quote(row, values, covariance)  # a change in the legs moves a quote as an error in them does
    moved = float(change[PROTECTION] - errors.spread_bp / 1e4 * change[ANNUITY]) / (errors.annuity or 1.0)
    coupon = math.nan if row.running_bp is None else row.running_bp / 1e4
    return Bias(
        maturity=row.maturity,
        attach=row.attach,
        detach=row.detach,
        spread_bp=errors.spread_bp,
        spread_bias_bp=1e4 * moved,
        spread_bias_bp_se=errors.spread_bp_se,
        upfront_bias_pct=None if row.running_bp is None else 100 * float(change[PROTECTION] - coupon * change[ANNUITY]),
        upfront_bias_pct_se=errors.upfront_pct_se,
    )
