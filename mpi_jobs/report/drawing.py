"""The look that all figures share. Nothing here touches pyplot."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from mpi_jobs.report.document import Chart
from mpi_jobs.text.labels import printable

# Okabe and Ito (2008), without the yellow, which is lost on paper. A series also has a marker and a dash of its own.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
MARKERS = "o", "s", "^", "D", "v", "P", "<", ">", "p", "X"
DASHES = "-", "--", "-.", ":", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1))
INK, GREY = "#1a1a1a", "#8c8c8c"
MOST_SERIES = len(COLOURS)
WIDTH = 8.6  # inches
BARS = " Bars and bands are two standard errors each way, and may be too small to see."

_MOST_MARKERS, _MOST_TICKS = 25, 14
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # which also spares matplotlib a costly search
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "figure.constrained_layout.wspace": 0.05,
    "figure.constrained_layout.hspace": 0.04,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "svg.fonttype": "none",  # text stays text, so the browser finds glyphs that matplotlib's font lacks
    "svg.hashsalt": "tranchesim",
}
# The first pattern that ends a key gives its unit.
_UNITS = {
    r"_bp": "bp a year",
    r"variance(\[\d+\])?\.(initial|mean|jump_mean)": "variance a year",
    r"jumps\.(mean|std)|log_size": "change in the logarithm",
    r"(common|own|eckner)\.(initial|mean|jump_mean)|own_initial": "rate a year",
    r"intensity|hazard|shift|kappa|rates\[\d+\]|rate|yield|payout": "rate a year",
    r"volatility|\.vol": "decimal, annualised",
    r"leverage|cash": "fraction of assets",
    r"recovery|attach|detach": "fraction of notional",
    r"maturities(\[\d+\])?|until\[\d+\]": "years",
    r"names|paths|steps_per_year|industry_size": "count",
}


@contextmanager
def house_style() -> Iterator[None]:
    """In place of the user's matplotlibrc, for as long as figures are made or saved."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def literal(text: str, most: int = 48) -> str:
    """Text that may be a user's, for a figure: on one line, short, and never taken for mathematics."""
    text = printable(text)
    text = text if len(text) <= most else text[: most - 1] + "…"
    return " " * text.startswith("_") + text.replace("$", r"\$")  # a legend drops a label that starts with _


def wrapped(text: str, width: int) -> str:
    return "\n".join(literal(line) for line in textwrap.wrap(printable(text), width, max_lines=3, placeholder="…"))


def panels(
    count: int, columns: int = 3, height: float | None = None, widths: Sequence[float] | None = None
) -> tuple[Figure, list[Axes]]:
    columns = 2 if (count, columns) == (4, 3) else min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, 0.4 + rows * (height or (2.8 if rows == 1 else 2.1))), layout="constrained")
    grid = figure.add_gridspec(rows, columns, width_ratios=widths)
    made = [figure.add_subplot(grid[divmod(n, columns)]) for n in range(count)]
    for axes in made:
        axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    return figure, made


def style(n: int) -> dict[str, Any]:
    """Beyond the last colour, only the marker is new."""
    return {
        "color": COLOURS[n % MOST_SERIES],
        "marker": MARKERS[n % len(MARKERS)],
        "linestyle": DASHES[n % MOST_SERIES],
    }


def floats(values: ArrayLike | Sequence[float | None]) -> Any:
    """None becomes NaN, which leaves a gap."""
    return np.array(values, dtype=float)


def series(axes: Axes, x: Any, y: Any, errors: Any = None, n: int = 0, label: str = "", **changes: Any) -> None:
    """Points with bars of two standard errors. Where the points are many, a line in a band."""
    y, look = floats(y), style(n) | changes
    dense = len(y) > _MOST_MARKERS and look["linestyle"] != "none"
    if dense and np.isfinite(y).all():
        look.setdefault("markevery", math.ceil(len(y) / 8))
    axes.plot(x, y, label=label or None, **look)
    if errors is not None and (reach := 2 * np.nan_to_num(floats(errors))).any():
        if dense or not look["marker"]:
            axes.fill_between(x, y - reach, y + reach, color=look["color"], alpha=0.2, linewidth=0)
        else:
            axes.vlines(x, y - reach, y + reach, color=look["color"], linewidth=1.2)


def beside(places: Sequence[int], n: int, count: int) -> Any:
    """The places of the n-th of some series in categories, moved apart so that none hides another."""
    return floats(places) + (n - (count - 1) / 2) * min(0.16, 0.7 / count)


def categories(axes: Axes, names: Sequence[str]) -> None:
    step = math.ceil(len(names) / _MOST_TICKS)
    shown = [literal(name, 28) for name in names[::step]]
    room = 100 * axes.get_position().width  # in characters
    slanted = max(map(len, shown)) * len(shown) > room
    turn: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(range(0, len(names), step), shown, **turn)
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(False, axis="x")


def calendar(axes: Axes) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def plain_ticks(axis: Axis) -> None:
    """On a logarithmic axis: 0.01 and 1,000, where matplotlib has powers of ten."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.4 else (1,), numticks=9))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}" if x >= 1e-4 else f"{x:.0e}"))
    axis.set_minor_formatter(NullFormatter())
    axis.set_ticks([], minor=True)


def log_if_wide(axes: Axes, values: Any, ratio: float = 20) -> None:
    """A logarithmic y axis, where the values are all positive and far apart."""
    values = floats(values)
    values = values[np.isfinite(values)]
    if len(values) and values.min() > 0 and values.max() > ratio * values.min():
        axes.set_yscale("log")
        axes.set_ylim(values.min() / 1.6, values.max() * 1.6)


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=1)


def chart(name: str, title: str, caption: str, figure: Figure) -> Chart:
    """Finish a figure: plain numbers on its logarithmic axes, and one legend below all its panels."""
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                plain_ticks(axis)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    if handles:
        columns = max(1, min(len(handles), 118 // (max(map(len, handles)) + 9)))
        rows = math.ceil(len(handles) / columns)
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=math.ceil(len(handles) / rows))
        figure.set_figheight(figure.get_figheight() + 0.2 * (rows - 1))
    return Chart(name, title, caption, figure)


def unit_of_key(key: str) -> str:
    """That of a run file's key, for an axis that shows it."""
    return next((unit for end, unit in _UNITS.items() if re.search(f"({end})$", key)), "no unit")
