"""The true life, and the past defaults, of a series that is no longer the newest."""

from collections.abc import Mapping, Sequence

from calib.observations import CreditQuote, Day
from calib.quoted import changed
from calib.recipe import OffTheRun, Recipe
from sim.contracts.dates import model_time
from sim.errors import InputError
from sim.models.run import Run


def aged(
    run: Run, day: Day, quotes: Sequence[CreditQuote], recipe: Recipe
) -> tuple[Run, Mapping[float, float], tuple[str, ...]]:
    """The run on that day, the years left of its quoted maturities, and notes that say so. `years_left` comes first."""
    series, quoted = {quote.series for quote in quotes} - {""}, {quote.maturity for quote in quotes}
    old = next((each for each in recipe.off_the_run if day and day >= each.since and {each.series} == series), None)
    if day is None or old is None:
        return run, recipe.years_left, ()
    ends = {term: end for term, end in old.ends.items() if term in quoted - recipe.years_left.keys()}
    for term, end in ends.items():
        if end <= day:
            raise InputError(f"the {term:g}-year contracts of Series {old.series} ended on {end}. Check the series.")
    lives = {term: round(model_time(day, end), 4) for term, end in ends.items()}
    notes = [
        f"Series {old.series} is off the run: its {term:g}-year contracts end on {ends[term]}, in {life:.2f} years."
        for term, life in lives.items()
    ]
    run, said = _after_defaults(run, old, day)
    return run, lives | dict(recipe.years_left), (*notes, *said)


def _after_defaults(run: Run, old: OffTheRun, day: Day) -> tuple[Run, list[str]]:
    past = [each for each in old.defaults if day and each.date <= day]
    if not past or run.contracts.defaults:
        return run, []
    keys: dict[str, object] = {"contracts.defaults": [each.model_dump(exclude={"date"}) for each in past]}
    if len(run.pool) == 1:  # a pool of listed names holds the survivors already
        keys["pool.names"] = max(round(run.names * (1 - sum(each.weight for each in past))), 1)
    lost = sum(each.weight * (1 - each.recovery) for each in past)
    return changed(run, keys), [f"{len(past)} of its names have defaulted, with a loss of {lost:.3%}."]
