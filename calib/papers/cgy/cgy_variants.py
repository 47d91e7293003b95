"""CGY section 5: the benchmark with one assumption relaxed at a time, each fitted afresh."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from calib.data.observations import OptionQuote
from calib.date_fit import DateJob, fit_date
from calib.options.market_fit import fit_market, model_vols
from calib.papers.cgy.cgy_series import (
    BENCHMARK,
    FIRST_IN_CRISIS,
    FIRST_SERIES,
    NO_JUMPS,
    assumptions,
    model_job,
    quoted_dates,
    series_on,
)
from calib.papers.comparison import SAMPLING_NOTE, fit_all, rmse_with_error, side_by_side, tranches
from calib.papers.exhibit import Entry, Exhibit, Sources, published
from calib.problem.outcome import DateFit
from calib.problem.quoted import changed
from calib.solvers.executor import Executor
from calib.structural.unknowns import structural
from sim.models.structural import StructuralRun

_PRINTED = published("cgy")["section-5"]
_SECOND_ORDER = 0.25  # our reading of the paper's words
_SHORT_RATE = {"kappa": 0.2, "vol": 0.01}  # assumed
# As in the paper: one option of one year at the money, and eleven of five years.
_OPTIONS = [(1.0, 1.0), *((5.0, moneyness) for moneyness in np.linspace(0.5, 1.5, 11).tolist())]

Change = Callable[[StructuralRun, Executor], StructuralRun]


def _one_factor(run: StructuralRun, executor: Executor) -> StructuralRun:
    """The SVCJ market that is nearest to the run's own implied volatilities."""
    blank = [OptionQuote(maturity, moneyness, 0.2) for maturity, moneyness in _OPTIONS]
    surface = [replace(option, vol=vol) for option, vol in zip(blank, model_vols(run, blank).tolist(), strict=True)]
    fast, slow = (factor.model_dump() for factor in run.market.variance)
    start = changed(run, {"market.variance": [fast | {key: fast[key] + slow[key] for key in ("initial", "mean")}]})
    (found,) = fit_market([start], [surface], starts=1, workers=executor.workers).runs
    return found


def _two_sectors(run: StructuralRun, _: Executor) -> StructuralRun:
    """A financial is the series' firm with riskless deposits in its assets and debt. It pays their interest."""
    (firm,), given = run.pool, _PRINTED["financials"]
    deposits, risky = given["deposits"], 1 - given["deposits"]
    financials = {
        "names": given["names"],
        "beta": risky * firm.beta,
        "volatility": risky * firm.volatility,
        "leverage": deposits + risky * firm.leverage,
        "payout": deposits * run.to_dict()["market"]["rate"] + risky * firm.payout,
        "barrier_fraction": given["barrier_fraction"],
    }
    keys = firm.model_dump(exclude_none=True)
    return changed(run, {"pool": [keys | financials, keys | {"names": firm.names - given["names"]}]})


VARIANTS: dict[str, Mapping[str, object] | Change] = {
    "ratchet": {"pool.ratchet": _PRINTED["ratchet"]},
    "one variance": _one_factor,
    "Vasicek rate": {"market.short_rate": _SHORT_RATE},
    "industries": {"pool.industry_size": _PRINTED["industry_size"]},
    "two sectors": _two_sectors,
    "net of cash": {"pool.cash": _PRINTED["cash"]},
}
_ASSUMED = (
    "Assumed, since the paper does not print them. One variance: a market fitted to the benchmark's own implied "
    f"volatilities. Vasicek rate: a speed of {_SHORT_RATE['kappa']:g} and a volatility of {_SHORT_RATE['vol']:.0%}, "
    "about the series' flat rate. Two sectors: the financials are the series' firm with deposits added, and jump as "
    "often as the industrials."
)


def varied(name: str, run: StructuralRun, executor: Executor) -> StructuralRun:
    change = VARIANTS.get(name, {})
    return change(run, executor) if callable(change) else changed(run, change)


def _fit_variant(task: tuple[str, DateJob], executor: Executor) -> DateFit:
    name, job = task
    run = varied(name, structural(job.day.run), executor)
    return fit_date(replace(job, day=replace(job.day, run=run)), executor)


def _distance(labels: tuple[str, ...], fit: DateFit, benchmark: DateFit) -> Entry:
    pairs = list(zip(tranches(fit), tranches(benchmark), strict=True))
    size, error = rmse_with_error(
        [100 * (a.fresh / b.fresh - 1) for a, b in pairs],
        [100 * (a.fresh_se + abs(a.fresh / b.fresh) * b.fresh_se) / abs(b.fresh) for a, b in pairs],
    )
    return Entry(labels=labels, unit="% of the benchmark", ours=size, ours_se=error)


def _verdict(date: str, distances: list[Entry]) -> list[str]:
    sizes = {entry.labels[1]: entry.ours or 0.0 for entry in distances if entry.labels[0] == date}
    yardstick = sizes.pop(NO_JUMPS, None)
    if not (yardstick and sizes):
        return []
    most = max(sizes, key=sizes.__getitem__)
    ratio = sizes[most] / yardstick
    agrees = "agrees" if ratio < _SECOND_ORDER else "does not agree"
    return [f"{date} {agrees}: the largest, {most}, moves the tranches {ratio:.2f} times as far as no-jumps."]


def variants(sources: Sources, executor: Executor) -> list[Exhibit]:
    table, chosen = quoted_dates(sources, lambda date: FIRST_SERIES <= series_on(date) < FIRST_IN_CRISIS)
    jobs = {  # the slowest first, so that no worker is left with it at the end
        (date, name): (name, model_job(NO_JUMPS if name == NO_JUMPS else BENCHMARK, table, date, sources))
        for name in (*VARIANTS, BENCHMARK, NO_JUMPS)
        for date in chosen
    }
    fits, failures = fit_all(_fit_variant, jobs, executor)
    prices: list[Entry] = []
    distances: list[Entry] = []
    for date in chosen:
        day = {name: fits[date, name] for name in (BENCHMARK, *VARIANTS) if (date, name) in fits}
        shown = {name: replace(fit, quotes=tuple(tranches(fit))) for name, fit in day.items()}
        prices += side_by_side(shown, str(date))
        names = [name for name in (*VARIANTS, NO_JUMPS) if (date, name) in fits and BENCHMARK in day]
        distances += [_distance((str(date), name), fits[date, name], day[BENCHMARK]) for name in names]
    claim = "The paper finds each variant second-order beside the fit to the index curve, which no-jumps leaves out."
    claim += f" We take that to mean under {_SECOND_ORDER:g} times as large."
    return [
        Exhibit(
            title="Section 5: tranches under each variant",
            headers=("Date", "Contract", "Variant"),
            entries=tuple(prices),
            notes=(
                "Each is fitted as the benchmark is.",
                _ASSUMED,
                *assumptions(table, {date: jobs[date, BENCHMARK][1] for date in chosen}),
                SAMPLING_NOTE,
            ),
            across="Contract",
            apart="Date",
            failures=failures,
        ),
        Exhibit(
            title="Section 5: the root mean square change in the tranches' quotes",
            headers=("Date", "Variant"),
            entries=tuple(distances),
            notes=(claim, *(line for date in chosen for line in _verdict(str(date), distances))),
            across="Variant",
            apart="Date",
        ),
    ]
