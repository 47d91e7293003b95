"""Figures rounded to what their errors bear."""

import math


def with_error(value: float, error: float) -> tuple[str, str]:
    """To two digits of the error, or to four decimals where there is none."""
    if error < 1e-9:
        return f"{value:.4f}", ""
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 6)
    return f"{value:.{decimals}f}", f"{max(error, 1e-6):.{decimals}f}"


def amount(value: float, error: float) -> tuple[str, str]:
    """In currency: to whole units, or to cents where it is small."""
    decimals = 2 if math.hypot(value, error) < 100 else 0
    shown = "" if error < 0.005 else f"{error:,.{decimals}f}" if round(error, decimals) else "<1"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}", shown
