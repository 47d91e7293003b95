"""Figures rounded to what their errors bear."""

import math


def with_error(value: float, error: float, bias: float | None = None) -> tuple[str, str]:
    """The figure and its error, as `with_bias` has them."""
    return with_bias(value, error, bias)[:2]


def with_bias(value: float, error: float, bias: float | None) -> tuple[str, str, str]:
    """To two digits of the error and the bias together, or to four decimals where there is neither.

    Where the bias is known, the figure itself stops at the first of those digits.
    """
    if (total := error + (bias or 0)) < 1e-9:
        return f"{value:.4f}", "", ""
    decimals = min(max(1 - math.floor(math.log10(total)), 0), 6)
    shown_error = f"{max(error, 10.0**-decimals):.{decimals}f}"
    if bias is None:
        return f"{value:.{decimals}f}", shown_error, ""
    return f"{value:.{max(decimals - 1, 0)}f}", shown_error, f"{bias:.{decimals}f}"


def amount(value: float, error: float) -> tuple[str, str]:
    """In currency: to whole units, or to cents where it is small."""
    decimals = 2 if math.hypot(value, error) < 100 else 0
    shown = "" if error < 0.005 else f"{error:,.{decimals}f}" if round(error, decimals) else "<1"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}", shown
