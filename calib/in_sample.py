"""Beyond CGY: chosen parameters fitted to every tranche, with each miss measured in bid-ask widths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib.credit_fit import ROUGH_PATHS, CreditFit, fit_numbers, match, paths_for, rough_numbers, rough_root
from calib.days import Evidence
from calib.least_squares import Fit, fit, restarted
from calib.observations import CreditQuote
from calib.parameters import Parameter, parameters, with_values
from calib.quoted import as_quoted, price_of, rough_spread_bp
from calib.recipe import Recipe
from calib.unknowns import CATASTROPHE, Intensities, structural
from calib.workshop import Workshop
from sim.arrays import Floats
from sim.errors import InputError, PricingError
from sim.models.run import Run
from sim.montecarlo.workers import Threads
from sim.pricing import price_in
from sim.results import Quote
from sim.session import Session

# A quote with no bid-ask counts as if it were this wide, relative to its running spread.
_INDEX_WIDTH, _TRANCHE_WIDTH = 0.005, 0.05
_MOST_ROUNDS = 4
_SETTLED = 0.25  # bid-ask widths


def _width(quote: CreditQuote) -> float:
    if quote.bid_ask:
        return quote.bid_ask
    spread = rough_spread_bp(quote)
    width = spread * (_INDEX_WIDTH if quote.is_index else _TRANCHE_WIDTH)
    return width if quote.upfront_pct is None else width / 100 * quote.maturity / (1 + spread / 1e4 * quote.maturity)


def _in_widths(quotes: Sequence[CreditQuote], prices: Sequence[Quote]) -> Floats:
    return np.array([(as_quoted(q, price_of(q, prices))[0] - q.market) / _width(q) for q in quotes])


@dataclass(frozen=True)
class _Misses:
    """Of the free parameters and then of the intensities, if there are any."""

    day: Evidence
    free: Sequence[Parameter]
    price: Callable[[Run], Sequence[Quote]]
    intensities: Intensities | None = None
    correction: Floats | float = 0.0

    def run_at(self, values: Floats) -> Run:
        run = self.intensities.run_at(values[len(self.free) :]) if self.intensities else self.day.run
        return with_values(run, self.free, values[: len(self.free)])

    def __call__(self, values: Floats) -> Floats:
        return _in_widths(self.day.quotes, self.price(self.run_at(values))) + self.correction


def _exact_prices(run: Run) -> Sequence[Quote]:
    result = price_in(Session(Threads(1)), run)
    return result.index + result.tranches


def fit_in_sample(day: Evidence, recipe: Recipe, workshop: Workshop) -> CreditFit:
    if all(quote.is_index for quote in day.quotes) and day.run.run.sampled:
        raise InputError("--free fits to the tranches, and there are only index quotes. Add some, or leave it out.")
    free = parameters(day.run, recipe.free, recipe.bounds)
    if day.run.run.sampled:
        found, best = _simulated(day, free, recipe, workshop)
    else:
        misses = _Misses(day, free, _exact_prices)
        best = fit(misses, free, workers=workshop.workers, starts=recipe.starts or 1, step=1e-5, noise=0.05)
        found = CreditFit(misses.run_at(best.values))
    if not best.converged:
        raise PricingError("the in-sample fit did not converge. Free fewer keys, or narrow them with --bound.")
    remarks = list(best.remarks)
    if bare := [quote.name for quote in day.quotes if not (quote.bid_ask or quote.is_index)]:
        remarks.append(f"A bid-ask of {_TRANCHE_WIDTH:.0%} of the spread is assumed for: {', '.join(bare)}.")
    values = {parameter.key: float(value) for parameter, value in zip(free, best.values, strict=False)}
    return replace(found, values=values | dict(found.values), fitted=day.quotes, remarks=remarks)


def _off_zero(parameter: Parameter, value: float) -> float:
    """An intensity of 0 gets no stratum, and the search could not then see what it does."""
    return min(max(value, parameter.unit / 10), parameter.high) if parameter.low == 0 else value


def _simulated(day: Evidence, free: list[Parameter], recipe: Recipe, workshop: Workshop) -> tuple[CreditFit, Fit]:
    """Search on a few paths, corrected by their difference from all the paths, until that difference settles."""
    hold = (*recipe.hold, *recipe.free)
    unknowns = Intensities(structural(day.run), day.quotes, hold)
    start = rough_root(unknowns, workshop).values if unknowns.quotes else np.empty(0)
    ranges = zip(unknowns.names, start, *unknowns.box, strict=True)
    searched = [*free, *(Parameter(*each) for each in ranges)]
    values, misses = (
        np.array([_off_zero(each, each.start) for each in searched]),
        _Misses(day, free, _exact_prices, unknowns),
    )
    paths, best = paths_for(structural(misses.run_at(values)), workshop), None
    for number in range(1, _MOST_ROUNDS + 1):
        lifted = [_off_zero(parameter, value) for parameter, value in zip(free, values, strict=False)]
        anchor = structural(with_values(unknowns.anchor(values[len(free) :]), free, lifted))
        numbers = fit_numbers(anchor)
        full = _in_widths(day.quotes, numbers.price(structural(misses.run_at(values)), paths, workshop.session))
        workshop.say(
            f"In-sample fit, round {number}: the misses' root mean square is {np.sqrt(np.mean(full**2)):.2f} widths."
        )
        if best and np.abs(full - best.residuals).max() < _SETTLED + 0.02 * np.linalg.norm(full):
            break
        rough = replace(misses, price=partial(rough_numbers(anchor).rough, paths=2 * ROUGH_PATHS))
        best = fit(
            replace(rough, correction=full - rough(values)),
            restarted(searched, values),
            workers=workshop.workers,
            starts=1 if best else recipe.starts or 1,
            seed=anchor.run.seed,
            step=0.02,
            tolerance=0.003,
            most_trials=40,
            noise=0.1,
        )
        values = best.values
    else:
        raise PricingError(
            "the in-sample fit did not settle. Free fewer keys, narrow them with --bound, or add --paths."
        )
    assert best is not None
    # The index is then matched exactly, with everything else held.
    run, intensities = structural(misses.run_at(values)), unknowns.describe(values[len(free) :])
    found = match(Intensities(run, day.quotes, (*hold, CATASTROPHE)), workshop)
    return replace(found, values=intensities | dict(found.values)), best
