"""The study of Shi (2012)."""

from collections.abc import Sequence

from calib.data.observations import CreditQuote
from calib.data.quotes.quote_table import read_quotes
from calib.estimation.shi.homogeneous import Homogeneous, fit_homogeneous
from calib.papers.comparison import of_model, only_date
from calib.papers.exhibit import Entry, Exhibit, Paper, Part, Sources, published
from calib.papers.shi_synthetic import flat_smile, recovered_firm, recovered_pool
from calib.problem.planning import quotes_by_date
from calib.problem.quoted import changed, with_contracts
from calib.solvers.executor import Executor
from calib.solvers.least_squares import root_mean_square
from sim.arrays import Floats
from sim.errors import InputError
from sim.models.shi_chadam import ShiChadamRun
from sim.runfile.loading import CONFIGS, load_run, presets

_LAWS = {"gamma": "Gamma", "t": "t4", "lognormal": "Lognormal"}


def _layer(quote: CreditQuote) -> str:
    return quote.name.removesuffix(" tranche").removeprefix("5-year ")


def _quotes(sources: Sources, shipped: str) -> tuple[CreditQuote, ...]:
    table = read_quotes(sources.quotes_or(CONFIGS / "quotes" / f"{shipped}.csv"), sources.dialect)
    by_date = quotes_by_date(table, sources.date)
    quotes = by_date[only_date(by_date, table.source)]
    if isinstance(quotes, InputError):
        raise quotes
    if len(quotes) < 3:
        raise InputError(f"three parameters need three quotes, and it has {len(quotes)}.", "Add some.", table.source)
    if zero := [quote.name for quote in quotes if not quote.market]:
        raise InputError(f"the {zero[0]} is quoted at 0, and has no relative error.", "Leave it out.", table.source)
    return quotes


def _itraxx(sources: Sources, executor: Executor) -> Sequence[Exhibit]:
    quotes = _quotes(sources, "itraxx-2004-08-23")
    preset = of_model(ShiChadamRun, load_run(presets()["shi-itraxx-2004-08-23"]))
    run = with_contracts(changed(preset, {"contracts": {"legs": "mid-period", "index_maturities": [5]}}), quotes)
    printed = {} if sources.has_quotes else published("shi")["itraxx"]
    models = [Homogeneous(run, quotes, law) for law in _LAWS]
    models += [
        Homogeneous(run, quotes, law, printed[law]["rho"], shared) for shared in (False, True) for law in printed
    ]
    fits = {}
    for n, best in executor.spread(fit_homogeneous, models):
        if isinstance(best, Exception):
            raise best
        fits[n] = best
        executor.say(f"Fit {len(fits)} of {len(models)}")

    prices, errors, parameters = [], [], []
    for n, (law, name) in enumerate(_LAWS.items()):
        best, blank = fits[n], [None] * len(quotes)
        theirs = printed.get(law, {"model": blank, "error_pct": blank, "rho": None})
        rows = zip(quotes, best.residuals.tolist(), theirs["model"], theirs["error_pct"], strict=True)
        for quote, residual, figure, error in rows:
            labels, unit = (name, _layer(quote)), "bp" if quote.upfront_pct is None else "% upfront"
            ours = quote.market * (1 + residual)
            prices.append(
                Entry(labels=labels, unit=unit, ours=ours, published=figure, market=quote.market, fitted=True)
            )
            errors.append(Entry(labels=labels, unit="%", ours=100 * abs(residual), published=error, fitted=True))
        overall = root_mean_square(theirs["error_pct"]) if printed else None
        errors.append(_rmse((name, "All, by (4.21)"), best.residuals, overall))
        for key, value in models[n].parameters(best.values).items():
            note = "At a bound of the search." if key.replace("rho", "angle") in best.at_bound else ""
            parameters.append(Entry(labels=(name, key), unit="", ours=value, published=theirs.get(key), note=note))

    where = "your quotes" if sources.has_quotes else "the iTraxx of 23 August 2004"
    method = (
        "Rho and the factors' mean and std are fitted by (4.21), and each firm has its own Z. Assumed: 125 names, a "
        "rate of 3%, a recovery of 40% and a volatility of 0.1, which does little but set the factors' scale."
    )
    caveat = "The t law lets firms start in default, and its fit rests on that. It is no guide to shorter maturities."
    headers = ("Law", "Tranche")
    exhibits = [
        Exhibit(title=f"Table 1: the homogeneous model on {where}", headers=headers, entries=tuple(prices),
                notes=(method, caveat)),
        Exhibit(title="Table 1: the parameters", headers=("Law", "Parameter"), entries=tuple(parameters)),
        Exhibit(title="Table 2: relative errors", headers=headers, entries=tuple(errors), across="Tranche",
                apart="Law"),
    ]  # fmt: skip
    if printed:
        readings = tuple(
            _rmse(
                ("One for all" if model.shared else "One each", _LAWS[model.law]),
                fits[n].residuals,
                root_mean_square(printed[model.law]["error_pct"]),
            )
            for n, model in enumerate(models)
            if model.rho is not None
        )
        title = "Table 2 with the printed rho: the error (4.21) under the two readings of Z"
        note = "(4.9) gives each firm a Z, and (4.13) gives one to all. The factors' mean and std are fitted."
        exhibits.append(Exhibit(title=title, headers=("Z", "Law"), entries=readings, notes=(note,)))
    return exhibits


def _rmse(labels: tuple[str, str], residuals: Floats, printed: float | None) -> Entry:
    return Entry(labels=labels, unit="%", ours=100 * root_mean_square(residuals), published=printed, fitted=True)


def _cdx(sources: Sources, executor: Executor) -> Sequence[Exhibit]:
    """An upfront's residual over the running spread's is the annuity, which cannot exceed the maturity."""
    quotes, printed = _quotes(Sources(), "cdx-ig-2011-10-19"), published("shi")["cdx"]
    entries = tuple(
        Entry(labels=(_layer(quote),), unit="years", ours=100 * (upfront - quote.market) / (spread - quote.running_bp))
        for quote, upfront, spread in zip(quotes, printed["upfront_pct"], printed["running_bp"], strict=True)
    )
    note = (
        "Each is the printed upfront's miss over the printed running spread's miss. A five-year annuity is below 5, so "
        "no one model gives both tables."
    )
    title = "Tables 4 and 5: the annuities that the printed prices of 19 October 2011 imply"
    return [Exhibit(title=title, headers=("Tranche",), entries=entries, notes=(note,))]


PAPER = Paper(
    citation="Shi (2012), Structural Model for Credit Default in One and Higher Dimensions",
    parts=(
        Part("itraxx", "Tables 1 and 2: the homogeneous model's fit", _itraxx, frozenset({"quotes", "date"})),
        Part("cdx", "Tables 4 and 5, checked against each other", _cdx),
        Part("firm", "Section 3.3, on a synthetic firm", recovered_firm, frozenset({"seed"})),
        Part("pool", "Section 4.3, on a synthetic pool", recovered_pool, frozenset({"seed"})),
        Part("vix", "Section 4.4, on a synthetic flat smile", flat_smile),
    ),
    limits=(
        "Table 1 prints no volatility, rate, recovery, mean or std, so our column is a new fit to the same quotes. "
        "With the Gamma and lognormal laws no fit that we found comes near the printed one, under either reading of Z.",
        "Figures 1 to 4 need four firms' daily options and CDS spreads, which are not printed. "
        "tranchesim liability gives the model's curve from yours, as its history.",
        "Step 1 of section 3.3.1 has no solution as printed, since one option at the money says almost nothing of the "
        "liability. We fit it with the volatility, to several strikes.",
        "Tables 4, 5 and 7 and Figure 5 need the daily options of 123 firms, which are not printed. "
        "tranchesim loadings builds that pool from yours, and with VIX-like volatilities the variant of Table 7.",
        "Tables 3 and 6 quote other sources, and hold no result of this model.",
    ),
)
