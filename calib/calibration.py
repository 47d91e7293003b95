"""A calibration, which flows one way: tables -> problem -> the model's calibrator -> outcome.

`read_problem` poses the problem. `settle_markets` and `fit_dates` hand it to the calibrator, from `calibrators`.
A quote becomes a residual in `problem.residuals`.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from types import EllipsisType
from typing import Any, Literal

from calib.calibrators import calibrator_of, recipe_for
from calib.curves.bespoke_pool import with_names
from calib.curves.upfronts import with_spreads
from calib.data.clean import clean_names, clean_options, clean_quotes
from calib.data.name_table import read_names
from calib.data.observations import CreditQuote, Dated, Day, Name, OptionQuote
from calib.data.option_table import read_options
from calib.data.quotes.quote_table import read_quotes
from calib.data.sheets.cells import day_of
from calib.data.sheets.dialect import Dialect
from calib.data.sheets.export import table_bytes
from calib.data.sheets.source import TableSource, name_of
from calib.date_fit import DateJob, fit_date
from calib.problem.fit_record import problem_record
from calib.problem.outcome import Calibration, DateFit
from calib.problem.planning import pose
from calib.problem.problem import Markets, Problem
from calib.problem.quoted import without_job_settings
from calib.problem.recipe import OffTheRun, Recipe
from calib.solvers.executor import Executor
from sim.basis.basis import basis_of
from sim.errors import InputError, PricingError
from sim.models.run import Run
from sim.montecarlo.workers import Threads
from sim.runfile.arguments import checks_types
from sim.runfile.loading import Source, load_run
from sim.runfile.overrides import run_settings


@checks_types
def calibrate(
    run: Source,
    *,
    quotes: TableSource | None = None,
    options: TableSource | None = None,
    names: TableSource | None = None,
    date: datetime.date | str | None = None,
    dialect: Dialect | None = None,
    free: str | Sequence[str] | None = None,
    hold: str | Sequence[str] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    restrict: Literal["no-catastrophe", "no-jumps"] | EllipsisType | None = ...,
    method: Literal["iterate", "one-pass"] | None = None,
    adjust: Literal["index", "none"] | None = None,
    misses: Literal["bid-ask", "relative"] | None = None,
    curves: Literal["steps", "two-parameter"] | None = None,
    disperse: int | None = None,
    maturities: Sequence[float] | None = None,
    years_left: Mapping[float, float] | None = None,
    off_the_run: Sequence[OffTheRun | Mapping[str, Any]] | None = None,
    dated: bool | None = None,
    starts: int | EllipsisType | None = ...,
    option_weights: Literal["given", "bid-ask"] | None = None,
    expiries: tuple[float, float] | EllipsisType | None = ...,
    moneyness: tuple[float, float] | EllipsisType | None = ...,
    paths: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Calibration:
    """Fit a run to credit quotes, options and names' CDS spreads, on one date or on every date of the tables.

    The arguments from `free` to `moneyness` are the recipe. One that is left out is taken from the run's
    `[calibrate]` table. Where its default is `...`, None sets aside what that table says.

    Args:
        run: The run to start from: a preset's name, a path, a dict or a Run.
        quotes: Index and tranche quotes. Each table is a path, a DataFrame or a list of dicts.
        options: Implied volatilities of the market's options.
        names: Replaces the pool. Each name is fitted to any CDS quotes that it has.
        date: Fit this date alone.
        dialect: How the tables write their numbers and dates.
        free: Keys of the run to fit to all the tranches, in sample.
        hold: Keys or tables to keep as the run has them.
        bounds: The lowest and the highest value of a fitted key.
        restrict: One of CGY's restricted models. With no jumps, the barrier is fitted to the index.
        method: Repeat until the quotes match, or use CGY's sensitivity matrix once.
        adjust: Whether the names' spreads are scaled to meet a quoted index.
        misses: What a residual is divided by: the quote's bid-ask width, or the quote.
        curves: How an intensity model meets spreads: by steps in its shift, or by its loading and start.
        disperse: Split an intensity pool in this many groups, and fit their spread.
        maturities: Fit only the quotes of these, and price the rest out of sample.
        years_left: The true life of the quotes of a maturity.
        off_the_run: Old series, with the ends of their contracts and their past defaults.
        dated: Take the quotes for standard contracts, valued on their dates.
        starts: Seeded starts of the search, for options and for free keys.
        option_weights: The table's weights, or its bid-ask widths.
        expiries: Use only options whose maturity in years is within this range.
        moneyness: Use only options whose moneyness is within this range.
        paths: Replaces that of the run's `[run]` table.
        seed: Likewise.
        threads: Likewise. The result does not depend on it.

    Returns:
        Each date's fitted run, with the market beside the model. A date that failed has an `error`.

    Raises:
        InputError: A table, the run or the recipe is wrong, or they do not go together.
        PricingError: No date could be fitted.

    Example:
        >>> found = calibrate("cgy-series-10", quotes="cdx-ig-2004-2010", date="2008-06-20")
        >>> fitted = found.dates[0].run
    """
    arguments = locals()
    # None is a value only of the fields that have it for their default.
    left_out = {key: ... if field.default is None else None for key, field in Recipe.model_fields.items()}
    given = {key: arguments[key] for key, mark in left_out.items() if arguments[key] is not mark}
    start = load_run(run, overrides=run_settings(paths=paths, seed=seed, threads=threads))
    recipe = recipe_for(start, quotes is not None, **given)
    problem = read_problem(start, quotes, options, names, date, dialect or Dialect(), recipe, run)
    return fit_problem(problem, Executor(Threads(start.run.threads)))


def fit_problem(problem: Problem, executor: Executor) -> Calibration:
    """Every date, in order. Raises PricingError if none can be fitted."""
    markets = settle_markets(problem, executor)
    fits = [*failed_dates(problem, markets), *fit_dates(problem, markets, executor)]
    fits.sort(key=lambda fit: fit.date or datetime.date.min)
    if all(fit.error for fit in fits):
        raise PricingError(fits[0].error)
    return Calibration(dates=tuple(fits), notes=notes_of(problem, markets))


def read_problem(
    run: Run,
    quotes: TableSource | None,
    options: TableSource | None,
    names: TableSource | None,
    date: datetime.date | str | None,
    dialect: Dialect,
    recipe: Recipe,
    source: Source | None = None,
) -> Problem:
    """The problem that the tables pose. `source` is what the run was loaded from."""
    day = day_of(date, dialect)
    credit = None if quotes is None else read_quotes(quotes, dialect)
    calibrator = calibrator_of(run)
    rows: tuple[Name, ...] = ()
    remarks: tuple[str, ...] = ()
    if names is not None:
        rows, remarks = read_names(names, dialect)
        run = with_names(run, rows, name_of(names), calibrator.set_by_index)
    surfaces = None if options is None else read_options(options, dialect)
    problem = plan_problem(without_job_settings(run), credit, surfaces, day, recipe, rows)
    tables = {
        "quotes": credit and credit.rows and clean_quotes(credit),
        "options": surfaces and surfaces.rows and clean_options(surfaces),
        "names": rows and clean_names(rows),
    }
    kept = {role: table_bytes(".csv", *table) for role, table in tables.items() if table}
    dates = tuple(with_spreads(each, calibrator.recoveries(each.run)) for each in problem.dates)
    problem = replace(problem, dates=dates, notes=(*remarks, *problem.notes), tables=kept)
    return replace(
        problem, record=problem_record(problem, {"quotes": quotes, "options": options, "names": names}, source)
    )


def plan_problem(
    run: Run,
    quotes: Dated[CreditQuote] | None,
    options: Dated[OptionQuote] | None,
    date: Day,
    recipe: Recipe,
    names: tuple[Name, ...] = (),
) -> Problem:
    """From tables that have been read. Raises InputError where the inputs do not go together."""
    return pose(calibrator_of(run), run, quotes, options, date, recipe, names)


def settle_markets(problem: Problem, executor: Executor) -> Markets:
    """Each date's market from any options."""
    if any(day.options for day in problem.dates):
        return calibrator_of(problem.run).fit_markets(problem, executor)
    return Markets(problem.dates)


def fit_dates(
    problem: Problem, markets: Markets, executor: Executor, finished: Set[Day] = frozenset()
) -> Iterator[DateFit]:
    """Each date that is not yet done, as it is finished."""
    recipe, jobs = problem.recipe, []
    record = problem.record.model_copy(update={"warnings": (*problem.notes, *markets.notes)})
    if finished >= {day.date for day in markets.dates}:
        return
    shared = calibrator_of(problem.run).fit_together(problem, markets, executor)
    for day, credit in zip(markets.dates, shared, strict=True):
        if day.date in finished:
            continue
        if isinstance(credit, Exception):
            yield DateFit(date=day.date, error=str(credit))
        else:
            values: Mapping[str, object] = markets.values.get(day.date, {})
            jobs.append(DateJob(day, recipe, values, problem.quotes_source, problem.options_source, credit, record))
    for n, fit in executor.spread(fit_date, jobs):
        if isinstance(fit, InputError) and len(problem.dates) == 1:
            raise fit
        yield DateFit(date=jobs[n].day.date, error=str(fit)) if isinstance(fit, Exception) else fit


def failed_dates(problem: Problem, markets: Markets) -> list[DateFit]:
    """Those that did not get as far as `fit_dates`."""
    return [DateFit(date=date, error=str(why)) for date, why in (*problem.unread.items(), *markets.failures.items())]


def notes_of(problem: Problem, markets: Markets) -> tuple[str, ...]:
    rate = basis_of(problem.run).discounting.warning(day.date for day in problem.dates)
    return *problem.notes, *filter(None, [rate]), *markets.notes
