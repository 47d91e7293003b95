"""The picture of any exhibit, from its headers alone."""

import datetime
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from matplotlib.axes import Axes

from calib.papers.exhibit import Entry, Exhibit
from mpi_jobs.report.document import Chart
from mpi_jobs.report.drawing import (
    BARS,
    INK,
    MARKERS,
    beside,
    calendar,
    categories,
    chart,
    literal,
    log_if_wide,
    panels,
    series,
    style,
    wrapped,
)

_CROSSES = "x+123"  # the marks of published figures
_MOST_ROWS = 4  # of panels in a figure, so that it fits on a sheet


def exhibit_charts(exhibit: Exhibit, name: str) -> Iterator[Chart]:
    """A panel for each value of `apart` and each unit. The other headers make the series."""
    if exhibit.across is None:
        return
    across = exhibit.headers.index(exhibit.across)
    apart = None if exhibit.apart is None else exhibit.headers.index(exhibit.apart)
    entries = [x for x in exhibit.entries if (x.ours, x.published, x.market) != (None, None, None)]
    others = [n for n in range(len(exhibit.headers)) if n not in (across, apart)]
    others = [n for n in others if len({entry.labels[n] for entry in entries}) > 1]

    def labelled(entry: Entry, n: int) -> str:
        """A bare number says nothing without its header."""
        label = entry.labels[n]
        return f"{exhibit.headers[n]} {label}" if isinstance(_places([label])[0], float) else label

    def series_of(entry: Entry) -> str:
        return ", ".join(filter(None, (labelled(entry, n) for n in others)))

    names = list(dict.fromkeys(map(series_of, entries)))
    # More series than there are markers take a panel each.
    crowded = len(names) > len(MARKERS)
    groups: dict[tuple[str, str], dict[str, list[Entry]]] = {}
    for entry in entries:
        title = ", ".join(filter(None, ["" if apart is None else labelled(entry, apart), series_of(entry) * crowded]))
        groups.setdefault((title, entry.unit), {}).setdefault("" if crowded else series_of(entry), []).append(entry)
    # Where each title has two units, such as a spread and an upfront, they stand side by side.
    keys = list(groups)
    paired = [title for title, _ in keys[::2]] == [title for title, _ in keys[1::2]]
    columns = 2 if paired else 3
    count = math.ceil(len(keys) / (columns * _MOST_ROWS))
    each = columns * math.ceil(len(keys) / columns / max(count, 1))
    for sheet in range(count):
        shown = keys[sheet * each : (sheet + 1) * each]
        widths = [min(2 + max(map(len, groups[key].values())), 9) for key in shown[:2]] if paired else None
        figure, made = panels(len(shown), columns, 2.5 if len(shown) > 3 else 3.2, widths)
        for axes, (title, unit) in zip(made, shown, strict=True):
            _panel(axes, groups[title, unit], [""] if crowded else names, across)
            axes.set(title=wrapped(title, 26 if len(shown) > 2 or paired else 40), ylabel=wrapped(unit, 26))
            axes.set_xlabel(literal(exhibit.across))
        caption = "A hollow mark of ours is out of sample." * any(entry.fitted is False for entry in entries)
        caption += BARS * any(entry.ours_se for entry in entries)
        title = exhibit.title + f" ({sheet + 1} of {count})" * (count > 1)
        yield chart(name + f"_{sheet + 1}" * (sheet > 0), title, caption, figure)


def _places(labels: Sequence[str]) -> list[Any]:
    """As numbers or as dates if all are, and otherwise as they are."""
    with suppress(ValueError):
        if all(map(math.isfinite, numbers := [float(label) for label in labels])):
            return numbers
    with suppress(ValueError):
        return [datetime.date.fromisoformat(label) for label in labels]
    return list(labels)


def _panel(axes: Axes, by_series: dict[str, list[Entry]], names: Sequence[str], across: int) -> None:
    every = [entry for entries in by_series.values() for entry in entries]
    labels = list(dict.fromkeys(entry.labels[across] for entry in every))
    places = dict(zip(labels, _places(labels), strict=True))
    ordered = len(labels) > 1 and not isinstance(places[labels[0]], str)
    if not ordered:
        places = {label: n for n, label in enumerate(labels)}
    markets = {(places[x.labels[across]], x.market) for x in every if x.market is not None}
    if markets:
        dash = ":" if ordered and len(markets) == len(dict(markets)) else "none"
        look: dict[str, Any] = {"marker": "_", "markersize": 9 if ordered else 18, "linewidth": 0.8, "zorder": 3}
        axes.plot(*zip(*sorted(markets), strict=True), color=INK, linestyle=dash, label="Market", **look)
    for k, (name, entries) in enumerate(by_series.items()):
        entries, n = sorted(entries, key=lambda entry: places[entry.labels[across]]), names.index(name)
        x = [places[entry.labels[across]] for entry in entries]
        x = x if ordered else list(beside(x, k, len(by_series)))
        look = {} if ordered else {"linestyle": "none"}
        if any(entry.ours is not None for entry in entries):
            ours, errors = [entry.ours for entry in entries], [entry.ours_se for entry in entries]
            series(axes, x, ours, errors, n, literal(name or "Ours", 56), **look)
            if out := [m for m, entry in enumerate(entries) if entry.fitted is False]:
                hollow = {"linestyle": "none", "markerfacecolor": "white"}
                series(axes, [x[m] for m in out], [ours[m] for m in out], None, n, **hollow)
        if any(entry.published is not None for entry in entries):
            label = literal(f"{name}, published" if name else "Published", 66)
            colour = style(n if len(names) > 1 else 1)["color"]
            look = {"color": colour, "marker": _CROSSES[n % len(_CROSSES)], "markersize": 8, "linestyle": "none"}
            series(axes, x, [entry.published for entry in entries], None, n, label, **look)
    log_if_wide(axes, [value for each in every for value in (each.ours, each.published, each.market)], 50)
    if not ordered:
        categories(axes, labels)
    elif isinstance(places[labels[0]], datetime.date):
        calendar(axes)
