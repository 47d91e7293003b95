"""The figures of a reproduction, each to the digits that it bears."""

import math

from calib.papers.exhibit import Entry


def _decimals(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(size))), 0) if size else 0


def _given(value: float | None) -> str:
    """As it was printed or quoted, or to four digits where it was computed."""
    if value is None:
        return ""
    return f"{value:zg}" if len(f"{abs(value):.10g}") <= 7 else f"{value:z.{_decimals(value, 4)}f}"


def entry_figures(entry: Entry) -> list[str]:
    """Market, published, ours, its error and the difference. Ours has four digits, or as many as its error bears."""
    given = [_given(entry.market), _given(entry.published)]
    if entry.ours is None:
        return [*given, "-", "", ""]
    size, error = max(abs(entry.ours), abs(entry.published or 0)), entry.ours_se
    decimals = min(_decimals(size or error, 4), _decimals(error, 2)) if error else _decimals(size, 4)
    if not error and all(float(x or 0).is_integer() for x in (entry.ours, entry.published)):
        decimals = 0  # a count
    style = "z.3g" if 0 < size < 1e-4 else f"z.{decimals}f"
    shown_error = f"{error:.{_decimals(error, 2)}f}" if error >= 1e-4 else f"{error:.0e}" if error else ""
    gap = "" if entry.difference is None else format(entry.difference, style)
    return [*given, format(entry.ours, style), shown_error, gap]
