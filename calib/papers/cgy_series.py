"""CGY's parameters for a date, and their three models."""

import datetime
from collections.abc import Callable, Iterable

from calib.date_fit import DateJob
from calib.days import days_of
from calib.observations import CreditQuote, Dated
from calib.papers.comparison import date_job, sampled
from calib.papers.exhibit import Sources
from calib.quoted import changed
from calib.tables.quotes import read_quotes
from calib.unknowns import structural
from sim.errors import InputError
from sim.models.structural import StructuralRun
from sim.runfile import load_run, presets

BENCHMARK, NO_CATASTROPHE, NO_JUMPS = MODELS = "benchmark", "no-catastrophe", "no-jumps"
FIRST_SERIES, FIRST_IN_CRISIS, LAST_SERIES = 3, 9, 10
SHIPPED_QUOTES = "cdx-ig-2004-2010"
# Series 9 ended on 20 December 2012. On the other dates of the shipped quotes the contracts are taken for five-year.
_YEARS_LEFT = {"2008-03-14": 4.75, "2009-01-08": 3.95, "2009-04-08": 3.7, "2010-06-08": 2.54, "2010-09-08": 2.28}


def series_on(date: datetime.date) -> int:
    """The newest. One starts every 20 March and 20 September, and Series 3 in September 2004."""
    rolls = sum((date.month, date.day) >= roll for roll in ((3, 20), (9, 20)))
    return 2 * (date.year - 2004) + 1 + rolls


def nearest_series(date: datetime.date) -> int:
    return min(max(series_on(date), FIRST_SERIES), LAST_SERIES)


def series_run(series: int, model: str, sources: Sources) -> StructuralRun:
    """With no contracts but a five-year index. In the crisis Table 1 has a second market, for no catastrophe."""
    name = f"cgy-series-{series}"
    if model != BENCHMARK and series >= FIRST_IN_CRISIS:
        name += "-no-catastrophe"
    bare = {"contracts": {"index_maturities": [5]}}
    return changed(structural(sampled(load_run(presets()[name]), sources)), bare)


def restriction(model: str) -> dict[str, object]:
    return {} if model == BENCHMARK else {"restrict": model}


def quoted_dates(
    sources: Sources, by_default: Callable[[datetime.date], bool]
) -> tuple[Dated[CreditQuote], list[datetime.date]]:
    """The date that is asked for, or else all of a user's dates, or the default ones of the shipped quotes."""
    table = read_quotes(sources.quotes or SHIPPED_QUOTES, sources.dialect)
    dates = []
    for date, quotes in days_of(table, sources.date).items():
        if isinstance(quotes, InputError):
            raise quotes
        if date is None:
            raise InputError(f"{table.source}: it has no dates, and the date selects CGY's parameters. Give --date.")
        if len({quote.is_index for quote in quotes}) < 2:
            raise InputError(f"{table.source}: the study needs both index and tranche quotes on {date}. Add them.")
        if sources.quotes or sources.date or by_default(date):
            dates.append(date)
    return table, dates


def true_life(table: Dated[CreditQuote], date: datetime.date) -> dict[str, object]:
    """As a flag of `calibrate`."""
    known = str(date) in _YEARS_LEFT and any(q.series == "9" and q.maturity == 5 for q in table.rows.get(date, ()))
    return {"years_left": {5: _YEARS_LEFT[str(date)]}} if known else {}


def model_job(model: str, table: Dated[CreditQuote], date: datetime.date, sources: Sources) -> DateJob:
    run = series_run(nearest_series(date), model, sources)
    return date_job(run, table, date, **restriction(model), **true_life(table, date))


def assumptions(table: Dated[CreditQuote], dates: Iterable[datetime.date]) -> list[str]:
    notes = ["The structural model has CGY's parameters for the date's series. Its variances start at their means."]
    for date in dates:
        if nearest_series(date) != series_on(date):
            notes.append(
                f"{date} is outside CGY's sample, so the parameters of Series {nearest_series(date)} are assumed."
            )
        if true_life(table, date):
            notes.append(f"On {date} the five-year contracts of Series 9 had {_YEARS_LEFT[str(date)]:g} years left.")
    return [*notes, *table.remarks]
