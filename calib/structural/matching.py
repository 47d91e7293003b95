"""One date's intensities from its index and senior tranches: CGY appendices 7.2 and 7.4, repeated until they match."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from calib.data.observations import CreditQuote
from calib.problem.outcome import CreditFit
from calib.problem.quoted import FIT_STREAM, changed, price_of, rough_spread_bp
from calib.problem.residuals import TOLERANCE_BP
from calib.solvers.executor import Executor
from calib.solvers.roots import Root, interpolate
from calib.structural.unknowns import Unknowns
from sim.arrays import Floats
from sim.errors import PricingError, argument
from sim.models.run import Run
from sim.models.structural import StructuralRun
from sim.pricing import price_in
from sim.results import Quote, Result
from sim.structural.estimates import at_the_cap
from sim.structural.repricing.common_numbers import CommonNumbers
from sim.structural.sampler import DEFAULT_PATHS

# The first trials need only bring the full ones within reach of a straight line.
ROUGH_PATHS = 4096
_AIM_BP, _MOST_PASSES = 0.01, 20


def fit_numbers(run: StructuralRun) -> CommonNumbers:
    """Random numbers apart from the run's own, which stay fresh for `simulate`."""
    return CommonNumbers(run, run.run.seed ^ FIT_STREAM)


def rough_numbers(run: StructuralRun) -> CommonNumbers:
    """For trials on a few paths, which only the default methods make smooth enough."""
    return fit_numbers(changed(run, {"run.engine": "auto", "run.sampling": "stratified"}))


def index_only(quotes: Sequence[CreditQuote]) -> bool:
    return all(quote.is_index for quote in quotes)


def _rough_residuals(unknowns: Unknowns, numbers: CommonNumbers, values: Floats) -> Floats:
    return unknowns.residuals(numbers.rough(unknowns.run_at(values), ROUGH_PATHS, index_only(unknowns.quotes)))


def rough_root(unknowns: Unknowns, executor: Executor, numbers: CommonNumbers | None = None) -> Root:
    """The root on a few paths. Without `numbers`, the steps and strata are those of the first guess."""
    guess = unknowns.guess()
    residuals = partial(_rough_residuals, unknowns, numbers or rough_numbers(unknowns.anchor(guess)))
    aim = _AIM_BP if numbers else 5 * TOLERANCE_BP
    root = interpolate(residuals, guess, unknowns.bounds, lambda _, worst: worst <= aim, workers=executor.workers)
    # So few paths may be too jagged for the aim, but a large residual is the model's.
    if root.worst > 2 + 0.02 * max(map(rough_spread_bp, unknowns.quotes)):
        raise _failure(unknowns, root)
    return root


def priced(run: Run, executor: Executor) -> Result:
    """Raises PricingError if the cap on paths comes before the run's precision."""
    result = price_in(executor.session, run)
    if result.precision_reached is False:
        raise PricingError(f"{at_the_cap(result)} Raise {argument('paths')}.")
    return result


def paths_for(run: StructuralRun, executor: Executor) -> int:
    """As many as `simulate` takes."""
    return priced(run, executor).paths if run.run.precision else run.run.paths or DEFAULT_PATHS


def match(unknowns: Unknowns, executor: Executor) -> CreditFit:
    """Raises PricingError unless each quote is matched, or its unknown rests on its floor."""
    if not unknowns.quotes:
        return CreditFit(unknowns.run)
    rough = rough_root(unknowns, executor)
    numbers, paths = fit_numbers(unknowns.anchor(rough.values)), paths_for(unknowns.run_at(rough.values), executor)
    trials: dict[bytes, Sequence[Quote]] = {}

    def residuals(values: Floats) -> Floats:
        prices = numbers.price(unknowns.run_at(values), paths, executor.session, index_only(unknowns.quotes))
        return unknowns.residuals(trials.setdefault(values.tobytes(), prices))

    def enough(passes: int, worst: float) -> bool:
        executor.say(f"Credit quotes, pass {passes}: the largest residual is {worst:.3f}bp.")
        return worst <= (_AIM_BP if passes < 3 else 0.99 * TOLERANCE_BP)

    root = interpolate(
        residuals,
        rough.values,
        unknowns.bounds,
        enough,
        workers=executor.workers,
        slopes=rough.slopes,
        most_trials=_MOST_PASSES,
    )
    prices = {quote: price_of(quote, trials[root.values.tobytes()]) for quote in unknowns.quotes}
    if not root.worst <= 0.99 * TOLERANCE_BP:
        raise _failure(unknowns, root, jagged=root.worst < max(price.spread_bp_se for price in prices.values()))
    run, values, quotes = unknowns.run_at(root.values), unknowns.describe(root.values), unknowns.quotes
    return CreditFit(run, values, quotes, exact=quotes, unmatched=unmatched(unknowns, root), own_prices=prices)


def unmatched(unknowns: Unknowns, root: Root) -> dict[CreditQuote, str]:
    stuck = np.flatnonzero(root.resting & (np.abs(root.residuals) > TOLERANCE_BP)).tolist()
    return {unknowns.quotes[k]: unknowns.cause(k, root.residuals[k]) for k in stuck}


def _failure(unknowns: Unknowns, root: Root, jagged: bool = False) -> PricingError:
    k = int(np.abs(root.residuals * ~root.resting).argmax())
    side = "above" if root.residuals[k] > 0 else "below"
    mend = (
        f"On so few paths its price moves in steps. Raise {argument('paths')}, or try another {argument('seed')}."
        if jagged
        else "Check that quote and its unit against the others, and that the run's jumps can default a firm."
    )
    return PricingError(
        f"the fit failed: at best the model's {unknowns.quotes[k].name} stays {abs(root.residuals[k]):,.2f}bp {side} "
        f"the market. {mend}"
    )
