"""CGY's Table 4 and section 4.1: the three models on the mean index spreads before the crisis."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from calib.data.observations import CreditQuote
from calib.papers.cgy.cgy_series import BENCHMARK, MODELS, NO_CATASTROPHE, NO_JUMPS, series_run
from calib.papers.comparison import SAMPLING_NOTE, each
from calib.papers.exhibit import Entry, Exhibit, Sources, published
from calib.problem.quoted import CATASTROPHE, changed, with_contracts
from calib.solvers.executor import Executor
from calib.structural.matching import match
from calib.structural.unknowns import Barrier, Intensities
from sim.arrays import Floats
from sim.contracts.curve import Curve
from sim.contracts.legs import ANNUITY, PROTECTION, Legs
from sim.contracts.terms import Contracts
from sim.errors import PricingError
from sim.models.structural import StructuralRun
from sim.pricing import price_in
from sim.results import Result

_TABLE, _TEXT = (published("cgy")[key] for key in ("table-4", "section-4-1"))
_MATURITIES: list[int] = _TABLE["maturities"]
_EQUITY = {"attach": 0.0, "detach": 0.03}
_METHOD = (
    "Ours is the mean over Series 3 to 8, each fitted to the paper's mean spreads with its variances at their means. "
    "The paper's is the mean of weekly fits."
)


class Figure(NamedTuple):
    value: float
    error: float = 0.0


def _mean(figures: Iterable[Figure], scale: float = 1.0) -> Figure:
    """Of independent figures."""
    values, errors = scale * np.array(list(figures)).T
    return Figure(float(values.mean()), float(np.linalg.norm(errors) / len(errors)))


def _entry(labels: tuple[str, ...], unit: str, ours: Figure, paper: float | None = None, note: str = "") -> Entry:
    return Entry(labels=labels, unit=unit, ours=ours.value, ours_se=ours.error, published=paper, note=note)


def _fit_and_price(job: tuple[str, StructuralRun], executor: Executor) -> Result:
    model, run = job
    quotes = [CreditQuote(years, 0, 1, spread) for years, spread in zip(_MATURITIES, _TABLE["data"], strict=True)]
    run = changed(with_contracts(run, quotes), {} if model == BENCHMARK else {CATASTROPHE: 0.0})
    if model == NO_JUMPS:
        found = match(Barrier(changed(run, {"pool.jump_intensity": 0.0}), quotes, ()), executor)
    else:
        found = match(Intensities(run, quotes, ()), executor)
    return price_in(executor.session, found.run)


def _results(models: Sequence[str], sources: Sources, executor: Executor, equity: bool) -> dict[str, list[Result]]:
    jobs = {}
    for model in models:
        for series in _TABLE["series"]:
            run = series_run(series, model, sources)
            # Each series has a seed of its own, so that their errors are independent.
            keys: dict[str, object] = {"run.seed": (run.run.seed + (series << 32)) % 2**63}
            keys |= {"contracts.tranche_maturities": [5], "contracts.tranches": [_EQUITY]} if equity else {}
            jobs[model, f"Series {series}"] = model, changed(run, keys)
    results: dict[str, list[Result]] = {model: [] for model in models}
    for (model, _), answer in each(_fit_and_price, jobs, executor).items():
        if isinstance(answer, PricingError):
            raise answer
        results[model].append(answer)
    return results


def _spreads(results: Sequence[Result]) -> list[Figure]:
    curves = [[Figure(quote.spread_bp, quote.spread_bp_se) for quote in result.index] for result in results]
    return [_mean(by_series) for by_series in zip(*curves, strict=True)]


def table_4(sources: Sources, executor: Executor) -> list[Exhibit]:
    found = _results(MODELS, sources, executor, equity=False)
    entries = [
        Entry(
            labels=(model, str(years)),
            unit="bp",
            ours=ours.value,
            ours_se=ours.error,
            published=paper,
            market=market,
            fitted=model != NO_JUMPS or years == 5,
        )
        for model, results in found.items()
        for years, ours, paper, market in zip(
            _MATURITIES, _spreads(results), _TABLE[model], _TABLE["data"], strict=True
        )
    ]
    notes = (
        _METHOD,
        "The first two models are fitted to all five spreads, so only no-jumps tests the model: its barrier is fitted "
        "to five years alone. The benchmark's catastrophe keeps the presets' assumed intensity.",
        SAMPLING_NOTE,
    )
    title = "Table 4: mean index spreads, September 2004 to September 2007"
    return [
        Exhibit(
            title=title, headers=("Model", "Years"), entries=tuple(entries), notes=notes, across="Years", apart="Model"
        )
    ]


def deterministic_equity_bp(spreads_bp: Sequence[float] | Floats, curve: Curve, recovery: float) -> float:
    """The five-year 0-3% spread where the pool loses at a steady rate in each year, which gives these index spreads."""
    contracts = {"index_maturities": _MATURITIES, "tranche_maturities": [5], "tranches": [_EQUITY]}
    legs = Legs(Contracts.model_validate(contracts), curve)
    times, rates = legs.sample_times(), np.zeros(len(_MATURITIES))

    def spreads() -> Floats:
        loss = np.interp(times, [0, *_MATURITIES], [0, *np.cumsum(rates)])
        equity = np.minimum(loss / _EQUITY["detach"], 1)
        values = legs.value(legs.history(times, np.array([[loss, loss / (1 - recovery)], [equity, equity]])))
        return 1e4 * values[:, PROTECTION] / values[:, ANNUITY]

    def residual(rate: float, year: int) -> float:
        rates[year] = rate
        return float(spreads()[year] - spreads_bp[year])

    for year in range(len(rates)):
        rates[year] = brentq(residual, -0.1, 0.1, args=(year,), xtol=1e-14)
    return float(spreads()[-1])


def _deterministic(results: Sequence[Result]) -> Exhibit:
    def equity(spreads: Sequence[float] | Floats) -> float:
        runs = [result.run for result in results]
        return float(
            np.mean([deterministic_equity_bp(spreads, run.market.curve, run.pool[0].recovery) for run in runs])
        )

    spreads, errors = np.array(_spreads(results)).T
    data, printed, ours = equity(_TABLE["data"]), equity(_TABLE[NO_JUMPS]), equity(spreads)
    error = sum(abs(equity(spreads + bump) - ours) for bump in np.diag(errors))  # a bound, whatever their correlation
    paper, lacks = _TEXT["equity_bp"], "The text cites a fifth row of Table 4, which has four. This is from its last."
    entries = (
        _entry(("the market's",), "bp", Figure(data), paper["data"]),
        _entry(("no-jumps, as printed",), "bp", Figure(printed), paper[NO_JUMPS], lacks),
        _entry(("no-jumps, ours",), "bp", Figure(ours, error)),
        _entry(("bias: the market's less no-jumps as printed",), "bp", Figure(data - printed), paper["bias"], lacks),
        _entry(("bias: the market's less no-jumps of ours",), "bp", Figure(data - ours, error)),
    )
    notes = (
        "Losses are certain, and steady within each year. Ours is the mean over the rates of Series 3 to 8.",
        f"Backloading {'lowers' if data > ours else 'does not lower'} the equity spread, and our bias is "
        f"{(data - ours) / paper['bias']:.0%} of the paper's.",
    )
    title = "Section 4.1: the five-year 0-3% spread under deterministic losses"
    return Exhibit(title=title, headers=("Index spreads",), entries=entries, notes=notes)


def loss_deviation(result: Result) -> Figure:
    """Of the pool's loss at the last maturity, with a bound on its standard error."""
    law = result.loss_distribution
    assert law is not None
    mean = law.probability[-1] @ law.loss
    steps = np.diff((law.loss - mean) ** 2)  # the variance is linear in the chances of exceeding each level
    deviation = float(np.sqrt(mean**2 + steps @ law.exceedance[-1, :-1]))
    return Figure(deviation, float(np.abs(steps) @ law.exceedance_se[-1, :-1] / (2 * deviation)))


def _loss_law(found: dict[str, list[Result]]) -> Exhibit:
    entries, which = (
        [],
        "The paper does not say over which dates. Its expected loss is more than Table 4's 44bp implies.",
    )
    for model, results in found.items():
        loss = _mean((Figure(r.index[-1].expected_loss, r.index[-1].expected_loss_se) for r in results), 100)
        deviation = _mean(map(loss_deviation, results), 100)
        equity = _mean(Figure(r.tranches[0].spread_bp, r.tranches[0].spread_bp_se) for r in results)
        entries += [
            _entry((model, "expected loss"), "% of the pool", loss, _TEXT["expected_loss_pct"], which),
            _entry(
                (model, "its standard deviation"), "% of the pool", deviation, _TEXT["loss_deviation_pct"][model], which
            ),
            _entry((model, "0-3% running spread"), "bp", equity),
        ]
    (_, peaked, high), (_, wide, low) = np.reshape([entry.ours or 0.0 for entry in entries], (2, 3))
    notes = (
        _METHOD,
        f"The paper finds that the firms' jumps narrow the loss distribution and raise the equity spread. Here they "
        f"change the deviation by {peaked / wide - 1:+.0%} and the spread by {high - low:+.0f}bp.",
    )
    return Exhibit(
        title="Section 4.1: the loss in five years", headers=("Model", "Figure"), entries=tuple(entries), notes=notes
    )


def backloading(sources: Sources, executor: Executor) -> list[Exhibit]:
    found = _results((NO_CATASTROPHE, NO_JUMPS), sources, executor, equity=True)
    entries = [
        _entry(
            (model, str(years)),
            "% of the pool",
            _mean((Figure(r.index[n].expected_loss, r.index[n].expected_loss_se) for r in results), 100),
        )
        for model, results in found.items()
        for n, years in enumerate(_MATURITIES)
    ]
    timing = Exhibit(
        title="Backloading: the pool's expected loss over time",
        headers=("Model", "Years"),
        entries=tuple(entries),
        notes=("Both match the five-year index. No-catastrophe matches the shorter ones too.",),
        across="Years",
    )
    return [timing, _deterministic(found[NO_JUMPS]), _loss_law(found)]
