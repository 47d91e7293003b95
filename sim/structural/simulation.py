"""A simulation from its run to its result."""

import logging
import math
from dataclasses import replace
from functools import cache

from sim.errors import Halted, InputError, argument
from sim.models.steps import as_curve
from sim.models.structural import MAX_STEPS_PER_YEAR, Sampling, StructuralRun
from sim.montecarlo.memory import TooLarge
from sim.montecarlo.rounds import ROUND_SECONDS, Accumulator, next_milestone, next_stage
from sim.montecarlo.tally import Tally
from sim.results import Result, Trace
from sim.session import Session
from sim.structural.choice import announce_fallback
from sim.structural.estimates import SPREAD_FLOOR_BP, shortfall, to_result, with_stage
from sim.structural.fingerprint import stamper
from sim.structural.paths.strata import plain_design
from sim.structural.remaining_bias import RemainingBias
from sim.structural.sampler import DEFAULT_PATHS, FEWEST_REPLICATES, Layout, Sampler
from sim.structural.trace import check_size, trace_paths

DEFAULT_CAP = 100_000_000  # paths, where a precision is asked for. A choice, so that such a run ends
_MOST_REFINEMENT = 8  # of the step, for a precision. A choice: a path then takes up to twenty times as long
_log = logging.getLogger("tranchesim")


def simulate(run: StructuralRun, session: Session, like: Layout | None = None) -> Result:
    """Run, or continue, until the paths are done, the precision is reached or the session's watcher says stop."""
    settings, earlier = run.run, session.earlier
    check_size(run)
    _question_inputs(run)
    if not session.one_of_many:
        announce_fallback(run)
    most_blocks = max(FEWEST_REPLICATES, (settings.paths or DEFAULT_CAP) // plain_design().block_paths)
    threads = min(session.workers.threads, most_blocks)
    sampler = Sampler(run, like, threads, int(earlier.method["steps_per_year"]) if earlier else 0)
    bias = RemainingBias(sampler)
    if settings.precision and not (earlier or like or settings.steps_per_year):
        sampler, bias = _refined(sampler, bias, settings.precision, threads)
    size, fewest = sampler.design.block_paths, sampler.fewest_blocks
    cap = sampler.blocks_for(most_paths(run))
    number, shares = settings.part or (1, 1)
    first = cap * (number - 1) // shares
    cap = cap * number // shares - first
    saved = earlier._checkpoint if earlier else None
    start = Tally(saved.blocks, saved.replicates, saved.sums) if saved and saved.blocks else None
    accumulator = Accumulator(sampler, session.workers, start, min(ROUND_SECONDS, settings.checkpoint_seconds), first)

    @cache
    def traces() -> tuple[Trace, ...]:
        kept = earlier.traces if earlier else ()
        enough = settings.share or len(kept) >= settings.trace  # the merge of the shares draws them
        return kept if enough else trace_paths(run, sampler.legs, sampler.engine.resolution)

    history, keeps_history = earlier.convergence if earlier else None, not (session.one_of_many or settings.share)
    stamp = stamper(sampler, session)

    def so_far() -> Result:
        nonlocal history
        result = stamp(bias.added_to(to_result(sampler, accumulator.tally())))
        if keeps_history and accumulator.blocks == next_stage(accumulator.blocks):
            history = with_stage(history, result)
        return replace(result, convergence=history)

    def unfinished() -> Result:
        return replace(so_far(), finished=False, traces=traces())

    try:
        # A run may stop for its precision only at fixed counts of blocks, so it does so at the same one on any workers.
        expected, done = fewest if settings.precision else cap, accumulator.blocks
        while True:
            pause = next_milestone(done) if settings.precision else next_stage(done) if keeps_history else cap
            goal = min(pause, cap)
            for _ in accumulator.rounds(goal):
                if accumulator.blocks < cap and not session.may_go_on(unfinished):
                    return unfinished()
                session.show(accumulator.blocks * size, min(max(goal, expected), cap) * size)
            result, done = so_far(), accumulator.blocks + 1
            if not settings.precision:
                if accumulator.blocks >= cap:
                    return replace(result, traces=traces())
                continue
            excess = shortfall(result, settings.precision)[0]
            if excess <= 1 or accumulator.blocks >= cap:
                _warn_of_bias(result, settings, earlier is not None)
                return replace(result, precision_reached=excess <= 1, traces=traces())
            expected = math.ceil(min(accumulator.blocks * excess**2, cap))
    except Halted:
        if session.one_of_many or not accumulator.blocks:
            raise
        return replace(so_far(), finished=False, traces=earlier.traces if earlier else ())


def _refined(sampler: Sampler, bias: RemainingBias, precision: float, threads: int) -> tuple[Sampler, RemainingBias]:
    """Halve the step until its bias is within the precision, or it can be halved no more."""
    steps = usual = sampler.engine.resolution.steps_per_year
    most = min(_MOST_REFINEMENT * usual, MAX_STEPS_PER_YEAR)
    while bias.relative(SPREAD_FLOOR_BP / 1e4) > precision and 2 * steps <= most:
        try:
            sampler = Sampler(sampler.run, None, threads, 2 * steps)
        except TooLarge:  # free memory must not sway the digits
            raise
        except InputError:  # the conditional engine would have too many nodes
            break
        steps, bias = 2 * steps, RemainingBias(sampler)
    if steps > usual:
        _log.info(f"Note: taking {steps} steps a year, to bring the time step's bias towards the precision.")
    return sampler, bias


def _warn_of_bias(result: Result, settings: Sampling, continued: bool) -> None:
    bias = max((q.spread_bp_bias or 0) / max(q.spread_bp, SPREAD_FLOOR_BP) for q in result.index + result.tranches)
    if not settings.precision or bias <= settings.precision:
        return
    steps = int(result.method["steps_per_year"])
    needed = math.ceil(steps * bias / settings.precision)  # the bias is in proportion to the step
    cause = "The run could not refine its step so far"
    if settings.steps_per_year or continued:
        cause = "The step was set" if settings.steps_per_year else "The run kept its earlier step"
    mend = f"a new run would need about {argument('steps_per_year', needed)}"
    if needed > MAX_STEPS_PER_YEAR:
        mend = "no legal step is short enough"
    _log.warning(
        f"Warning: a precision of {100 * settings.precision:.3g}% is finer than the bias of the time step, which is "
        f"about {100 * bias:.2g}% at {steps} steps a year. {cause}, and {mend}."
    )


def most_paths(run: StructuralRun) -> int:
    """The paths to take, or with a precision the cap on them."""
    return run.run.paths or (DEFAULT_CAP if run.run.precision else DEFAULT_PATHS)


def _question_inputs(run: StructuralRun) -> None:
    intensities = {f"pool[{n}].jump_intensity": group.jump_intensity for n, group in enumerate(run.pool)}
    for key, intensity in ({"market.catastrophe.intensity": run.market.catastrophe.intensity} | intensities).items():
        if (rate := max(as_curve(intensity).rates)) > 1:
            _log.warning(f"Warning: {key} is {rate:g} jumps a year. If {rate:g}% was meant, write {rate / 100:g}.")
            break
    if (grouped := [group for group in run.pool if (group.industry_size or 1) > 1]) and all(
        g.names == 1 for g in grouped
    ):
        _log.warning(
            "Warning: pool.industry_size has no effect, as an industry lies within a group and each has one name."
        )
