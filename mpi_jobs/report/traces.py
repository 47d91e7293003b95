"""Sample paths of the firms against their barriers, and of the market that drove them."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from mpi_jobs.report.document import Block, Table, a_few, download, number
from mpi_jobs.report.drawing import INK, chart, panels, series, style
from sim.results import Result, Trace

_CAUSES = "diffusion", "own jump", "market jump", "catastrophe"
_MOST_PATHS, _MOST_FIRMS, _MOST_TIMES = 4, 20, 400


def trace_blocks(result: Result) -> Iterator[Block]:
    if not (traces := result.traces):
        return
    worst = max(range(len(traces)), key=lambda n: len(traces[n].default_time))
    shown = sorted({*range(min(len(traces), _MOST_PATHS - 1)), min(max(worst, _MOST_PATHS - 1), len(traces) - 1)})
    figure, made = panels(3 * len(shown), height=1.9 if len(shown) > 1 else None)
    for row, n in enumerate(shown):
        firms, market, variance = made[3 * row : 3 * row + 3]
        count = len(traces[n].default_time)
        firms.set_title(f"Path {n}: {count} default{'s' * (count != 1)}")
        _firms(firms, traces[n])
        _market(market, variance, traces[n])
    for axes in made[-3:]:
        axes.set_xlabel("Time, years")
    caption = (
        f"A row is a path. Left: up to {_MOST_FIRMS} survivors in grey, and up to {_MOST_FIRMS} firms that default, "
        "with a mark at the time of every default. A firm is known at the steps, so its last stretch to the barrier "
        "is drawn straight. The paths are drawn apart from those that make the prices."
    )
    if len(traces) > len(shown):
        chosen = f"{_MOST_PATHS - 1} and the one with the most defaults" if worst >= _MOST_PATHS else len(shown)
        caption += f" Of {len(traces):,} paths, these are the first {chosen}."
    yield chart("paths", "Firms against the barrier", caption, figure)
    rows = [
        [number(n), number(100 * trace.market[-1], ".1f")]
        + [number(list(trace.jump_kind).count(kind)) for kind in _CAUSES[2:]]
        + [number(list(trace.default_cause).count(cause)) for cause in _CAUSES]
        for n, trace in enumerate(traces)
    ]
    headers = ["Path", "Final market, %", "Market jumps", "Catastrophes", *(f"Defaults by {x}" for x in _CAUSES)]
    yield Table("paths", "The traced paths", headers, rows)
    defaults = (
        [n, time, firm, str(cause)]
        for n, trace in enumerate(traces)
        for time, firm, cause in zip(trace.default_time, trace.default_firm, trace.default_cause, strict=True)
    )
    yield download("defaults", "Every default", ["path", "time", "firm", "cause"], defaults)


def _firms(axes: Axes, trace: Trace) -> None:
    times = np.array(a_few(range(len(trace.time)), _MOST_TIMES))
    survivors = np.setdiff1d(np.arange(trace.distance.shape[1]), trace.default_firm)
    lines = [np.column_stack([trace.time, trace.distance[:, firm]])[times] for firm in a_few(survivors, _MOST_FIRMS)]
    axes.add_collection(LineCollection(lines, colors="#c4c4c4", linewidths=0.5))
    for k in a_few(range(len(trace.default_time)), _MOST_FIRMS):
        distance, end = trace.distance[times, trace.default_firm[k]], trace.default_time[k]
        alive = np.isfinite(distance) & (trace.time[times] < end)
        colour = style(_CAUSES.index(trace.default_cause[k]))["color"]
        axes.plot([*trace.time[times][alive], end], [*distance[alive], 0], color=colour, linewidth=0.8)
    axes.axhline(0, color=INK, linewidth=1.4, label="Barrier")
    for n, cause in enumerate(_CAUSES):
        if len(when := trace.default_time[trace.default_cause == cause]):
            when = np.unique(when)
            series(axes, when, 0 * when, None, n, f"Default by {cause}", linestyle="none", zorder=3)
    axes.autoscale_view()
    axes.set_ylabel("ln(assets / barrier)")


def _market(level: Axes, volatility: Axes, trace: Trace) -> None:
    level.plot(trace.time, 100 * trace.market, color=INK, linewidth=1)
    for kind, marker in zip(_CAUSES[2:], "oX", strict=True):
        if len(when := trace.jump_time[trace.jump_kind == kind]):
            after = 100 * np.interp(when, trace.time, trace.market)
            level.plot(when, after, marker, color=INK, markerfacecolor="white", label=f"After a {kind}")
    level.set_ylabel("Market, % of its start")
    volatility.plot(trace.time, 100 * np.sqrt(np.maximum(trace.variance.sum(axis=1), 0)), color=INK, linewidth=1)
    volatility.set(ylabel="Its volatility, % a year", ylim=(0, 1.1 * volatility.get_ylim()[1]))
