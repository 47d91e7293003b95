"""From options through CDS spreads to tranches: Choi and Sircar (2013), 5.1 and 6.1."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from calib.calibration import fit_problem, plan_problem, read_problem
from calib.calibrators import recipe_for
from calib.data.observations import CreditQuote, Dated, OptionQuote
from calib.papers.comparison import contract, entry_of
from calib.papers.exhibit import Entry, Exhibit, Part, Sources
from calib.problem.outcome import DateFit
from calib.problem.problem import Problem
from calib.problem.quoted import changed, without_job_settings
from calib.solvers.executor import Executor
from sim.errors import argument
from sim.models.run import Run
from sim.options import price_options
from sim.pricing import price
from sim.runfile.loading import load_run, presets

_PRESET = "choi-sircar-forward"
# The synthetic market. Only w, the rate and the yield are the preset's.
TRUTH = {
    "market.eckner.kappa": 0.3,
    "market.eckner.mean": 0.1,
    "market.eckner.vol": 0.18,
    "market.eckner.jump_intensity": 0.06,
    "market.eckner.jump_mean": 0.4,
    "market.eckner.omega3": 0.25,
    "market.equity.rho": -0.6,
    "pool[0].loading": 0.15,
    "pool[0].own_initial": 0.003,
}


def _exhibits(sources: Sources, executor: Executor) -> list[Exhibit]:
    start = load_run(presets()[_PRESET])
    if sources.options is None or sources.quotes is None:
        return _round_trip(start, executor)
    study = read_problem(
        start, sources.quotes, sources.options, sources.names, sources.date, sources.dialect, recipe_for(start)
    )
    fits, notes = _fitted(study, executor)
    conclusion = (
        "From 2008 the paper finds the model's junior tranches above the market's and its senior ones below, and "
        "concludes that credit priced more systematic risk than equity did."
    )
    return [
        _quotes("Tranches from index options (5.1)", fits, [*notes, conclusion]),
        Exhibit(
            title="The fit of the common factor to the options (5.1.1)",
            headers=("Date",),
            entries=tuple(
                Entry(
                    labels=(str(fit.date or "undated"),),
                    unit="%",
                    ours=None if fit.option_rmse is None else 100 * fit.option_rmse,
                    fitted=True,
                    note=fit.error or "",
                )
                for fit in fits
            ),
            notes=("The root mean square relative error in volatility.",),
        ),
    ]


def _fitted(study: Problem, executor: Executor) -> tuple[Sequence[DateFit], list[str]]:
    """On the dates that have both options and quotes."""
    both = tuple(day for day in study.dates if day.options and day.quotes)
    notes = [f"{len(study.dates) - len(both)} dates that lack options or quotes are left out."] * (both != study.dates)
    study = replace(study, dates=both, notes=tuple(n for n in study.notes if not n.startswith("There are no ")))
    found = fit_problem(study, executor)
    fits = found.dates
    notes += [f"{fit.date} FAILED: {fit.error}" for fit in fits if fit.error]
    notes += [
        f"{fit.date or 'Undated'}: {unmatched} of the names' {len(fit.names)} CDS spreads are NOT MATCHED."
        for fit in fits
        if (unmatched := sum(not name.matched for name in fit.names))
    ]
    return fits, [*notes, *dict.fromkeys(note for fit in fits for note in fit.notes), *found.notes]


def _round_trip(start: Run, executor: Executor) -> list[Exhibit]:
    truth = changed(start, TRUTH)
    priced = price(truth)
    quotes = tuple(
        CreditQuote(q.maturity, q.attach, q.detach, q.running_bp or q.spread_bp, q.upfront_pct)
        for q in priced.index + priced.tranches
    )
    smiles = price_options(truth, maturities=[1, 2, 5], moneyness=[0.5, 0.7, 0.85, 1, 1.15, 1.3, 1.6])
    options = tuple(OptionQuote(option.maturity, option.moneyness, option.vol) for option in smiles if option.vol)
    tables = Dated("synthetic", {None: quotes}), Dated("synthetic", {None: options})
    (fit,), _ = _fitted(plan_problem(without_job_settings(start), *tables, None, recipe_for(start)), executor)
    notes = [
        f"The market here is SYNTHETIC: {len(options)} options and these quotes, all priced by one known run. It tests "
        "the method, and says nothing of real markets. The fit starts elsewhere, but is given the true w.",
        f"The paper's options are not published. With both {argument('options', 'FILE')} and "
        f"{argument('quotes', 'FILE')} this part uses yours.",
    ]
    return [
        _quotes("Tranches from index options (5.1), on a synthetic market", [fit], notes),
        _parameters(fit.parameters),
    ]


def _parameters(found: Mapping[str, float]) -> Exhibit:
    return Exhibit(
        title="The parameters that come back from the synthetic market",
        headers=("Key",),
        entries=tuple(Entry(labels=(key,), unit="", ours=found[key], market=true) for key, true in TRUTH.items()),
        notes=("Market is the value in the run that made the synthetic prices.",),
    )


def _quotes(title: str, fits: Sequence[DateFit], notes: Sequence[str]) -> Exhibit:
    entries = tuple(entry_of((str(fit.date or "undated"), contract(q)), q) for fit in fits for q in fit.quotes)
    return Exhibit(title=title, headers=("Date", "Contract"), entries=entries, notes=tuple(notes), apart="Date")


PART = Part(
    "forward",
    "Tranches from options and CDS spreads, yours or synthetic",
    _exhibits,
    frozenset({"options", "quotes", "names", "date"}),
)
