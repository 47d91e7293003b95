"""For models that are given each name's whole hazard: the index as their curve, and the spreads that come out."""

from collections.abc import Sequence
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from calib.credit.fit import TOLERANCE_BP, CreditFit
from calib.names.curves import Background
from calib.names.quoted_names import QuotedNames
from calib.observations import CreditQuote, Name
from calib.quoted import exact_prices, misses_bp, price_of, rough_spread_bp
from calib.recipe import Recipe
from calib.study import Evidence
from sim.models.run import HazardGroup, Run
from sim.models.steps import as_curve
from sim.registry import MODELS

_TOO_RISKY = "The model cannot make it so safe. If it has a place in the model of its own, move or remove that."


def names_at_the_index(run: Run, index: Sequence[CreditQuote]) -> tuple[Name, ...]:
    """A curve for each group, near the index, in the proportions that the run has at the longest maturity."""
    longest, sizes = max(quote.maturity for quote in index), run.name_weights * [group.names for group in run.pool]
    groups = [group for group in run.pool if isinstance(group, HazardGroup)]
    losses = np.array([as_curve(group.hazard).integral(longest) * (1 - group.recovery) for group in groups])
    shares = losses / (sizes @ losses) if losses.all() else np.ones(len(groups))
    return tuple(
        Name(group.label, {}, {quote.term: share * rough_spread_bp(quote) for quote in index})  # type: ignore[misc]
        for group, share in zip(groups, shares.tolist(), strict=True)
    )


def with_true_spreads(found: CreditFit, day: Evidence, recipe: Recipe) -> CreditFit:
    """A model may be unable to keep a name as safe as its hazard says."""
    if not (place := MODELS[found.run.model].hazards):
        return found
    if found.names:
        names, known = QuotedNames(day, recipe), iter(found.names)
        hazards = resolve_name(place)(found.run, names.curves.times).T[names.groups]
        spreads = names.curves.legs(np.zeros(names.market.shape), Background(hazards))[0]
        rows = names.rows(found.run, names.targets(Background())[0], spreads, lambda name, tenor, wide: _TOO_RISKY)
        # One that was already missed keeps its cause.
        found = replace(found, names=[replace(row, note=next(known).note or row.note) for row in rows])
    prices, index = exact_prices(found.run), [quote for quote in found.fitted if quote.is_index]
    if day.names and recipe.adjust == "none":
        return found
    missed = [quote for quote, miss in zip(index, misses_bp(index, prices), strict=True) if abs(miss) > TOLERANCE_BP]
    cause = "Some names are riskier in the model than their hazards say, or the curve falls too steeply."
    matched = {quote: price_of(quote, prices) for quote in index}
    return replace(found, on_fit_numbers=matched, unmatched=dict.fromkeys(missed, cause))
