"""One date's credit quotes and names, market against model."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from calib.problem.outcome import DateFit, QuoteFit
from mpi_jobs.report.document import Chart, a_few, part_shown, years
from mpi_jobs.report.drawing import (
    BARS,
    GREY,
    INK,
    MOST_SERIES,
    categories,
    chart,
    floats,
    log_if_wide,
    panels,
    series,
    zero_line,
)
from sim.contracts.labels import contract_name

_STATES: dict[str, dict[str, Any]] = {
    "Model, in sample": {"n": 0},
    "Model, out of sample": {"n": 1, "markerfacecolor": "white"},
    "Model, NOT MATCHED": {"n": 3, "marker": "X", "markersize": 8},
}


def market_points(axes: Axes, x: Any, quotes: Sequence[QuoteFit], size: float = 13) -> None:
    values, half = floats([quote.market for quote in quotes]), floats([quote.bid_ask or 0 for quote in quotes]) / 2
    axes.plot(x, values, "_", color=INK, label="Market", zorder=3, markersize=size)
    if half.any():
        axes.vlines(x, values - half, values + half, color="#b0b0b0", linewidth=7, label="Bid to ask", zorder=1.8)


def model_points(axes: Axes, x: Sequence[Any], quotes: Sequence[QuoteFit], y: Any, errors: Any) -> None:
    """Marked by whether each was in the sample."""
    states = [2 if quote.matched is False else 0 if quote.fitted else 1 for quote in quotes]
    for state, (label, look) in enumerate(_STATES.items()):
        if kept := [k for k, each in enumerate(states) if each == state]:
            places = [x[k] for k in kept]
            series(axes, places, floats(y)[kept], floats(errors)[kept], label=label, linestyle="none", **look)


def quotes_chart(fit: DateFit, name: str) -> Chart:
    kinds = {
        "Spread, bp a year": [quote for quote in fit.quotes if quote.unit == "spread_bp"],
        "Upfront, % of notional": [quote for quote in fit.quotes if quote.unit != "spread_bp"],
        "Model less market,\nbid-ask widths": [quote for quote in fit.quotes if quote.bid_ask],
    }
    kinds = {label: quotes for label, quotes in kinds.items() if quotes}
    many = len(fit.quotes) > 12
    widths = None if many else [len(quotes) + 1 for quotes in kinds.values()]
    figure, made = panels(len(kinds), 1 if many else 3, 2.1 if many else 2.5, widths)
    for axes, (label, quotes) in zip(made, kinds.items(), strict=True):
        places, errors = range(len(quotes)), floats([quote.model_se for quote in quotes])
        model, market = floats([quote.model for quote in quotes]), floats([quote.market for quote in quotes])
        if "widths" in label:
            bid_ask = floats([quote.bid_ask for quote in quotes])
            axes.axhspan(-0.5, 0.5, color="#b0b0b0", alpha=0.6, linewidth=0)
            zero_line(axes)
            model_points(axes, places, quotes, (model - market) / bid_ask, errors / bid_ask)
        else:
            market_points(axes, places, quotes)
            model_points(axes, places, quotes, model, errors)
            axes.margins(y=0.12)
            if quotes[0].unit == "spread_bp":
                log_if_wide(axes, [*model, *market], 10)
        categories(axes, [f"{x.maturity:.3g}y {contract_name(x.attach, x.detach)}" for x in quotes])
        axes.set_ylabel(label)
    caption = "In the last panel the grey band runs from bid to ask." * any(quote.bid_ask for quote in fit.quotes)
    title = "Market against model" + f", {fit.date}" * bool(fit.date)
    return chart(name, title, caption + BARS * (fit.paths > 0), figure)


def names_chart(fit: DateFit, name: str) -> Chart:
    figure, (level, residual) = panels(2)
    every = sorted({each.maturity for each in fit.names})
    tenors = a_few(every, MOST_SERIES)
    for n, tenor in enumerate(tenors):
        names = [each for each in fit.names if each.maturity == tenor]
        target, model = floats([each.target for each in names]), floats([each.model for each in names])
        look: dict[str, Any] = {"linestyle": "none", "markersize": 3.5, "markerfacecolor": "none"}
        series(level, target, model, None, n, years(tenor), **look)
        series(residual, target, model - target, [each.model_se for each in names], n, **look)
    if unmatched := [each for each in fit.names if not each.matched]:
        target, model = floats([each.target for each in unmatched]), floats([each.model for each in unmatched])
        level.plot(target, model, "x", color=INK, label="NOT MATCHED")
        residual.plot(target, model - target, "x", color=INK)
    ends = [min(each.target for each in fit.names), max(each.target for each in fit.names)]
    level.plot(ends, ends, color=GREY, linewidth=0.8, zorder=1)
    zero_line(residual)
    low, high = residual.get_ylim()
    residual.set_ylim(min(low, -0.6), max(high, 0.6))  # or rounding would look like a poor fit
    level.set(xlabel="Target spread, bp a year", ylabel="Model's spread, bp a year")
    residual.set(xlabel="Target spread, bp a year", ylabel="Model less target, bp")
    if ends[0] > 0 and ends[1] > 10 * ends[0]:
        level.set(xscale="log", yscale="log")
        residual.set_xscale("log")
    caption = (
        f"{len(fit.names) - len(unmatched):,} of {len(fit.names):,} spreads are matched. A target is the market's "
        "spread, after any adjustment to the index."
    )
    caption += BARS * any(each.model_se for each in fit.names) + part_shown(len(tenors), len(every), "tenors")
    return chart(name, "The names' CDS spreads", caption, figure)
