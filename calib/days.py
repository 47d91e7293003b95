"""From a run and users' tables to what is to be fitted on each date."""

import datetime
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from calib.dating import in_model_terms, valued_on
from calib.fitting.parameters import check_patterns, covers, held, parameters
from calib.observations import CreditQuote, Dated, Day, Name, OptionQuote
from calib.off_the_run import aged
from calib.quoted import CATASTROPHE, changed, market_of, with_contracts
from calib.recipe import Recipe
from sim.contracts.seasoning import remainder
from sim.errors import InputError
from sim.models.run import HazardGroup, Run

T = TypeVar("T")

# Below this a put's price comes from the catastrophe's size, which is assumed and not fitted.
_LOWEST_STRIKE = 0.2


@dataclass(frozen=True)
class Evidence:
    """One date's quotes, and the run to fit to them."""

    date: Day
    run: Run
    quotes: tuple[CreditQuote, ...]
    options: tuple[OptionQuote, ...]
    names: tuple[Name, ...] = ()  # one for each group of the pool, where any has CDS spreads
    notes: tuple[str, ...] = ()
    left_out: tuple[CreditQuote, ...] = ()  # of the quotes: those that are only priced


@dataclass(frozen=True)
class Study:
    """All that a calibration depends on."""

    run: Run
    recipe: Recipe
    days: tuple[Evidence, ...]
    problems: Mapping[Day, str]  # dates that could not be read
    quotes_source: str
    options_source: str
    notes: tuple[str, ...]


def without_job_settings(run: Run) -> Run:
    """These belong to the job at hand, and not to the runs that it stores."""
    return changed(run, {"run": run.run.model_dump(exclude={"threads", "checkpoint_seconds"}), "calibrate": None})


def plan_study(
    run: Run,
    quotes: Dated[CreditQuote] | None,
    options: Dated[OptionQuote] | None,
    date: Day,
    recipe: Recipe,
    names: tuple[Name, ...] = (),
) -> Study:
    """Raises InputError where the inputs do not go together."""
    names = names if any(name.spreads_bp for name in names) else ()
    _check(run, quotes is not None, options is not None, bool(names), recipe)
    run, recipe = _restricted(run, recipe)
    _check_keys(run, options is not None, recipe)
    for n, name in enumerate(names):
        if name.spreads_bp and held(f"pool[{n}].jump_intensity", recipe.hold):
            raise InputError(
                f"--hold: it keeps the intensity of {name.label}, which has CDS spreads. Leave out one of the two."
            )
    tables: list[Dated[CreditQuote] | Dated[OptionQuote]] = [table for table in (quotes, options) if table]
    days, problems, notes = [], {}, [remark for table in tables for remark in table.remarks]
    _check_maturities(quotes, recipe)
    for day in _dates(tables, date):
        try:
            today, years_left, said = aged(valued_on(run, day, recipe.dated), day, _on(quotes, day), recipe)
            credit = tuple(in_model_terms(_on(quotes, day), today, years_left))
            if gone := [
                quote for quote in credit if not remainder(quote.attach, quote.detach, today.contracts.defaults).factor
            ]:
                notes += [
                    f"Past defaults have left nothing of the {quote.name}, so its quote is left out." for quote in gone
                ]
                credit = tuple(quote for quote in credit if quote not in gone)
            fitted = in_model_terms([q for q in _on(quotes, day) if q.maturity in recipe.maturities], today, years_left)
            left_out = tuple(quote for quote in credit if recipe.maturities and quote not in fitted)
            chosen = _chosen(options, day, recipe)
            days.append(Evidence(day, with_contracts(today, credit), credit, chosen, names, said, left_out))
        except InputError as error:
            problems[day] = str(error)
    if not days:
        raise InputError(next(iter(problems.values())))
    if options and (bare := [str(day.date) for day in days if not day.options]):
        left = "the common factor stays" if run.model == "intensity" else "the initial variances stay"
        notes.append(f"There are no options on {', '.join(bare)}, where {left} the run's.")
    if quotes and (bare := [str(day.date) for day in days if not day.quotes]):
        notes.append(f"There are no credit quotes on {', '.join(bare)}, where the intensities stay the run's.")
    if options and not recipe.moneyness:
        everything = recipe.model_copy(update={"moneyness": (0, math.inf)})
        if deep := sum(len(_chosen(options, day.date, everything)) - len(day.options) for day in days):
            notes.append(
                f"{deep} options below a moneyness of {_LOWEST_STRIKE} are left out. --moneyness 0: keeps them."
            )
    sources = (Path(os.fspath(table.source)).name if table else "" for table in (quotes, options))
    return Study(run, recipe, tuple(days), problems, next(sources), next(sources), tuple(dict.fromkeys(notes)))


def days_of(table: Dated[CreditQuote], date: Day) -> dict[Day, tuple[CreditQuote, ...] | InputError]:
    """The quotes of that date or of each, or why they could not be read."""
    days = _dates([table], date)
    return {day: InputError(table.problems[day]) if day in table.problems else _on(table, day) for day in days}


def _check(run: Run, quotes: bool, options: bool, curves: bool, recipe: Recipe) -> None:
    if not (quotes or options or curves):
        raise InputError(
            "there is nothing to fit. Give --quotes FILE, --options FILE, or --names FILE with CDS spreads."
        )
    if options:
        market_of(run)  # which refuses a run that has no stock index
    check_patterns(run, [*recipe.hold, *recipe.bounds])
    parameters(run, recipe.free, recipe.bounds)
    given = {key for key, value in recipe if value != getattr(Recipe(), key)}
    idle = {
        "without --quotes": () if quotes else ("free", "method", "years_left", "maturities"),
        "without --options": () if options else ("option_weights", "expiries", "moneyness"),
        "without --options or --free": () if options or recipe.free else ("starts", "bounds"),
        "without --quotes and CDS spreads in --names": () if quotes and curves else ("adjust",),
        f"to the {run.model} model": () if run.model == "structural" else ("restrict", "method"),
        f"to the {run.model} model without --options": () if run.model == "structural" or options else ("hold",),
        "to any but the intensity model": () if run.model == "intensity" else ("curves", "disperse"),
    }
    for when, keys in idle.items():
        for key in given.intersection(keys):
            flag = "--" + key.replace("_", "-").replace("bounds", "bound").replace("maturities", "maturity")
            mend = "Give --options FILE, or leave it out" if when == "without --options" else "Leave it out"
            raise InputError(f"{flag} means nothing {when}. {mend}.")
    if recipe.restrict == "no-jumps" and not quotes:
        raise InputError("--restrict no-jumps fits the barrier to the index. Give --quotes, or leave out the flag.")
    given_hazards = isinstance(run.pool[0], HazardGroup)
    moving = [key for key in recipe.free if not given_hazards or re.search(r"hazard|recovery|notional|\.rate\b", key)]
    if recipe.disperse > 1 and (recipe.curves == "steps" or not recipe.free or len(run.pool) > 1):
        raise InputError(
            "--disperse splits a pool of one group, and needs --free and --curves two-parameter. "
            "Give those, or --disperse 1."
        )
    if curves and recipe.curves == "steps" and (moving or recipe.method == "one-pass" or recipe.restrict == "no-jumps"):
        flag = f"--free {moving[0]}" if moving else "--restrict no-jumps" if recipe.restrict else "--method one-pass"
        raise InputError(f"{flag} does not go with CDS spreads, whose fit it would undo. Leave out one of the two.")
    if run.model not in ("structural", "intensity") and not (recipe.free or curves or run.usual_unknowns):
        raise InputError(
            f"model: the {run.model} model has no usual unknowns. "
            "Name the keys to fit to --quotes, each with --free KEY, or give CDS spreads in --names."
        )


def _check_keys(run: Run, options: bool, recipe: Recipe) -> None:
    tables = ("common", "eckner", "equity") if run.model == "intensity" else ("variance", "jumps")
    by_options = [f"market.{table}" for table in tables if options]
    for n, key in enumerate(recipe.free):
        if held(key, recipe.hold):
            raise InputError(f"{key}: it is both free and held, by --hold or --restrict. Leave out one of the two.")
        if held(key, by_options):
            raise InputError(f"{key}: the options fit it, and --free would undo that. Leave out one of the two.")
        if any(covers(key, other) or covers(other, key) for other in recipe.free[:n]):
            raise InputError(f"{key}: an earlier --free names it too. Give each key once.")
    if recipe.restrict == "no-jumps" and recipe.free and not any("barrier_fraction" in key for key in recipe.free):
        raise InputError("--restrict no-jumps fits the barrier. With --free, add --free pool.barrier_fraction.")
    for key in recipe.bounds:
        if not any(covers(key, fitted) or covers(fitted, key) for fitted in (*recipe.free, *by_options)):
            raise InputError(
                f"--bound {key}: only keys that are free, or fitted to options, take one. Add --free {key}."
            )
    for key in recipe.hold:
        if run.model == "intensity" and not key.startswith("market"):
            raise InputError(f"--hold {key}: the intensity model holds only keys that options fit. Leave it out.")
        if re.search(r"rates\W+\d", key):
            raise InputError(f"--hold {key}: an intensity's steps are fitted together. Hold all of it, or none.")


def _restricted(run: Run, recipe: Recipe) -> tuple[Run, Recipe]:
    """CGY's restricted models hold intensities at zero."""
    zeroed = {None: [], "no-catastrophe": [CATASTROPHE], "no-jumps": [CATASTROPHE, "pool.jump_intensity"]}
    keys = zeroed[recipe.restrict]
    return changed(run, dict.fromkeys(keys, 0.0)), recipe.model_copy(update={"hold": (*recipe.hold, *keys)})


def _check_maturities(quotes: Dated[CreditQuote] | None, recipe: Recipe) -> None:
    quoted = {quote.maturity for rows in quotes.rows.values() for quote in rows} if quotes else set()
    for flag, named in ("--years-left", recipe.years_left), ("--maturity", recipe.maturities):
        for maturity in set(named) - quoted:
            known = ", ".join(f"{each:g}" for each in sorted(quoted))
            raise InputError(f"{flag}: no quote has the maturity {maturity:g}. The quoted ones are {known}.")
    if len({recipe.years_left.get(maturity, maturity) for maturity in quoted}) < len(quoted):
        raise InputError("--years-left: it gives two quoted maturities the same life. Keep them apart.")


def _dates(tables: Sequence[Dated[CreditQuote] | Dated[OptionQuote]], wanted: Day) -> list[Day]:
    """A table without dates goes with every date of the other."""
    dated = [(table, {*table.rows, *table.problems} - {None}) for table in tables]
    dated = [(table, days) for table, days in dated if days]
    for table, days in dated:
        if wanted and wanted not in days:
            nearest = min(filter(None, days), key=lambda day: (abs(day - (wanted or day)), day))
            raise InputError(f"{table.source}: it has nothing on {wanted}. Its nearest date is {nearest}.")
    if len(dated) == 2 and not dated[0][1] & dated[1][1]:
        raise InputError(
            f"{tables[0].source} and {tables[1].source} have no date in common. "
            "To use one day's options for other days, remove their date column."
        )
    every = sorted({day for _, days in dated for day in days}, key=lambda day: day or datetime.date.min)
    return [wanted] if wanted or not every else every


def _on(table: Dated[T] | None, day: Day) -> tuple[T, ...]:
    if table and day in table.problems:
        raise InputError(table.problems[day])
    return table.rows.get(day, table.rows.get(None, ())) if table else ()


def _chosen(table: Dated[OptionQuote] | None, day: Day, recipe: Recipe) -> tuple[OptionQuote, ...]:
    (first, last), (low, high) = recipe.expiries or (0, math.inf), recipe.moneyness or (_LOWEST_STRIKE, math.inf)
    given = _on(table, day)
    chosen = tuple(option for option in given if first <= option.maturity <= last and low <= option.moneyness <= high)
    if table and given and not chosen:
        raise InputError(
            f"{table.source}: no option{f' of {day}' * bool(day)} is within --expiries and --moneyness. Widen them."
        )
    return chosen
