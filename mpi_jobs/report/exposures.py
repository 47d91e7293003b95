"""The figures of deltas, correlations, sensitivities and positions."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from calib.hedges.outcome import PositionRisk, Risk, Sensitivity
from mpi_jobs.report.document import Chart, a_few, part_shown, years
from mpi_jobs.report.drawing import (
    BARS,
    COLOURS,
    GREY,
    INK,
    MOST_SERIES,
    beside,
    categories,
    chart,
    floats,
    literal,
    panels,
    series,
    zero_line,
)
from mpi_jobs.text.sensitivities import NOTIONAL
from sim.contracts.labels import contract_name

_MOST_BARS = 15
_MEASURES = {
    "dv01": ("DV01", "Value per bp of the index"),
    "group_delta": ("Delta to a group", "Notional of its protection"),
    "jump_to_default": ("Jump to default", "Value at one default"),
    "recovery": ("Recovery", "Value per point"),
    "rate": ("Rate", "Value per bp"),
    "variance": ("Variance", "Value per 1% of it"),
    "catastrophe": ("Catastrophe", "Value per bp a year"),
}


def deltas_chart(risk: Risk) -> Iterator[Chart]:
    if not risk.tranches:
        return
    every = sorted({each.maturity for each in risk.tranches})
    maturities = a_few(every, MOST_SERIES)
    names = list(dict.fromkeys(contract_name(each.attach, each.detach) for each in risk.tranches))
    figure, made = panels(1 + any(each.base_correlation is not None for each in risk.tranches))
    for n, maturity in enumerate(maturities):
        row = sorted((each for each in risk.tranches if each.maturity == maturity), key=lambda each: each.detach)
        places = beside([names.index(contract_name(each.attach, each.detach)) for each in row], n, len(maturities))
        deltas, errors = [each.index_delta for each in row], [each.index_delta_se for each in row]
        series(made[0], places, deltas, errors, n, years(maturity), linestyle="none")
        for axes in made[1:]:
            bases, errors = [each.base_correlation for each in row], [each.base_correlation_se for each in row]
            series(axes, [100 * each.detach for each in row], bases, errors, n)
            axes.set(xlabel="Detachment, % of the pool", ylabel="Base correlation", ylim=(0, 1))
    categories(made[0], names)
    zero_line(made[0])
    made[0].set(xlabel="Tranche", ylabel="Index notional per unit of tranche")
    caption = "A figure that does not exist is left out." + BARS * (risk.bump_paths > 0)
    caption += part_shown(len(maturities), len(every), "maturities")
    yield chart("deltas", "Index deltas" + " and base correlations" * (len(made) > 1), caption, figure)


def _kind(each: Sensitivity) -> str:
    """What tells it from the others of its measure."""
    if each.group is not None:
        return each.label or f"pool[{each.group}]"
    return "" if each.tenor is None else f"at {years(each.tenor)}"


def sensitivities_chart(risk: Risk) -> Iterator[Chart]:
    longest = max(each.maturity for each in risk.tranches or risk.index)
    contracts = [each for each in risk.index + risk.tranches if each.maturity == longest]
    if not (measures := list(dict.fromkeys(x.name for each in contracts for x in each.sensitivities))):
        return
    figure, made = panels(len(measures), height=2.4)
    for axes, measure in zip(made, measures, strict=True):
        kinds: dict[tuple[float | None, int | None], list[tuple[int, Sensitivity]]] = {}
        for place, contract in enumerate(contracts):
            for each in (each for each in contract.sensitivities if each.name == measure):
                kinds.setdefault((each.tenor, each.group), []).append((place, each))
        if len(kinds) > MOST_SERIES:
            points = [(place, NOTIONAL * each.value) for found in kinds.values() for place, each in found]
            label = "One tenor" if measure == "dv01" else "One group"
            axes.plot(*zip(*points, strict=True), "_", color=GREY, markersize=10, label=label)
        for n, found in enumerate(kinds.values() if len(kinds) <= MOST_SERIES else ()):
            places = beside([place for place, _ in found], n, len(kinds))
            values, errors = NOTIONAL * floats([(each.value, each.value_se) for _, each in found]).T
            # Tenors and groups share the legend, so the marks of groups are hollow.
            look = {"color": INK} if len(kinds) == 1 else {} if measure == "dv01" else {"markerfacecolor": "white"}
            label = literal(f"{'DV01 ' * (measure == 'dv01')}{_kind(found[0][1])}") if len(kinds) > 1 else ""
            series(axes, places, values, errors, n, label, linestyle="none", markersize=4, **look)
        categories(axes, [contract_name(each.attach, each.detach) for each in contracts])
        zero_line(axes)
        axes.set(title=_MEASURES[measure][0], ylabel=_MEASURES[measure][1])
        axes.yaxis.set_major_formatter(EngFormatter(sep="") if max(map(abs, axes.get_ylim())) > 1e4 else "{x:,g}")
    caption = f"In currency, for protection bought on an outstanding {NOTIONAL:,.0f}." + BARS * (risk.bump_paths > 0)
    yield chart("sensitivities", f"Sensitivities at {years(longest)}", caption, figure)


def positions_charts(holdings: Sequence[tuple[str, PositionRisk]], risk: Risk) -> Iterator[Chart]:
    """The last holding is the total."""
    *parts, total = holdings
    largest = sorted(range(len(parts)), key=lambda n: -abs(parts[n][1].value))[:_MOST_BARS]
    shown = [*(parts[n] for n in sorted(largest)), total]
    hedges = [
        (name + f", {each.maturity:.3g}y" * (len(total[1].index_hedges) > 1), each.notional, each.notional_se)
        for name, held in shown
        for each in held.index_hedges
    ]
    bars = {("Value", "Currency"): [(name, held.value, held.value_se) for name, held in shown]}
    bars["Index protection to buy", "Notional, in currency"] = hedges
    errors = " Lines are two standard errors each way." * (risk.bump_paths > 0)
    caption = "For the holder." + errors + part_shown(len(largest), len(parts), "positions")
    yield _bars_chart("positions", "The positions and their hedges", caption, bars)
    bars, cut = {}, False
    for measure in ("dv01", "group_delta", "jump_to_default"):
        found = [(_kind(x), x.value, x.value_se) for x in total[1].sensitivities if x.name == measure]
        if len(found) > _MOST_BARS:
            found, cut = sorted(found, key=lambda each: -abs(each[1]))[:_MOST_BARS], True
        if len(found) > 1:
            bars[_MEASURES[measure]] = found
    if bars:
        caption = "In currency." + f" Only the {_MOST_BARS} largest of each are drawn." * cut + errors
        yield _bars_chart("exposures", "The total's exposure by tenor and by group", caption, bars)


def _bars_chart(
    name: str, title: str, caption: str, bars: dict[tuple[str, str], list[tuple[str, float, float]]]
) -> Chart:
    bars = {key: rows for key, rows in bars.items() if rows}
    figure, made = panels(len(bars), height=0.8 + 0.2 * max(map(len, bars.values())))
    for axes, ((heading, unit), rows) in zip(made, bars.items(), strict=True):
        _bars(axes, rows)
        axes.set(title=heading, xlabel=unit)
    return chart(name, title, caption, figure)


def _bars(axes: Axes, rows: Sequence[tuple[str, float, float]]) -> None:
    places, (values, errors) = range(len(rows)), floats([row[1:] for row in rows]).T
    axes.barh(places, values, height=0.6, color=COLOURS[-1])
    axes.hlines(places, values - 2 * errors, values + 2 * errors, color=INK)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(places, [literal(row[0], 18) for row in rows])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if max(map(abs, axes.get_xlim())) > 1e3 else "{x:,g}")
