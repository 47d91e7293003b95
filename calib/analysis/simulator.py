"""What the structural model adds to hedges, sweeps and correlations: its common random numbers and its market."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from calib.analysis.revaluation import SCALINGS, Sum, tell_progress
from calib.solvers.executor import Executor
from sim.analytic.shi.first_passage import default_probability
from sim.arrays import Floats
from sim.models.run import Run
from sim.models.steps import Steps, as_curve
from sim.models.structural import StructuralRun
from sim.montecarlo.workers import Workers
from sim.pricing import price_in
from sim.results import Result
from sim.session import Session
from sim.structural.choice import announce_fallback
from sim.structural.repricing.common_numbers import shared_layout, suited
from sim.structural.repricing.differences import BinnedSampler, combine
from sim.structural.sampler import Layout, Sampler
from sim.structural.simulation import most_paths

_Method = tuple[str, str, int | None]


class Resimulation:
    """A Revaluation on the run's own engine, steps and strata. Blocks are shared among the workers."""

    def __init__(self, run: StructuralRun, executor: Executor) -> None:
        announce_fallback(run)
        self._executor, self._base = executor, Sampler(run, threads=executor.workers.threads)
        self.result = price_in(executor.session, run, like=self._base.layout)
        self.scaling = SCALINGS[self._base.engine.name]
        self._cap = self._base.blocks_for(most_paths(run))
        self._blocks = self._base.fewest_blocks if run.run.precision else self._cap
        self._recent: dict[tuple[Run, float], BinnedSampler] = {}

    @property
    def paths(self) -> int:
        return self._blocks * self._base.design.block_paths

    def extend(self, factor: float) -> bool:
        before, self._blocks = self._blocks, min(math.ceil(self._blocks * factor), self._cap)
        return before < self._cap

    def legs(self, sums: Sequence[Sum], effort: float = 1.0) -> Floats:
        blocks, found = max(self._base.fewest_blocks, round(effort * self._blocks)), []
        for count, terms in enumerate(sums, start=1):
            samples = [sampler.sample(blocks, self._executor.session) for sampler in self._samplers(terms, effort)]
            found.append(combine(samples, [weight for _, weight in terms])[..., :2])
            tell_progress(self._executor, count, len(sums))
        return np.stack(found, axis=1)

    def _samplers(self, terms: Sum, effort: float) -> list[BinnedSampler]:
        """Those of the last sum are kept, to be used again or taken further."""
        runs = [cast(StructuralRun, run) for run, _ in terms]
        layout, keys = self._base.layout, [(run, effort) for run in runs]
        if not _has_catastrophes(layout) and runs[-1].market.catastrophe != self._base.run.market.catastrophe:
            # The run's own strata have no path with a catastrophe, and so none whose weight could rise.
            struck = Sampler(runs[-1]).layout
            layout = layout._replace(design=struck.design, events=struck.events)
            return [BinnedSampler(Sampler(run, layout)) for run in runs]
        self._recent = {key: self._recent.get(key) or BinnedSampler(Sampler(key[0], layout)) for key in keys}
        return [self._recent[key] for key in keys]


def _has_catastrophes(layout: Layout) -> bool:
    return bool(layout.events.catastrophe_tail[0] > 0)


def grid_pricer(runs: Sequence[StructuralRun], workers: Workers) -> Callable[[Session, StructuralRun], Result]:
    """For the points of a sweep, for which `runs` stand."""
    alike: dict[_Method, list[StructuralRun]] = {}
    for run in runs:
        alike.setdefault(_method(run), []).append(run)
    return partial(_price_on, {method: shared_layout(each, workers) for method, each in alike.items()})


def _method(run: StructuralRun) -> _Method:
    """Points share their numbers unless the sweep is over the method itself."""
    return run.run.engine, run.run.sampling, run.run.steps_per_year


def _price_on(layouts: Mapping[_Method, Layout], session: Session, run: StructuralRun) -> Result:
    layout = layouts.get(_method(run))
    return price_in(session, run, like=layout and suited(layout, run))


def variance_scaled(run: StructuralRun, shift: float) -> dict[str, Any]:
    """The overrides that scale the initial and long-run variances by 1 + shift. Empty if the market has none."""
    return {
        f"market.variance[{n}].{key}": (1 + shift) * getattr(factor, key)
        for n, factor in enumerate(run.market.variance)
        for key in ("initial", "mean")
        if any(each.initial or each.kappa * each.mean for each in run.market.variance)
    }


def catastrophe_shifted(run: StructuralRun, shift: float) -> dict[str, Any]:
    if isinstance(intensity := run.market.catastrophe.intensity, Steps):
        return {"market.catastrophe.intensity.rates": [rate + shift for rate in intensity.rates]}
    return {"market.catastrophe.intensity": intensity + shift}


def rough_hazards(run: StructuralRun, times: Floats) -> Floats:
    """Black and Cox on the firm's mean variance, and a default at each of its own jumps and each catastrophe."""
    market, columns = run.market, []
    jumps, catastrophes = market.jumps, as_curve(market.catastrophe.intensity).integral(times)
    variance = jumps.intensity * (jumps.mean**2 + jumps.std**2) * times
    for factor in market.variance:
        kappa = max(factor.kappa, 1e-6)
        level = factor.mean + jumps.intensity * factor.jump_mean / kappa
        variance = variance + level * times - (factor.initial - level) * np.expm1(-kappa * times) / kappa
    for group in run.pool:
        own = as_curve(group.jump_intensity).integral(times)
        total = group.beta**2 * variance + group.volatility**2 * times
        compensation = -np.expm1(group.jump_log_size) * own - np.expm1(market.catastrophe.log_size) * catastrophes
        drift = market.curve.integral(times) - group.payout * times + compensation - total / 2
        chance = np.minimum(default_probability(group.distance, drift, total), 1 - 1e-15)
        columns.append(own + catastrophes - np.log1p(-chance))
    return np.column_stack(columns)
