"""What a calibration leaves in its run: the title, the notes and the `[fit]` table."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from calib.data.observations import CreditQuote
from calib.data.quotes.quote_table import published_quotes
from calib.data.sheets.source import TableSource, is_file, name_of
from calib.problem.outcome import DateFit, QuoteFit
from calib.problem.problem import DateProblem, Problem
from calib.problem.quoted import changed
from calib.problem.residuals import width_as_given
from sim.basis.fit_summary import MOST_SHOWN
from sim.basis.presets import descent_of
from sim.basis.statements import split_notes, split_title, true_assumptions
from sim.basis.values import digests_of
from sim.models.provenance import (
    FitRecord,
    FittedNames,
    FittedOptions,
    FittedQuote,
    InputFile,
    Origin,
    Role,
    UnmatchedSpread,
)
from sim.models.run import Run
from sim.runfile.loading import Source, presets

_MOST_WARNINGS = 12
_UNDERLYING = "index", "series", "currency"


def problem_record(problem: Problem, tables: Mapping[Role, TableSource | None], source: Source | None) -> FitRecord:
    """What all the dates share. A calibration is known by its run, its recipe and its tables.

    A table that was no file has the digest of its clean form.
    """
    inputs = [
        _input_file(role, table, published_quotes())
        if is_file(table)
        else InputFile(role=role, name=name_of(table), sha256=hashlib.sha256(problem.tables.get(role, b"")).hexdigest())
        for role, table in tables.items()
        if table is not None
    ]
    settings = problem.run.run.model_dump(include={"paths", "precision"})
    # Dates are fitted apart, unless their options share a market.
    dates = [day.date for day in problem.dates if day.options]
    given = problem.run.identity(), settings, problem.recipe, dates, problem.tables, [each.sha256 for each in inputs]
    if is_file(source):
        inputs.append(_input_file("run", source, presets()))
    return FitRecord(
        calibration=hashlib.sha256(repr(given).encode()).hexdigest()[:12],
        earlier=problem.run.fit.calibration if problem.run.fit else None,
        inputs=tuple(inputs),
    )


def _input_file(role: Role, given: str | os.PathLike[str], shipped: dict[str, Path]) -> InputFile:
    """Of a file that has been read, or of one that ships under that name."""
    path = Path(given) if os.path.isfile(given) else shipped.get(os.fspath(given))
    name = os.fsencode(Path(given).name).decode(errors="replace")
    return InputFile(role=role, name=name, sha256=hashlib.sha256(path.read_bytes()).hexdigest() if path else None)


def fitted_keys(keys: Iterable[str]) -> tuple[str, ...]:
    """With one for all the groups of the pool."""
    return tuple(dict.fromkeys("pool" + key.partition("]")[2] if key.startswith("pool[") else key for key in keys))


def recorded(fit: DateFit, day: DateProblem, problem: FitRecord, statement: str, warnings: Sequence[str]) -> Run:
    """The fitted run, which says what was done and how well. `problem` has what all the dates share."""
    assert fit.run
    run, descent, keys = fit.run, descent_of(fit.run), fitted_keys(fit.parameters)
    title, notes = split_title(run)[0], true_assumptions(split_notes(run)[1], run)
    if descent:
        title, notes = descent.true_title(title), descent.true_notes(notes)
    title = re.sub(r"(^Fitted|, fitted)( to .*)?$", "", title)
    fitted = (
        f"fitted to the {'quotes' if day.quotes or day.names else 'options'} of {day.date}" if day.date else "fitted"
    )
    in_sample = [quote for quote, row in zip(day.quotes, fit.quotes, strict=True) if row.fitted]
    tenors = [run.contracts.time_of(name.maturity) for name in fit.names]
    # A run file is passed on, and another's folders mean nothing.
    files = "|".join(re.escape(each.name) for each in problem.inputs)
    every = list(dict.fromkeys(re.sub(rf"^[^:]*/(?=(?:{files})[:,])", "", x) for x in [*warnings, *problem.warnings]))
    if len(every) > _MOST_WARNINGS:
        every[_MOST_WARNINGS - 1 :] = [f"Its own file has {len(every) - _MOST_WARNINGS + 1} more warnings."]
    record = dict(problem) | {
        "date": day.date,
        **{key: max((getattr(q, key) for q in day.quotes), key=len, default="") or None for key in _UNDERLYING},
        "parameters": keys,
        "index_years": max([*tenors, *(quote.maturity for quote in in_sample if quote.is_index)], default=None),
        "tranche_years": max((quote.maturity for quote in in_sample if not quote.is_index), default=None),
        "option_years": max((option.maturity for option in day.options if option.weight), default=None),
        "warnings": every,
        "quotes": list(map(fitted_quote, day.quotes, fit.quotes)),
        "names": _names(fit),
        "options": None if fit.option_rmse is None else FittedOptions(count=len(fit.options), rmse=fit.option_rmse),
        "digests": digests_of(run),
    }
    # A rate that the search set is no override of the user's.
    rate = None if "market.rate" in keys else run.origin.overridden_rate
    return changed(
        run,
        {
            "title": f"{title}, {fitted}" if title else "F" + fitted[1:],
            "notes": f"{statement}\n{notes}".strip(),
            "origin": Origin(preset=descent.name if descent else None, overridden_rate=rate),
            "fit": FitRecord.model_validate(record),
        },
    )


def fitted_quote(quote: CreditQuote, row: QuoteFit) -> FittedQuote:
    """`quote` is in the model's terms, and `row` in those of the quotes file."""
    found = FittedQuote(
        **{key: value for key, value in vars(row).items() if key in FittedQuote.model_fields},
        widths=round((row.model - row.market) / width_as_given(quote), 2) + 0.0,
    )
    terms = float(quote.maturity), float(quote.running_bp), float(quote.upfront_pct or 0)
    return found if terms == found.terms else found.model_copy(update={"converted": terms})


def _names(fit: DateFit) -> FittedNames | None:
    unmatched = sorted(
        (name for name in fit.names if not name.matched), key=lambda name: -abs(name.model - name.target)
    )
    worst = (
        UnmatchedSpread(label=x.label, maturity=x.maturity, market=x.target, model=x.model)
        for x in unmatched[:MOST_SHOWN]
    )
    return FittedNames(spreads=len(fit.names), missed=len(unmatched), worst=tuple(worst)) if fit.names else None
