"""The standard tranches of the indices, by name. docs/reference/run-file.md gives their years."""

from itertools import pairwise
from typing import Any

from sim.errors import InputError

# The points in percent, and each tranche's coupon in basis points. None is a tranche quoted as a running spread.
_SETS: dict[str, tuple[tuple[int, ...], tuple[int | None, ...]]] = {
    "cdx-ig": ((0, 3, 7, 15, 100), (100, 100, 100, 100)),
    "cdx-ig-15": ((0, 3, 7, 15, 100), (500, 100, 100, 25)),
    "cdx-ig-legacy": ((0, 3, 7, 10, 15, 30, 100), (500, None, None, None, None, None)),
    "cdx-hy": ((0, 15, 25, 35, 100), (500, 500, 500, 500)),
    "itraxx-crossover": ((0, 10, 20, 35, 100), (500, 500, 500, 500)),
    "itraxx-europe": ((0, 3, 6, 12, 100), (100, 100, 100, 100)),
    "itraxx-europe-legacy": ((0, 3, 6, 9, 12, 22, 100), (500, None, None, None, None, None)),
}


def expand_set(value: Any) -> Any:
    """The name of a set becomes its list of tranches."""
    if not isinstance(value, str):
        return value
    if value.lower() not in _SETS:
        raise InputError(
            f"{value!r} is not a set of tranches.", f"Use one of {', '.join(_SETS)}, or list the tranches."
        )
    points, coupons = _SETS[value.lower()]
    return [
        {"attach": attach / 100, "detach": detach / 100, "running_bp": coupon}
        for (attach, detach), coupon in zip(pairwise(points), coupons, strict=True)
    ]
