"""The pool's loss distribution, and expected losses over time."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from mpi_jobs.report.document import Block, Chart, a_few, download, part_shown, years
from mpi_jobs.report.drawing import BARS, GREY, INK, MOST_SERIES, chart, panels, series, style
from sim.contracts.labels import tranche_name
from sim.results import LossDistribution, Result

_BODY, _SMALLEST_CHANCE = 0.9, 1e-7  # the least share of the law in the left panel, and the foot of the right one
_SMALLEST_LOSS = 1e-6


def loss_blocks(result: Result) -> Iterator[Block]:
    if (law := result.loss_distribution) is not None:
        yield _distribution(result, law)
        columns = ["probability", "probability_se", "exceedance", "exceedance_se"]
        rows = (
            [maturity, loss, *(getattr(law, name)[m, k] for name in columns)]
            for m, maturity in enumerate(law.maturity)
            for k, loss in enumerate(law.loss)
        )
        yield download("loss_distribution", "Its figures", ["maturity", "loss", *columns], rows)
    losses, tranches = result.expected_losses, result.run.contracts.tranches
    names = ["Pool", *(tranche_name(each.attach, each.detach) for each in tranches)]
    means, errors = np.vstack([losses.index, losses.tranches]), np.vstack([losses.index_se, losses.tranches_se])
    yield _expected(result, names[: len(means)], means, errors)
    rows = (
        [name, time, mean, error]
        for name, *layer in zip(names, means, errors, strict=False)
        for time, mean, error in zip(losses.time, *layer, strict=True)
    )
    yield download("expected_losses", "Its figures", ["contract", "time", "expected_loss", "expected_loss_se"], rows)


def _distribution(result: Result, law: LossDistribution) -> Chart:
    figure, (body, tail) = panels(2, height=3.1)
    shown, loss = a_few(range(len(law.maturity)), MOST_SERIES), 100 * law.loss
    for n, m in enumerate(shown):
        series(body, loss, 100 * law.probability[m], 100 * law.probability_se[m], n, markersize=3, markevery=1)
        tail.step(loss, law.exceedance[m], where="post", label=years(law.maturity[m]), **style(n), markevery=[])
        if (reach := 2 * law.exceedance_se[m]).any():
            low, high = law.exceedance[m] - reach, law.exceedance[m] + reach
            tail.fill_between(loss, low, high, step="post", color=style(n)["color"], alpha=0.2, linewidth=0)
    largest, last = law.exceedance[shown].max(axis=0), len(loss) - 1
    ends = [2 * int((largest > 1 - _BODY).sum()), int((largest > _SMALLEST_CHANCE).sum())]
    ends = [min(max(end, 4), last) for end in ends]
    seen = law.exceedance[shown][law.exceedance[shown] > _SMALLEST_CHANCE]
    tail.set_ylim(min(seen.min(initial=1) / 2, 0.05), 1.3)
    tail.set_yscale("log")
    body.set_ylim(bottom=0)
    points = sorted({100 * point for layer in result.run.contracts.layers[1:] for point in layer} - {0, 100})
    for axes, end, label in ((body, ends[0], "Probability, %"), (tail, ends[1], "Probability of a larger loss")):
        axes.set(xlabel="Loss, % of the pool", ylabel=label, xlim=(-0.02 * loss[end], 1.02 * loss[end]))
        _boundaries(axes, points)
    caption = (
        f"Left: the chance of each loss, in steps of {loss[1]:.3g}% of the pool, over at least {_BODY:.0%} of the law. "
        f"Right: the tail, without chances below one in {1 / _SMALLEST_CHANCE:,.0f}."
    )
    caption += " Upright lines are the tranches' boundaries." * bool(points) + BARS * (result.paths > 0)
    caption += " Losses and boundaries are of the pool that survives." * bool(result.run.contracts.defaults)
    caption += part_shown(len(shown), len(law.maturity), "maturities")
    return chart("loss_distribution", "The pool's loss and its tail", caption, figure)


def _boundaries(axes: Axes, points: Sequence[float]) -> None:
    right, labelled = axes.get_xlim()[1], -np.inf
    axes.grid(False, axis="x")
    for point in (point for point in points if point < right):
        axes.axvline(point, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
        text = f"{point:.3g}"
        if point - labelled > 0.021 * right * max(len(text), 1.5):
            axes.text(point, 1.01, text, transform=axes.get_xaxis_transform(), ha="center", va="bottom", size=7.5)
            labelled = point


def _expected(result: Result, names: Sequence[str], means: np.ndarray, errors: np.ndarray) -> Chart:
    figure, (linear, logarithmic) = panels(2)
    shown, time = a_few(range(1, len(names)), MOST_SERIES), result.expected_losses.time
    for n, k in enumerate([0, *shown], start=-1):
        look = {"markevery": -(-len(time) // 5)} if k else {"color": INK, "marker": "", "linestyle": "-"}
        for axes in (linear, logarithmic):
            series(axes, time, 100 * means[k], 100 * errors[k], n, names[k], markersize=4, **look)
    seen = means[[0, *shown]][means[[0, *shown]] > _SMALLEST_LOSS]
    logarithmic.set_ylim(100 * seen.min(initial=0.01) / 1.5, 100 * seen.max(initial=0.01) * 1.5)
    logarithmic.set_yscale("log")
    linear.set_ylim(bottom=0)
    for axes in (linear, logarithmic):
        axes.set(xlabel="Time, years", ylabel="Expected loss, % of own notional", xlim=(0, None))
    caption = "At each premium date, on a linear and a logarithmic scale." + BARS * (result.paths > 0)
    caption += part_shown(len(shown), len(names) - 1, "tranches")
    return chart("expected_losses", "Expected losses over time", caption, figure)
