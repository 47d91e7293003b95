"""Beyond CGY: chosen parameters of the structural model fitted to every tranche."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.generic.search import SAMPLED, fit_corrected, in_sample
from calib.problem.outcome import CreditFit
from calib.problem.problem import DateProblem
from calib.problem.quoted import CATASTROPHE
from calib.problem.recipe import Recipe
from calib.problem.residuals import QuoteResiduals, in_widths
from calib.solvers.executor import Executor
from calib.solvers.least_squares import Fit, root_mean_square
from calib.solvers.parameters import Parameter, by_key, parameters, with_values
from calib.structural.matching import ROUGH_PATHS, fit_numbers, match, paths_for, rough_numbers, rough_root
from calib.structural.unknowns import Intensities, structural
from sim.arrays import Floats
from sim.errors import InputError, PricingError, argument
from sim.models.structural import StructuralRun

_MOST_ROUNDS = 4
_SETTLED = 0.25  # bid-ask widths


def _run_at(intensities: Intensities, free: Sequence[Parameter], values: Floats) -> StructuralRun:
    return with_values(intensities.run_at(values[len(free) :]), free, values[: len(free)])


def fit_in_sample(day: DateProblem, recipe: Recipe, executor: Executor) -> CreditFit:
    if all(quote.is_index for quote in day.quotes):
        cause = f"{argument('free')} fits to the tranches, and there are only index quotes."
        raise InputError(cause, "Add some, or leave it out.")
    free = parameters(day.run, recipe.free, recipe.bounds)
    found, best = _simulated(day, free, recipe, executor)
    return in_sample(replace(found, values=by_key(free, best.values) | dict(found.values)), best, day, recipe)


def _off_zero(parameter: Parameter, value: float) -> float:
    """An intensity of 0 gets no stratum, and the search could not then see what it does."""
    return min(max(value, parameter.unit / 10), parameter.high) if parameter.low == 0 else value


def _simulated(day: DateProblem, free: list[Parameter], recipe: Recipe, executor: Executor) -> tuple[CreditFit, Fit]:
    """Search on a few paths, corrected by their difference from all the paths, until that difference settles."""
    hold = (*recipe.hold, *recipe.free)
    unknowns = Intensities(structural(day.run), day.quotes, hold)
    start = rough_root(unknowns, executor).values if unknowns.quotes else np.empty(0)
    ranges = zip(unknowns.names, start, *unknowns.bounds, strict=True)
    searched = [*free, *(Parameter(*each) for each in ranges)]
    values = np.array([_off_zero(each, each.start) for each in searched])
    paths, best = paths_for(_run_at(unknowns, free, values), executor), None
    for number in range(1, _MOST_ROUNDS + 1):
        lifted = [_off_zero(parameter, value) for parameter, value in zip(free, values, strict=False)]
        anchor = structural(with_values(unknowns.anchor(values[len(free) :]), free, lifted))
        numbers = fit_numbers(anchor)
        full = in_widths(day.quotes, numbers.price(_run_at(unknowns, free, values), paths, executor.session), recipe)
        executor.say(f"In-sample fit, round {number}: the RMSE is {root_mean_square(full):.2f} widths.")
        if best and np.abs(full - best.residuals).max() < _SETTLED + 0.02 * np.linalg.norm(full):
            break
        price = partial(rough_numbers(anchor).rough, paths=2 * ROUGH_PATHS)
        rough = QuoteResiduals(day.quotes, recipe, partial(_run_at, unknowns, free), price)
        best = fit_corrected(rough, full, searched, values, best, executor, seed=anchor.run.seed, **SAMPLED)
        values = best.values
    else:
        raise PricingError(
            f"the in-sample fit did not settle. Free fewer keys, narrow them with {argument('bounds')}, "
            f"or add {argument('paths')}."
        )
    assert best is not None
    # The index is then matched exactly, with everything else held.
    run, intensities = _run_at(unknowns, free, values), unknowns.describe(values[len(free) :])
    found = match(Intensities(run, day.quotes, (*hold, CATASTROPHE)), executor)
    return replace(found, values=intensities | dict(found.values)), best
