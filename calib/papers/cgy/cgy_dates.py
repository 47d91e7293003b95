"""CGY sections 4.1 and 4.2 on single dates: the benchmark beside the two restricted models."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from calib.date_fit import fit_date
from calib.papers.cgy.cgy_series import (
    BENCHMARK,
    FIRST_IN_CRISIS,
    MODELS,
    NO_CATASTROPHE,
    NO_JUMPS,
    assumptions,
    model_job,
    nearest_series,
    quoted_dates,
    series_on,
)
from calib.papers.comparison import SAMPLING_NOTE, fit_all, is_index, rmse, side_by_side, tranches
from calib.papers.exhibit import Entry, Exhibit, Sources, published
from calib.problem.outcome import DateFit, QuoteFit
from calib.problem.quoted import CATASTROPHE
from calib.solvers.executor import Executor

Fits = Mapping[str, DateFit]  # of one date, by model
_CLEAR = 3  # standard errors


def _short_index(fit: DateFit) -> QuoteFit | None:
    return next((quote for quote in fit.quotes if is_index(quote) and quote.maturity <= 2), None)


def _layer(attach: float) -> Callable[[DateFit], QuoteFit | None]:
    def nearest_five_years(fit: DateFit) -> QuoteFit | None:
        quotes = [quote for quote in tranches(fit) if abs(quote.attach - attach) < 1e-9]
        return min(quotes, key=lambda quote: abs(quote.maturity - 5), default=None)

    return nearest_five_years


def _senior(fit: DateFit) -> QuoteFit | None:
    return _layer(max(quote.attach for quote in tranches(fit)))(fit)


def _misprices(model: str, pick: Callable[[DateFit], QuoteFit | None], sign: int) -> Callable[[Fits], bool | None]:
    def holds(fits: Fits) -> bool | None:
        quote = pick(fits[model]) if model in fits else None
        return None if quote is None else sign * (quote.fresh - quote.market) > _CLEAR * quote.fresh_se

    return holds


def _beats_no_jumps(fits: Fits) -> bool | None:
    if not {BENCHMARK, NO_JUMPS} <= fits.keys():
        return None
    good, bad = (rmse((), tranches(fits[model]), relative=True) for model in (BENCHMARK, NO_JUMPS))
    return (
        None if good.ours is None or bad.ours is None else bad.ours - good.ours > _CLEAR * (good.ours_se + bad.ours_se)
    )


class _Finding(NamedTuple):
    words: str
    holds: Callable[[Fits], bool | None]  # None where the quotes cannot tell
    crisis_only: bool = False


_FINDINGS = (
    _Finding("no-jumps: the short index is too tight", _misprices(NO_JUMPS, _short_index, -1)),
    _Finding("no-jumps: the equity is too low", _misprices(NO_JUMPS, _layer(0), -1)),
    _Finding("no-jumps: the most senior is too wide", _misprices(NO_JUMPS, _senior, 1)),
    _Finding("no-catastrophe: the equity is too high", _misprices(NO_CATASTROPHE, _layer(0), 1)),
    _Finding("no-catastrophe: the most senior is too tight", _misprices(NO_CATASTROPHE, _senior, -1)),
    _Finding("benchmark: its RMSE is below that of no-jumps", _beats_no_jumps),
    _Finding("benchmark: the equity is too high", _misprices(BENCHMARK, _layer(0), 1), crisis_only=True),
    _Finding("benchmark: the 7-10% is too tight", _misprices(BENCHMARK, _layer(0.07), -1), crisis_only=True),
)


def _in_crisis(date: datetime.date) -> bool:
    return series_on(date) >= FIRST_IN_CRISIS


def _findings(by_date: Mapping[datetime.date, Fits]) -> Iterator[Entry]:
    for finding in _FINDINGS:
        for crisis in (True,) if finding.crisis_only else (False, True):
            told = [finding.holds(fits) for date, fits in by_date.items() if _in_crisis(date) == crisis]
            if count := len(told) - told.count(None):
                labels = finding.words, "from September 2007" if crisis else "before"
                yield Entry(labels=labels, unit=f"dates of {count}", ours=told.count(True))


def _catastrophe(date: datetime.date, fits: Fits) -> Entry:
    """Its first step. A senior tranche's spread rises about one for one with it, and so gives its error."""
    fit = fits[BENCHMARK]
    senior = max(tranches(fit), key=lambda quote: (-quote.maturity, quote.attach, quote.detach))
    rate = 1e4 * fit.parameters[CATASTROPHE]["rates"][0]
    error = senior.model_se * (1 if senior.running_bp is None else 100 / senior.maturity)
    note = "" if senior.matched else "The most senior tranche is too wide even with no catastrophe."
    return Entry(labels=(str(date),), unit="bp a year", ours=rate, ours_se=error if rate else 0.0, note=note)


def dates(sources: Sources, executor: Executor) -> list[Exhibit]:
    table, chosen = quoted_dates(sources, lambda date: nearest_series(date) == series_on(date))
    jobs = {(date, model): model_job(model, table, date, sources) for date in chosen for model in MODELS}
    fits, failures = fit_all(fit_date, jobs, executor)
    by_date = {date: {model: fit for (day, model), fit in fits.items() if day == date} for date in chosen}
    method = (
        "The benchmark fits the firms' intensity to the index and the catastrophe's to the most senior tranche. "
        "No-catastrophe fits the first alone. No-jumps has neither, and fits the barrier to the index "
        "nearest five years."
    )
    most = published("cgy")["appendix-7-2"]["most_catastrophe_intensity_bp"]
    return [
        Exhibit(
            title="The benchmark and the restricted models, against the market",
            headers=("Date", "Contract", "Model"),
            entries=tuple(entry for date, day in by_date.items() for entry in side_by_side(day, str(date))),
            notes=(method, *assumptions(table, {date: jobs[date, BENCHMARK] for date in chosen}), SAMPLING_NOTE),
            across="Contract",
            apart="Date",
            failures=failures,
        ),
        Exhibit(
            title="The root mean square miss of all tranches",
            headers=("Date", "Model"),
            entries=tuple(
                rmse((str(date), model), tranches(fit), relative=True) for (date, model), fit in fits.items()
            ),
            across="Date",
        ),
        Exhibit(
            title="The benchmark's catastrophe intensity",
            headers=("Date",),
            entries=tuple(_catastrophe(date, day) for date, day in by_date.items() if BENCHMARK in day),
            notes=(f"The paper finds it near 0 before the crisis, and up to {most}bp a year in 2008.",),
            across="Date",
        ),
        Exhibit(
            title="The paper's findings, and the dates on which ours agree",
            headers=("Finding", "Period"),
            entries=tuple(_findings(by_date)),
            notes=(f"A date counts where the finding holds by more than {_CLEAR} standard errors.",),
        ),
    ]
