"""Past defaults, and what they leave of each layer."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from sim.schema import Fraction, Number, Table

# Of the original pool. Less than this is rounding.
NOTHING_LEFT = 1e-9


class Default(Table):
    """A settled default. `weight` is the name's share of the original pool."""

    label: str = ""
    weight: Annotated[Number, Field(gt=0, lt=1)]
    recovery: Fraction


class Remainder(NamedTuple):
    """A layer's points as shares of the surviving pool, and the share of its notional that is outstanding."""

    attach: float
    detach: float
    factor: float


def remainder(attach: float, detach: float, defaults: Sequence[Default]) -> Remainder:
    """Losses have eaten the capital structure from below, and recoveries from above.

    A layer that is gone has the factor 0, and the points of the whole pool so that no model need know of it.
    """
    if not defaults:
        return Remainder(attach, detach, 1.0)
    lost = math.fsum(each.weight * (1 - each.recovery) for each in defaults)
    top = 1 - math.fsum(each.weight * each.recovery for each in defaults)
    low, high = max(attach, lost), min(detach, top)
    if high - low < NOTHING_LEFT:
        return Remainder(0.0, 1.0, 0.0)
    return Remainder((low - lost) / (top - lost), (high - lost) / (top - lost), (high - low) / (detach - attach))
