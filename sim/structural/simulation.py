"""A simulation from its run to its result."""

import logging
from functools import cache

import numpy as np

from sim.arrays import Floats
from sim.contracts.legs import ANNUITY
from sim.contracts.terms import Contract
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.tally import Tally
from sim.quoting import ROUNDING, expected_losses, quote
from sim.results import Checkpoint, LossDistribution, Quote, Result, Trace
from sim.session import Progress, Session
from sim.structural.sampler import BLOCK_PATHS, Sampler
from sim.structural.trace import check_size, trace_paths
from sim.version import kernels_digest

# With fewer paths than this in a tranche, its mean is far from normal and its error is itself uncertain.
_FEW_PATHS = 30


def simulate(run: StructuralRun, session: Session) -> Result:
    """Run, or continue, until the paths are done or the session's watcher says stop."""
    settings, sampler, earlier = run.run, Sampler(run), session.earlier
    check_size(sampler, settings.trace)
    _question_intensities(run)
    target = -(-settings.paths // BLOCK_PATHS)
    saved = earlier._checkpoint if earlier else None
    start = Tally(saved.blocks, saved.replicates, saved.sums) if saved else None
    accumulator = Accumulator(sampler, session.workers, start, min(1.0, settings.checkpoint_seconds))

    @cache
    def traces() -> tuple[Trace, ...]:
        kept = earlier.traces if earlier else ()
        return kept if len(kept) >= settings.trace else trace_paths(sampler, settings.trace)

    def result() -> Result:
        return _result(sampler, accumulator.tally(), accumulator.blocks >= target, traces())

    for _ in accumulator.rounds(target):
        if not session.watch(Progress(accumulator.blocks * BLOCK_PATHS, target * BLOCK_PATHS, result)):
            break
    return result()


def _question_intensities(run: StructuralRun) -> None:
    intensities = {f"pool[{n}].jump_intensity": group.jump_intensity for n, group in enumerate(run.pool)}
    for key, intensity in ({"market.catastrophe.intensity": run.market.catastrophe.intensity} | intensities).items():
        if (rate := max(as_curve(intensity).rates)) > 1:
            message = f"Warning: {key} is {rate:g} jumps a year. If {rate:g}% was meant, write {rate / 100:g}."
            logging.getLogger("tranchesim").warning(message)
            return


def _result(sampler: Sampler, tally: Tally, finished: bool, traces: tuple[Trace, ...]) -> Result:
    run, paths, legs = sampler.run, tally.blocks * BLOCK_PATHS, sampler.legs
    values, losses, reached, distribution = sampler.estimates(tally)
    quotes = [
        _quote(sampler, row, values.mean[n], values.covariance[n], paths, reached.mean[row.layer, legs.last_cell[n], 0])
        for n, row in enumerate(legs.rows)
    ]
    indices = len(run.contracts.index_maturities)
    return Result(
        run=run,
        paths=paths,
        finished=finished,
        method={
            "engine": "direct",
            "sampling": "random",
            "controls": "none",
            "steps_per_year": sampler.steps_per_year,
            "seed": run.run.seed,
        },
        index=tuple(quotes[:indices]),
        tranches=tuple(quotes[indices:]),
        expected_losses=expected_losses(legs.times[1:], losses.mean[..., 0], losses.error[..., 0]),
        loss_distribution=LossDistribution(
            maturity=legs.times[sampler.ledger.distribution_cells + 1],
            loss=sampler.loss_levels,
            probability=distribution.mean[..., 0, 0],
            probability_se=distribution.error[..., 0, 0],
            exceedance=distribution.mean[..., 1, 0],
            exceedance_se=distribution.error[..., 1, 0],
        ),
        traces=traces,
        _checkpoint=Checkpoint(
            kernels=kernels_digest(), blocks=tally.blocks, replicates=tally.replicates, sums=tally.limbs
        ),
    )


def _quote(sampler: Sampler, row: Contract, values: Floats, covariance: Floats, paths: int, chance: float) -> Quote:
    """A quote that says so where few paths or none reached the contract."""
    hits, note = round(chance * paths), ""
    if row.attach + ROUNDING >= sampler.largest_loss:
        note = f"No loss can reach it: the pool loses {100 * sampler.largest_loss:.4g}% at most."
    elif hits == 0:
        note = "No path reached it, so its error is the effect of one path that would. Use more paths."
        one_path = np.ones(3) / paths
        one_path[ANNUITY] = 0
        covariance = covariance + np.outer(one_path, one_path)
    elif hits < _FEW_PATHS:
        note = f"Only {hits} of the paths reached it, so its error is rough. Use more paths."
    return quote(row, values, covariance, note)
