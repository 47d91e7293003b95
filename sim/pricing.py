"""Pricing a run with the model that it names."""

from pkgutil import resolve_name

from sim.contracts.seasoning import check_counted_once
from sim.errors import RunError
from sim.models.run import Run
from sim.montecarlo.workers import Threads
from sim.registry import MODELS
from sim.results import Result
from sim.runfile.arguments import checks_types
from sim.runfile.loading import Source, load_run
from sim.runfile.overrides import run_settings
from sim.runfile.validation import idle_setting
from sim.session import Session


@checks_types
def price(run: Source, *, paths: int | None = None, seed: int | None = None, threads: int | None = None) -> Result:
    """Price a run on this process's cores.

    The options replace those of its `[run]` table. A model that samples nothing takes none of them.

    Args:
        run: A preset's name, a run file, a dictionary of the same shape, or a `Run`.
        paths: How many paths of the market to simulate.
        seed: The seed of the random numbers.
        threads: How many threads to use. The result does not depend on it.

    Returns:
        The prices of the index and the tranches, with their standard errors.

    Raises:
        InputError: The run or an option is wrong.
        PricingError: No trustworthy price was found.

    Example:
        >>> result = price("cgy-series-5", paths=100_000, seed=1)
        >>> spread_bp = result.tranche_quote(5, 0.03, 0.07).spread_bp
    """
    overrides = run_settings(paths=paths, seed=seed, threads=threads)
    if overrides or not isinstance(run, Run):
        run = load_run(run, overrides=overrides)
    return price_in(Session(Threads(run.run.threads)), run)


def price_in(session: Session, run: Run, **options: object) -> Result:
    """The one way to a model's pricer, which gets any `options` as keywords."""
    # Checked here and not on loading, because only pricing knows that it has no use for them.
    if run.run.threads is not None and not run.run.sampled:
        raise RunError(*idle_setting("threads", run.model, "prices on one thread"), key="run.threads")
    check_counted_once(run.pool, run.contracts.defaults)
    result: Result = resolve_name(MODELS[run.model].pricer)(run, session, **options)
    return result
