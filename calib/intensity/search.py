"""The intensity model's free keys, with a pool that follows its curves, searched on coarse prices."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

from calib.generic.search import SMOOTH, fit_corrected, fit_free_keys, in_sample
from calib.intensity.affine_curves import as_intensity
from calib.intensity.affine_pool import AffinePool
from calib.intensity.normalisation import is_redundant, with_unit_loading
from calib.problem.outcome import CreditFit
from calib.problem.problem import DateProblem
from calib.problem.recipe import Recipe
from calib.problem.residuals import QuoteResiduals
from calib.solvers.executor import Executor
from calib.solvers.least_squares import Fit, root_mean_square
from calib.solvers.parameters import Parameter, by_key, parameters, with_values
from sim.analytic.intensity.intensity_pricer import snapshots
from sim.arrays import Floats
from sim.contracts.legs import Legs
from sim.errors import PricingError, argument
from sim.models.intensity import IntensityRun
from sim.models.run import Run
from sim.quoting import quote
from sim.results import Quote

_MOST_ROUNDS = 8
_GAIN = 0.02  # the share of the residuals that a round must remove to earn another
# These fits have more parameters than quotes, and would crawl along flat valleys.
_TUNING = {**SMOOTH, "tolerance": 2e-3, "most_trials": 80}
_EARLY = (0.15, 0.45)  # of the first tranche maturity
_WIDEST_GAP = 0.35  # of the time at its end


def fit_pool(day: DateProblem, recipe: Recipe, executor: Executor) -> CreditFit:
    if recipe.free and recipe.curves == "steps":
        return fit_free_keys(day, recipe, executor)
    free, pool = parameters(day.run, recipe.free, recipe.bounds), AffinePool(day, recipe)
    if not free:
        return pool.outcome(day.run, np.array([parameter.start for parameter in pool.parameters]))
    residuals = QuoteResiduals(day.quotes, recipe, partial(_run_at, day.run, free, pool))
    best = _on_coarse_prices(residuals, as_intensity(day.run), [*free, *pool.parameters], executor)
    found = pool.outcome(with_values(day.run, free, best.values[: len(free)]), best.values[len(free) :])
    found = replace(found, values=by_key(free, best.values) | dict(found.values), unknowns=len(free) + pool.unknowns)
    found = with_unit_loading(found, free) if not pool.by_levels and is_redundant(found, free) else found
    best = replace(best, parameters=tuple(free), errors=best.errors[: len(free)])  # no setting can mend the others
    return in_sample(found, best, day, recipe)


def _run_at(run: Run, free: Sequence[Parameter], pool: AffinePool, values: Floats) -> Run:
    """The values are of the free parameters, and then of those that the pool adds."""
    return pool.solved(with_values(run, free, values[: len(free)]), values[len(free) :])


def _on_coarse_prices(
    residuals: QuoteResiduals, run: IntensityRun, searched: Sequence[Parameter], executor: Executor
) -> Fit:
    """Search on coarse prices, corrected by their difference from the true ones, until a round gains nothing."""
    moves_rates = any(".rate" in parameter.key or ".short_rate" in parameter.key for parameter in searched)
    coarse = residuals if moves_rates else replace(residuals, price=CoarsePrices(run))
    values, best = np.array([parameter.start for parameter in searched]), None
    true = residuals(values)
    for number in range(1, _MOST_ROUNDS + 1):
        found = fit_corrected(
            coarse, true, searched, values, best, executor, show=lambda *_: executor.stop_if_halted(), **_TUNING
        )
        before, values, true = np.linalg.norm(true), found.values, residuals(found.values)
        executor.say(f"In-sample fit, round {number}: the RMSE is {root_mean_square(true):.2f} widths.")
        if best and np.linalg.norm(true) > (1 - _GAIN) * before - _TUNING["noise"]:
            return replace(found if np.linalg.norm(true) < before else best, converged=True)
        best = found
    raise PricingError(f"the in-sample fit did not settle. Free fewer keys, or narrow them with {argument('bounds')}.")


class CoarsePrices:
    """From the law at a few times, for runs that share their contracts and rates. Eckner (2007) does the same."""

    def __init__(self, run: IntensityRun) -> None:
        self._legs = Legs(run.contracts, run.market.curve)
        ends = sorted({float(self._legs.times[cell + 1]) for cell in self._legs.last_cell})
        first = min((row.maturity for row in self._legs.rows if not row.is_index), default=ends[-1])
        times = [*ends]
        for time in (*(share * first for share in _EARLY), *((1 - _WIDEST_GAP) * end for end in ends if end >= first)):
            if min(abs(time / other - 1) for other in times) > _WIDEST_GAP / 1.2:
                times.append(time)
        self._times, self._samples = sorted(times), self._legs.sample_times()
        self._spline = CubicSpline([0.0, *self._times], np.eye(len(times) + 1))(self._samples)[:, 1:]

    def __call__(self, run: Run) -> Sequence[Quote]:
        at = snapshots(as_intensity(run), reported=())
        curves = np.stack([at(time).curves for time in self._times], axis=-1) @ self._spline.T
        values = self._legs.value(self._legs.history(self._samples, np.clip(curves, 0.0, 1.0)))
        return [quote(row, each, np.zeros((3, 3))) for row, each in zip(self._legs.rows, values, strict=True)]
