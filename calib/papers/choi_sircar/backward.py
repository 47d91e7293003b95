"""From tranches to the common factor: Choi and Sircar (2013), 5.2 and 6.2."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

from calib.data.observations import Day
from calib.date_fit import DateJob, fit_date
from calib.papers.choi_sircar.skews import skew_exhibits
from calib.papers.comparison import beside_published, date_jobs, fit_all, is_index, rmse, tranches
from calib.papers.exhibit import Entry, Exhibit, Sources, published
from calib.problem.outcome import DateFit
from calib.solvers.executor import Executor
from sim.runfile.loading import load_run, presets

_PRESET, _QUOTES = "choi-sircar-backward", "cdx-ig-2004-2010"
_IN_SAMPLE = (
    "Every figure is in sample, with more parameters than quotes. A close fit does not show that a model is true."
)


class _Variant(NamedTuple):
    name: str
    recoveries: str | None = "constant"  # None is the preset's
    disperse: int = 1
    left_out: str = ""  # of what the preset knows of Series 9


_VARIANTS = (
    _Variant("the paper's, at five years", left_out="ends"),
    _Variant("with true maturities", left_out="defaults"),
    _Variant("... and past defaults: the base"),
    _Variant("base, dispersed", disperse=5),
    _Variant("base, independent recoveries", "independent"),
    _Variant("base, Markov recoveries", "markov"),
    _Variant("base, declining recoveries: the preset", None),
    _Variant("the preset, dispersed", None, 5),
)


def preset_jobs(sources: Sources) -> dict[Day, DateJob]:
    return date_jobs(load_run(presets()[_PRESET]), sources, _QUOTES)


def _jobs(variant: _Variant, sources: Sources) -> dict[Day, DateJob]:
    keys = load_run(presets()[_PRESET]).to_dict()
    recipe = keys["calibrate"]
    if variant.recoveries:
        keys["recoveries"] = {"model": variant.recoveries}
        recipe["free"].remove("recoveries.decline")
    if variant.left_out:
        recipe["off_the_run"] = [
            each | {"defaults": []} for each in recipe["off_the_run"] if variant.left_out != "ends"
        ]
    return date_jobs(load_run(keys), sources, _QUOTES, disperse=variant.disperse)


def _printed(sources: Sources) -> Mapping[str, Any]:
    return {} if sources.has_quotes else published("choi-sircar")["backward"]


def _mean_rmse(labels: tuple[str, ...], fits: Sequence[DateFit], printed: Mapping[str, Any]) -> Entry:
    ours = [fit.rmse_bid_ask for fit in fits if fit.rmse_bid_ask is not None]
    return Entry(
        labels=labels,
        unit="bid-ask widths",
        ours=fmean(ours) if ours else None,
        published=fmean(printed[str(fit.date)]["rmse"] for fit in fits) if printed else None,
        fitted=True,
        note="" if ours else "The quotes lack bid-ask widths.",
    )


def backward(sources: Sources, executor: Executor) -> list[Exhibit]:
    jobs, printed = preset_jobs(sources), _printed(sources)
    found, failures = fit_all(fit_date, {(date,): job for date, job in jobs.items()}, executor)
    fits = {str(date or "undated"): fit for (date,), fit in found.items()}
    ages = [f"{date}: {' '.join(job.day.notes)}" for date, job in jobs.items() if job.day.notes]
    mean = _mean_rmse(("mean",), list(fits.values()), printed)

    def rows(kind: str) -> Iterator[Entry]:
        for date, fit in fits.items():
            quotes = [quote for quote in fit.quotes if is_index(quote) == (kind == "index")]
            for quote, entry in zip(quotes, beside_published(quotes, printed.get(date, {}).get(kind)), strict=True):
                # An old series' five-year index stands with the others, whatever it has left.
                old = jobs[fit.date].day.notes and is_index(quote) and quote is quotes[-1]
                yield replace(entry, labels=(date, "5y index" if old and printed else entry.labels[0]))

    return [
        Exhibit(
            title="The RMSE of the tranches, by (6.1)",
            headers=("Date",),
            entries=tuple(
                rmse((date,), tranches(fit), relative=False, published=printed.get(date, {}).get("rmse"))
                for date, fit in fits.items()
            ),
            notes=(
                f"Ours is calibrate {_PRESET}: the paper's model, with recoveries that decline as defaults mount.",
                *["The paper prints no RMSE for its first five dates. Those are from its prices."] * bool(printed),
                *ages,
                _IN_SAMPLE,
            ),
            across="Date",
            failures=failures,
        ),
        Exhibit(title="Its mean over the dates", headers=("Dates",), entries=(mean,)),
        Exhibit(
            title="The tranches (Table 6)",
            headers=("Date", "Tranche"),
            entries=tuple(rows("tranches")),
            across="Date",
            apart="Tranche",
        ),
        Exhibit(
            title="The index (Table 5)",
            headers=("Date", "Contract"),
            entries=tuple(rows("index")),
            notes=("We match the index nearest five years, and weigh the others with the tranches.",),
            across="Date",
            apart="Contract",
        ),
        *skew_exhibits(list(fits.values()), sources),
    ]


def _index_residual(fits: Sequence[DateFit], longest: bool) -> float | None:
    sizes = []
    for fit in fits:
        index = sorted(filter(is_index, fit.quotes), key=lambda quote: abs(quote.maturity - 5))
        sizes += [abs(q.model / q.market - 1) for q in (index[:1] if longest else index[1:]) if q.market]
    return 100 * max(sizes) if sizes else None


def _scores(name: str, fits: Sequence[DateFit], printed: Mapping[str, Any]) -> Iterator[Entry]:
    yield _mean_rmse(("mean RMSE", name), fits, printed)
    yield Entry(labels=("parameters a date", name), unit="count", ours=max(fit.unknowns or 0 for fit in fits))
    for measure, longest in ("largest miss of the main index", True), ("largest miss of the other", False):
        if (size := _index_residual(fits, longest)) is not None:
            yield Entry(labels=(measure, name), unit="%", ours=round(size, 2))


def gains(sources: Sources, executor: Executor) -> list[Exhibit]:
    jobs: dict[tuple[Day, str], DateJob] = {}
    same = {}  # most dates have no past to leave out, and are fitted once
    for variant in _VARIANTS:
        for date, job in _jobs(variant, sources).items():
            twins = (key for key, old in jobs.items() if (old.day, old.recipe.disperse) == (job.day, variant.disperse))
            same[date, variant.name] = next(twins, (date, variant.name))
            jobs.setdefault(same[date, variant.name], job)
    found, failures = fit_all(fit_date, jobs, executor)
    fits = {key: found[twin] for key, twin in same.items() if twin in found}
    # Means are comparable only over the same dates.
    whole = {date for date, _ in fits if all((date, variant.name) in fits for variant in _VARIANTS)}
    scores = [
        entry
        for n, variant in enumerate(_VARIANTS)
        if (own := [fit for (date, name), fit in fits.items() if name == variant.name and date in whole])
        for entry in _scores(variant.name, own, {} if n else _printed(sources))
    ]
    measures = list(dict.fromkeys(entry.labels[0] for entry in scores))
    return [
        Exhibit(
            title=f"What each change gains, over {len(whole)} date{'s' * (len(whole) != 1)}",
            headers=("Measure", "Model"),
            entries=tuple(sorted(scores, key=lambda entry: measures.index(entry.labels[0]))),
            notes=(
                "Dispersed names are five groups whose intensities are lognormal multiples of one another. Independent "
                "and Markov recoveries are Eckner's (2007), 30 points either side of 35%. Declining ones start at 65% "
                "and fall by 30 points with a fitted chance at each default.",
                "The main index is the one nearest five years. The paper misses it by up to 10.75%, and the one-year "
                "by up to 29.28%.",
                _IN_SAMPLE,
            ),
            failures=failures,
        ),
        Exhibit(
            title="The RMSE of each date",
            headers=("Date", "Model"),
            entries=tuple(
                rmse((str(date or "undated"), name), tranches(fits[date, name]), relative=False)
                for date, name in sorted(fits, key=lambda key: str(key[0]))
            ),
            across="Date",
        ),
    ]
