"""For models that are given each name's whole hazard: the index as their curve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.credit.fit import TOLERANCE_BP, CreditFit
from calib.observations import CreditQuote, Name
from calib.quoted import exact_prices, misses_bp, price_of, rough_spread_bp
from sim.models.run import HazardGroup, Run
from sim.models.steps import as_curve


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


def with_index_checked(found: CreditFit) -> CreditFit:
    prices, index = exact_prices(found.run), [quote for quote in found.fitted if quote.is_index]
    missed = [quote for quote, miss in zip(index, misses_bp(index, prices), strict=True) if abs(miss) > TOLERANCE_BP]
    cause = "The shorter quotes already cost more, so a step of the hazard would be negative."
    matched = {quote: price_of(quote, prices) for quote in index}
    return replace(found, on_fit_numbers=matched, unmatched=dict.fromkeys(missed, cause))
