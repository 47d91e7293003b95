"""A sweep's prices over its grid, as lines and as contours."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from calib.analysis.sweep import Sweep
from mpi_jobs.files.sweep import cell
from mpi_jobs.report.document import Chart, a_few, part_shown
from mpi_jobs.report.drawing import (
    BARS,
    COLOURS,
    INK,
    MOST_SERIES,
    beside,
    categories,
    chart,
    literal,
    panels,
    series,
    unit_of_key,
)
from sim.arrays import Floats
from sim.contracts.labels import quote_unit, tranche_name

_FEWEST_FOR_CONTOURS = 4


class Surface(NamedTuple):
    """A contract's quote over the grid, with an axis for each key. It is NaN where a point has none."""

    title: str
    unit: str
    values: Floats
    errors: Floats


def is_numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def value_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(cell(value))


def surfaces_of(sweep: Sweep) -> list[Surface]:
    """Of the index and each tranche, at each point's longest maturity."""
    shape = tuple(map(len, sweep.axes.values()))
    grids: dict[tuple[str, str], Floats] = {}
    maturities: dict[tuple[str, str], set[str]] = {}
    for point in sweep.points:
        for is_tranche, quotes in enumerate((point.result.index, point.result.tranches) if point.result else ()):
            longest = max((quote.maturity for quote in quotes), default=0)
            for quote in (quote for quote in quotes if quote.maturity == longest):
                unit, pair = "Spread, bp", (quote.spread_bp, quote.spread_bp_se)
                if quote.upfront_pct is not None:
                    unit, pair = (
                        f"Upfront, {quote_unit(quote.running_bp)}",
                        (quote.upfront_pct, quote.upfront_pct_se or 0),
                    )
                key = tranche_name(quote.attach, quote.detach) if is_tranche else "index", unit
                if key not in grids:
                    grids[key], maturities[key] = np.full((2, math.prod(shape)), np.nan), set()
                grids[key][:, point.number] = pair
                maturities[key].add(f"{longest:.3g}y")
    return [
        Surface(f"{lives.pop() if len(lives) == 1 else 'Longest'} {name}", unit, *grids[name, unit].reshape(2, *shape))
        for (name, unit), lives in maturities.items()
    ]


def _label(key: str, values: Sequence[Any]) -> str:
    unit = unit_of_key(key)
    return literal(key, 34) + (f",\n{unit}" if is_numeric(values) and unit != "no unit" else "")


def _held(sweep: Sweep, *free: int) -> tuple[list[Any], str]:
    """The middle value of each of the other keys: its index, and a sentence."""
    index: list[Any] = [len(values) // 2 for values in sweep.axes.values()]
    held = [f"{key} = {value_text(x[index[n]])}" for n, (key, x) in enumerate(sweep.axes.items()) if n not in free]
    return index, f" Held: {', '.join(held)}." * bool(held)


def lines_chart(sweep: Sweep, surfaces: Sequence[Surface], along: int, left_out: str) -> Chart:
    """Against one key, with a line for some values of the longest of the others."""
    keys, grid = list(sweep.axes), list(sweep.axes.values())
    other = max((n for n in range(len(keys)) if n != along), key=lambda n: len(grid[n]), default=along)
    index, held = _held(sweep, along, other)
    lines, numeric = a_few(range(len(grid[other])), MOST_SERIES) if other != along else [0], is_numeric(grid[along])
    order = np.argsort(grid[along]) if numeric else np.arange(len(grid[along]))
    figure, made = panels(len(surfaces), height=2.3)
    for axes, surface in zip(made, surfaces, strict=True):
        for n, k in enumerate(lines):
            index[other] = k
            index[along] = order
            x = np.array(grid[along])[order] if numeric else beside(order.tolist(), n, len(lines))
            label = literal(f"{keys[other]} = {value_text(grid[other][k])}", 60) if other != along else ""
            look: dict[str, Any] = {"markersize": 4} if numeric else {"linestyle": "none"}
            series(axes, x, surface.values[*index], surface.errors[*index], n, label, **look)
        if numeric:
            axes.dataLim.update_from_data_x(np.array(grid[along], float), ignore=False)  # failed ends too
        else:
            categories(axes, list(map(value_text, grid[along])))
        low, high = axes.get_ylim()
        if high - low < 1e-4 * abs(high):  # or rounding would look like a slope
            axes.set_ylim(low - 0.01 * abs(low), high + 0.01 * abs(high))
        axes.set(title=surface.title, xlabel=_label(keys[along], grid[along]), ylabel=surface.unit)
    caption = "At the longest maturity." + held + left_out
    if other != along:
        caption += part_shown(len(lines), len(grid[other]), f"values of {keys[other]}")
    if any(point.result and point.result.paths for point in sweep.points):
        caption += f"{BARS} Points that share their random numbers differ by less noise than the bars suggest."
    name = re.sub(r"\W+", "_", keys[along]).strip("_")
    return chart(f"against_{name}", f"Prices against {keys[along]}", caption, figure)


def contours_chart(sweep: Sweep, surfaces: Sequence[Surface], left_out: str) -> Iterator[Chart]:
    keys, grid = list(sweep.axes), list(sweep.axes.values())
    numeric = [n for n, x in enumerate(grid) if is_numeric(x) and len(set(x)) == len(x) >= _FEWEST_FOR_CONTOURS]
    if len(numeric) < 2:
        return
    across, up = sorted(numeric, key=lambda n: -len(grid[n]))[:2]
    index, held = _held(sweep, across, up)
    index[across], index[up] = np.meshgrid(np.argsort(grid[across]), np.argsort(grid[up]))
    figure, made = panels(len(surfaces), height=2.6)
    x, y = sorted(grid[across]), sorted(grid[up])
    for axes, surface in zip(made, surfaces, strict=True):
        values = np.ma.masked_invalid(surface.values[*index])
        if values.count() and np.ptp(values.compressed()) > 1e-6 * np.abs(values).max():
            filled = axes.contourf(x, y, values, levels=6, cmap="Blues", alpha=0.5)
            lines = axes.contour(x, y, values, levels=filled.levels, colors=COLOURS[0], linewidths=0.7)
            axes.clabel(lines, fmt="%g", fontsize=7.5, colors=INK)
        else:
            text = f"{values.mean():.6g} throughout" if values.count() else "No prices"
            axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center")
        axes.set(xlabel=_label(keys[across], x), ylabel=_label(keys[up], y), xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        axes.set_title(f"{surface.title}, {surface.unit.partition(', ')[2]}")
        axes.grid(False)
    caption = "Lines of equal price, interpolated between the points. Darker is higher." + held + left_out
    yield chart("contours", f"Prices over {keys[across]} and {keys[up]}", caption, figure)
