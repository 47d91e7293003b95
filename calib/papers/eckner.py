"""The study of Eckner (2007)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from calib.data.sheets.source import name_of
from calib.date_fit import DateJob, fit_date
from calib.intensity.normalisation import market_at_unit_loading
from calib.papers import eckner_premia
from calib.papers.comparison import beside_published, date_jobs, fit_all, is_index, of_model, only_date, rmse, tranches
from calib.papers.exhibit import Entry, Exhibit, Paper, Part, Sources, published
from calib.problem.outcome import DateFit
from calib.problem.quoted import changed, prices_of
from calib.solvers.executor import Executor
from calib.solvers.least_squares import root_mean_square
from sim.errors import argument
from sim.models.intensity import IntensityRun
from sim.runfile.loading import load_run, presets

_QUOTES, _YEARS = "cdx-ig-2005-12-05-markit", 5.0
_PRINTED = published("eckner")
_MODELS = {f"{model['name']}, {recoveries}": (recoveries, model) for recoveries, model in _PRINTED["models"].items()}
_BUMP = 1e-3
_CHAIN = (
    "Of his chain of recoveries he prints only the 80% chance of staying. Ours starts and moves evenly otherwise. That "
    "makes our E++ another model than his: at his parameters its 3-7% tranche is far wider."
)


def _job(sources: Sources, keys: Mapping[str, object], **flags: Any) -> DateJob:
    jobs = date_jobs(load_run(presets()["eckner"], overrides=keys), sources, _QUOTES, **flags)
    return jobs[only_date(jobs, name_of(sources.quotes_or(_QUOTES)))]


def _five_year_job(sources: Sources, recoveries: str = "constant") -> DateJob:
    return _job(sources, {"recoveries.model": recoveries}, maturities=(_YEARS,))


def _names(sources: Sources) -> str:
    if sources.names is not None:
        return "Each name's loading and initial intensity are fitted to its CDS spreads, scaled to meet the index."
    return "The names are equal, where his follow 125 CDS curves. The rate of 4.5% is assumed."


def _five_years(name: str, fit: DateFit, printed: Mapping[str, Any]) -> Iterator[Entry]:
    quotes = [quote for quote in tranches(fit) if quote.maturity == _YEARS]
    return beside_published(quotes, printed.get("tranches"), after=(name,))


def five_years(sources: Sources, executor: Executor) -> list[Exhibit]:
    jobs = {(name,): _five_year_job(sources, recoveries) for name, (recoveries, _) in _MODELS.items()}
    found, failures = fit_all(fit_date, jobs, executor)
    fits = [(name, fit, {} if sources.has_quotes else _MODELS[name][1]) for (name,), fit in found.items()]
    scores, parameters = [], []
    for name, fit, printed in fits:
        for fitted in True, False:
            quotes = [quote for quote in tranches(fit) if quote.fitted == fitted]
            figure = 100 * printed["rmse"] if printed and fitted else None
            labels = "five years" if fitted else "other maturities", name
            scores += [replace(rmse(labels, quotes, relative=True, published=figure), fitted=fitted)] * bool(quotes)
        values = {**fit.parameters, **market_at_unit_loading(of_model(IntensityRun, fit.run))}
        for key in _MODELS[name][1]["market"]:
            ours, his = values[f"market.eckner.{key}"], printed.get("market", {}).get(key)
            parameters.append(Entry(labels=(key, name), unit="", ours=ours, published=his))
    size = market_at_unit_loading(of_model(IntensityRun, fits[0][1].run))["market.eckner.jump_mean"]
    limits = [
        f"Our mean jump is {size:.3g} a year, so a common jump soon defaults most of the pool. calibrate eckner "
        f"{argument('bounds', {'market.eckner.jump_mean': (0, 0.3)})} keeps it near his."
    ] * (size > 1)
    unknowns = max(fit.unknowns or 0 for _, fit, _ in fits)
    return [
        Exhibit(
            title="The relative RMSE (2) of the fit to five years, by model of recovery",
            headers=("Tranches", "Model"),
            entries=tuple(sorted(scores, key=lambda entry: entry.labels[0])),
            notes=(f"{_names(sources)} The five-year index is matched, and {unknowns} parameters are fitted.", _CHAIN),
            failures=failures,
        ),
        Exhibit(
            title="The five-year tranches",
            headers=("Tranche", "Model"),
            entries=tuple(entry for each in fits for entry in _five_years(*each)),
            across="Tranche",
        ),
        Exhibit(
            title="The fitted parameters",
            headers=("Parameter", "Model"),
            entries=tuple(parameters),
            notes=(
                *limits,
                "They are for a mean loading of 1. One day's quotes do not determine them: others fit as well.",
            ),
        ),
    ]


def term_structure(sources: Sources, executor: Executor) -> list[Exhibit]:
    fit = fit_date(_job(sources, {}), executor)
    printed = {} if sources.has_quotes else _PRINTED["joint"]
    index = list(filter(is_index, fit.quotes))
    residuals = [his / q.market - 1 for his, q in zip(printed.get("tranches", ()), tranches(fit), strict=False)]
    his = 100 * root_mean_square(residuals) if residuals else None
    entries = [
        replace(entry, labels=(f"{quote.maturity:g}", entry.labels[0].split()[-1]))
        for kind, quotes in (("index", index), ("tranches", tranches(fit)))
        for quote, entry in zip(quotes, beside_published(quotes, printed.get(kind)), strict=True)
    ]
    return [
        Exhibit(
            title="The joint fit to all maturities",
            headers=("Maturity", "Contract"),
            entries=tuple(sorted(entries, key=lambda entry: float(entry.labels[0]))),
            notes=(f"{_names(sources)} {fit.unknowns} parameters are fitted.",),
            across="Maturity",
            apart="Contract",
        ),
        Exhibit(
            title="Its relative RMSE (2)",
            headers=("Tranches",),
            entries=(replace(rmse(("all",), tranches(fit), relative=True, published=his), fitted=True),),
            notes=("His is computed from his printed prices.",) * bool(residuals),
        ),
    ]


def _deltas(run: IntensityRun) -> list[float]:
    """Of a multiple of every intensity: ratios of spreads, and for an upfront the ratio of values."""
    prices = [
        prices_of(changed(run, {"pool": [group.scaled(1 + bump).model_dump(exclude_none=True) for group in run.pool]}))
        for bump in (-_BUMP, _BUMP)
    ]
    index, *rows = [pair for pair in zip(*prices, strict=True) if pair[0].maturity == _YEARS]
    spread = index[1].spread_bp - index[0].spread_bp
    points = spread / 100 * (index[0].annuity + index[1].annuity) / 2
    return [
        (up.spread_bp - down.spread_bp) / spread
        if up.upfront_pct is None or down.upfront_pct is None
        else (up.upfront_pct - down.upfront_pct) / points
        for down, up in rows
    ]


def his_parameters(sources: Sources, executor: Executor) -> list[Exhibit]:
    jobs = {}
    for name, (recoveries, model) in _MODELS.items():
        keys = {"calibrate.free": [], "market.eckner": model["market"], "recoveries.model": recoveries}
        jobs[name,] = _job(Sources(), keys, maturities=(_YEARS,))
    found, failures = fit_all(fit_date, jobs, executor)
    entries = [entry for (name,), fit in found.items() for entry in _five_years(name, fit, _MODELS[name][1])]
    model_e = of_model(IntensityRun, next(iter(found.values())).run)
    deltas = zip(entries, _deltas(model_e), _PRINTED["deltas"], strict=False)
    return [
        Exhibit(
            title="Five-year prices at his printed parameters",
            headers=("Tranche", "Model"),
            entries=tuple(entries),
            notes=(
                f"{_names(Sources())} Only the initial intensity is solved, for the index. Rounding in his parameters "
                "alone moves the equity by about a point and the others by 3% to 7%. Unequal names would lower "
                "the senior tranches.",
                _CHAIN,
            ),
            across="Tranche",
            failures=failures,
        ),
        Exhibit(
            title="Model E's deltas to the index",
            headers=("Tranche",),
            entries=tuple(
                Entry(labels=e.labels[:1], unit="ratio", ours=ours, published=his) for e, ours, his in deltas
            ),
            notes=("Ratios of spread changes. He does not say what the equity's is, and ours is a ratio of values.",),
        ),
    ]


_QUOTED = frozenset({"quotes", "date", "names"})

PAPER = Paper(
    _PRINTED["citation"],
    (
        Part("five-years", "The fit to five years, with three models of recovery", five_years, _QUOTED, _five_year_job),
        Part("joint", "The fit to 5, 7 and 10 years at once", term_structure, _QUOTED, lambda each: _job(each, {})),
        Part("parameters", "Prices and deltas at his printed parameters", his_parameters),
        eckner_premia.PART,
    ),
    limits=(
        "His rates, his 125 CDS curves and most of his transition matrix are not printed, so no table can be matched "
        "exactly. He tabulates omega3 without defining it. We start the common factor at omega3 times the total mean.",
        "Mortensen's model and the copula's deltas stand in his tables without their inputs.",
        "His time series needs daily quotes, and his physical intensities 25 years of default data. Neither is public.",
    ),
)
