"""A calibration's quotes, residuals and parameters over its dates."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from calib.problem.outcome import DateFit, QuoteFit
from mpi_jobs.report.document import Chart, a_few, part_shown
from mpi_jobs.report.drawing import (
    BARS,
    COLOURS,
    GREY,
    calendar,
    chart,
    literal,
    log_if_wide,
    panels,
    series,
    unit_of_key,
)
from mpi_jobs.report.fits import market_points, model_points
from mpi_jobs.report.intensities import intensities
from sim.contracts.labels import contract_name, quote_unit

_MOST_PANELS, _MOST_KEYS = 20, 12


def history_charts(fits: Sequence[DateFit]) -> Iterator[Chart]:
    fits = [fit for fit in fits if fit.date]
    for draw in (_quotes, _residuals, _intensities, _parameters):
        yield from draw(fits)


def _over_dates(axes: Axes, fits: Sequence[DateFit]) -> None:
    """Every panel spans all the dates, and marks those that failed."""
    dates: list[Any] = [fit.date for fit in fits]
    for date, fit in zip(dates, fits, strict=True):
        if fit.error:
            axes.axvline(date, color=COLOURS[1], linestyle=":", linewidth=1.2, label="FAILED date")
    margin = datetime.timedelta(days=1 + (dates[-1] - dates[0]).days // 25)
    axes.set_xlim(dates[0] - margin, dates[-1] + margin)
    calendar(axes)


def _quotes(fits: Sequence[DateFit]) -> Iterator[Chart]:
    # A contract's life shortens, so it is known by its rank among the day's maturities unless those stay the same.
    lives: dict[tuple[float, float], list[list[float]]] = defaultdict(list)
    for fit in fits:
        for layer in {(quote.attach, quote.detach) for quote in fit.quotes}:
            lives[layer].append(sorted({x.maturity for x in fit.quotes if (x.attach, x.detach) == layer}))
    contracts: dict[tuple[Any, ...], dict[Any, QuoteFit]] = defaultdict(dict)
    for fit in fits:
        for quote in fit.quotes:
            layer = quote.attach, quote.detach
            place = quote.maturity
            if len({life for day in lives[layer] for life in day}) > max(map(len, lives[layer])):
                place = -len({x.maturity for x in fit.quotes if (x.attach, x.detach) == layer and x.maturity > place})
            contracts[layer != (0, 1), layer, place, quote_unit(quote.running_bp)][fit.date] = quote
    if not contracts:
        return
    shown = a_few(sorted(contracts), _MOST_PANELS)
    figure, made = panels(len(shown), columns=3 if len(shown) <= 15 else 4, height=1.8 if len(shown) > 9 else None)
    for axes, key in zip(made, shown, strict=True):
        dates, quotes = list(contracts[key]), list(contracts[key].values())
        every: list[Any] = [fit.date for fit in fits]
        model = [contracts[key][date].model if date in contracts[key] else None for date in every]
        series(axes, every, model, color=GREY, marker="", linewidth=0.7)
        market_points(axes, dates, quotes, size=8)
        model_points(axes, dates, quotes, [x.model for x in quotes], [x.model_se for x in quotes])
        span = " to ".join(a_few((f"{life:.3g}" for life in sorted(x.maturity for x in quotes)), 2))
        unit = key[-1]
        axes.set(title=f"{span}y {contract_name(*key[1])}", ylabel=f"{'Spread' if unit == 'bp' else 'Upfront'}, {unit}")
        _over_dates(axes, fits)
    caption = "A tranche has a panel for each way in which it was quoted." + BARS * any(fit.paths for fit in fits)
    caption += part_shown(len(shown), len(contracts), "contracts")
    yield chart("quotes_by_date", "Market against model, by date", caption, figure)


def _residuals(fits: Sequence[DateFit]) -> Iterator[Chart]:
    residuals = {
        ("Tranches", "RMSE, bid-ask widths"): [fit.rmse_bid_ask for fit in fits],
        ("Options", "RMSE, % of volatility"): [fit.option_rmse and 100 * fit.option_rmse for fit in fits],
    }
    if residuals := {key: values for key, values in residuals.items() if any(value is not None for value in values)}:
        figure, made = panels(len(residuals), height=2.0)
        for axes, ((title, label), values) in zip(made, residuals.items(), strict=True):
            series(axes, [fit.date for fit in fits], values)
            axes.set(title=title, ylabel=label, ylim=(0, 1.1 * axes.get_ylim()[1]))
            _over_dates(axes, fits)
        yield chart("misses_by_date", "The root mean square residual, by date", "", figure)


def _intensities(fits: Sequence[DateFit]) -> Iterator[Chart]:
    runs = [fit.run for fit in fits if fit.run]
    if not runs:
        return
    horizon = min(run.contracts.horizon for run in runs)
    spans = [(0.0, 1.0), (1.0, horizon)] if horizon > 1.25 else [(0.0, horizon)]
    means: dict[str, dict[tuple[float, float], list[float | None]]] = {}
    for k, fit in enumerate(fits):
        for start, end in spans if fit.run else ():
            assert fit.run
            for each in intensities(fit.run, start + (end - start) * (np.arange(200) + 0.5) / 200):
                if each.is_fitted(fit):
                    values = means.setdefault(each.title, {}).setdefault((start, end), [None] * len(fits))
                    values[k] = 100 * each.mean.mean()
    if not means:
        return
    figure, made = panels(len(means))
    for axes, (title, by_span) in zip(made, means.items(), strict=True):
        for n, ((start, end), values) in enumerate(by_span.items()):
            series(axes, [fit.date for fit in fits], values, None, n, f"Years {start:g} to {end:.3g}")
        axes.set(title=title, ylabel="Intensity, % a year")
        log_if_wide(axes, list(by_span.values()), 100)
        _over_dates(axes, fits)
    caption = "Means over each span of time, and over the pool by notional."
    yield chart("intensities_by_date", "Fitted intensities, by date", caption, figure)


def _parameters(fits: Sequence[DateFit]) -> Iterator[Chart]:
    """Steps are left to the figure of intensities."""
    columns: dict[str, list[float | None]] = defaultdict(lambda: [None] * len(fits))
    for k, fit in enumerate(fits):
        for key, value in fit.parameters.items():
            inner = {f"{key}.{x}": y for x, y in value.items()} if isinstance(value, Mapping) else {key: value}
            for name, each in inner.items():
                if isinstance(each, int | float):
                    columns[name][k] = each
    moving = sorted((key for key in columns if len(set(columns[key]) - {None}) > 1), key=lambda x: x.startswith("pool"))
    if shown := moving[:_MOST_KEYS]:
        figure, made = panels(len(shown))
        for axes, key in zip(made, shown, strict=True):
            series(axes, [fit.date for fit in fits], columns[key])
            axes.set(title=literal(key.removeprefix("market."), 28), ylabel=unit_of_key(key).capitalize())
            _over_dates(axes, fits)
        caption = "Those that differ between dates." + part_shown(len(shown), len(moving), "such keys")
        yield chart("parameters_by_date", "Fitted parameters, by date", caption, figure)
