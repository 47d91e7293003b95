"""The report of a calibration, of one date or many."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields
from typing import Any

from calib.problem.outcome import Calibration, DateFit, NameFit, OptionFit, QuoteFit
from calib.problem.recipe import Recipe
from mpi_jobs.report.document import (
    ERROR,
    Alert,
    Block,
    Cell,
    Facts,
    Listing,
    Origin,
    Report,
    Section,
    Table,
    a_few,
    download,
    estimate,
    mark,
    number,
)
from mpi_jobs.report.fits import names_chart, quotes_chart
from mpi_jobs.report.history import history_charts
from mpi_jobs.report.intensities import intensities_chart
from mpi_jobs.report.provenance import basis_blocks, how_to_repeat, run_among
from mpi_jobs.report.smiles import smile_blocks
from mpi_jobs.text.basis import calibration_basis, is_warning
from mpi_jobs.text.labels import described, footnotes
from mpi_jobs.text.states import count_unmatched, date_state, quote_state
from sim.basis.basis import basis_of
from sim.contracts.labels import contract_name, quote_unit
from sim.runfile.loading import run_text

_MOST_DATES = 16  # that have a section of their own
_MOST_IN_FULL = 3  # of those, the dates whose every figure is drawn
_MOST_PARAMETERS = 40


def calibration_report(found: Calibration, origin: Origin) -> Report:
    fitted = [fit for fit in found.dates if fit.run]
    opening: list[Block] = [Alert(f"{fit.date or 'The fit'} failed: {fit.error}") for fit in found.dates if fit.error]
    if len(opening) > _MOST_IN_FULL:
        opening = [Alert(f"Of {len(found.dates)} dates, {len(opening)} failed. The table of dates says why.")]
    if not found.finished:
        opening.insert(0, Alert(f"Unfinished: these are the {len(found.dates)} dates that are done so far."))
    if unmatched := sum(map(count_unmatched, fitted)):
        opening.append(Alert(f"Quotes that the fit set out to match and did not: {unmatched:,}."))
    several, sections = len(found.dates) > 1, []
    shown = a_few(range(len(fitted)), _MOST_DATES)
    if several:
        blocks: list[Block] = [_summary(found.dates), *history_charts(found.dates)]
        if len(shown) < len(fitted):
            blocks.append(f"Of {len(fitted)} fitted dates, {len(shown)} follow. The CSV files below have every one.")
        sections.append(Section("All dates", [*blocks, *_downloads(fitted)]))
    in_full = a_few(shown, _MOST_IN_FULL)
    for n in shown:
        fit = fitted[n]
        blocks = list(_date_blocks(fit, f"_{fit.date}" * several, n in in_full))
        sections.append(Section(str(fit.date or "The fit"), blocks if several else [*blocks, *_downloads(fitted)]))
    sections.append(_provenance(fitted, origin))
    first = fitted[0].run if fitted else None
    dates = f"{len(found.dates)} dates from {found.dates[0].date} to {found.dates[-1].date}" if several else ""
    title = f"Calibration of {dates}" if several else (first.title if first else "") or "Calibration"
    basis = calibration_basis(found)
    opening += basis_blocks(basis) if basis else ()
    opening += [note for note in found.notes if not (basis and note in basis.warnings)]
    return Report(title, described(first) if first else "No date is fitted", opening, sections)


def _summary(fits: Sequence[DateFit]) -> Table:
    def row(fit: DateFit) -> list[Cell]:
        return [
            str(fit.date),
            date_state(fit),
            number(fit.rmse_bid_ask, ".2f"),
            number(None if fit.option_rmse is None else 100 * fit.option_rmse, ".2f"),
            number(fit.paths or None, ","),
            fit.error,
        ]

    headers = ["Date", "State", "Tranche RMSE, bid-ask widths", "Option RMSE, % of volatility", "Paths", "Cause"]
    return Table("dates", "Dates", headers, list(map(row, fits)))


def _downloads(fits: Sequence[DateFit]) -> Iterator[Table]:
    for name, kind in (("quotes", QuoteFit), ("options", OptionFit), ("names", NameFit)):
        rows = [
            [fit.date, *(str(x).lower() if isinstance(x, bool) else x for x in astuple(each))]
            for fit in fits
            for each in getattr(fit, name)
        ]
        if rows:
            yield download(f"all_{name}", f"All the {name}", ["date", *(each.name for each in fields(kind))], rows)
    values = [[fit.date, *pair] for fit in fits for pair in _flat(fit.parameters)]
    yield download("all_parameters", "All the fitted parameters", ["date", "key", "value"], values)


def _flat(parameters: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    for key, value in parameters.items():
        if not isinstance(value, Mapping):
            yield key, value
        elif "until" in value:
            yield from ((f"{key} until {t:.4g}y", x) for t, x in zip(value["until"], value["rates"], strict=True))
        else:
            yield from _flat({f"{key}.{inner}": each for inner, each in value.items()})


def _date_blocks(fit: DateFit, suffix: str, in_full: bool) -> Iterator[Block]:
    assert fit.run
    yield from (Alert(note) if is_warning(note, fit) else note for note in fit.notes)
    yield from basis_of(fit.run).notes.splitlines() * in_full
    if fit.quotes:
        yield quotes_chart(fit, f"quotes{suffix}")
        yield _quotes(fit, f"quotes{suffix}")
    if fit.options:
        yield Facts([("Root mean square relative error in volatility", f"{fit.option_rmse:.2%}")])
        yield from smile_blocks(fit, suffix) if in_full else ()
    if fit.names:
        yield from [names_chart(fit, f"names{suffix}")] if in_full else ()
        yield from _unmatched(fit, f"unmatched_names{suffix}")
    if in_full:
        yield from intensities_chart(fit, f"intensities{suffix}")
    if rows := [[key, number(value, ".5g")] for key, value in _flat(fit.parameters)]:
        table = Table(f"parameters{suffix}", "Fitted parameters", ["Key", "Value"], rows)
        if len(rows) > _MOST_PARAMETERS:
            rest = [row for row in rows if not str(row[0]).startswith("pool[")]
            note = f"The CSV file also has the {len(rows) - len(rest):,} of the pool's groups."
            table = Table(table.name, table.title, table.headers, rest, [note], table.csv())
        yield table
    yield Listing("The fitted run", run_text(fit.run), f"fitted{suffix.replace('_', '-')}.toml", shown=False)


def _quotes(fit: DateFit, name: str) -> Table:
    notes = list(dict.fromkeys(quote.note for quote in fit.quotes if quote.note))

    def row(quote: QuoteFit) -> list[Cell]:
        residual = quote.model - quote.market
        return [
            contract_name(quote.attach, quote.detach),
            number(quote.maturity, ".4g"),
            quote_state(quote),
            quote_unit(quote.running_bp),
            number(quote.market),
            number(quote.bid_ask),
            *estimate(quote.model, quote.model_se),
            number(residual, "+z.2f"),
            number(residual / quote.bid_ask, "+z.1f") if quote.bid_ask else None,
            *estimate(quote.fresh if quote.fresh != quote.model else None, quote.fresh_se),
            number(quote.market_delta),
            mark(quote.note, notes),
        ]

    remarks = footnotes(notes)
    if fit.rmse_bid_ask is not None:
        remarks.append(f"Root mean square residual of the tranches: {fit.rmse_bid_ask:.2f} bid-ask widths.")
    if fit.rmse_relative is not None:
        remarks.append(f"Root mean square relative residual of the tranches: {fit.rmse_relative:.3f}.")
    if fit.unknowns is not None:
        remarks.append(f"Parameters that these quotes set: {fit.unknowns}.")
    if any(quote.fresh != quote.model for quote in fit.quotes):
        remarks.append("A matched quote's Model is on the fit's own random numbers. Fresh is on other numbers.")
    headers = ["Contract", "Years", "State", "Unit", "Market", "Bid-ask", "Model", ERROR, "Residual"]
    headers += ["Residual, widths", "Fresh", ERROR, "Quoted delta", "Note"]
    return Table(name, "Market and model", headers, list(map(row, fit.quotes)), remarks)


def _unmatched(fit: DateFit, name: str) -> Iterator[Table]:
    if unmatched := [each for each in fit.names if not each.matched]:
        notes = list(dict.fromkeys(each.note for each in unmatched if each.note))
        rows = [
            [
                x.label,
                *map(number, (x.maturity, x.market, x.target)),
                *estimate(x.model, x.model_se),
                mark(x.note, notes),
            ]
            for x in unmatched
        ]
        headers = ["Name", "Years", "Market, bp", "Target, bp", "Model, bp", ERROR, "Cause"]
        yield Table(name, "Names that are not matched", headers, rows, footnotes(notes))


def _provenance(fitted: Sequence[DateFit], origin: Origin) -> Section:
    run, tables = run_among(origin.inputs, "recipe", "tables"), origin.inputs.get("tables", {})
    command, facts = ["calibrate", "run.toml"], []
    if "seed" in run.get("run", {}):
        facts.append(("Seed", str(run["run"]["seed"])))
    if paths := sorted({fit.paths for fit in fitted} - {0}):
        facts.append(("Paths", " to ".join(f"{count:,}" for count in a_few(paths, 2))))
    for name in ("quotes", "options", "names"):
        if any(getattr(fit, name) for fit in fitted):
            command += [f"--{name}", f"input_{name}.csv" if name in origin.tables else f"{name.upper()}.csv"]
    if record := next((fit.run.fit for fit in fitted if fit.run), None):
        facts += [(f"SHA-256 of {each.name}", each.sha256) for each in record.inputs if each.sha256]
    else:
        facts += [
            (f"Digest of the {x}", str(tables.get(x))) for x in ("quotes", "options", "names") if f"--{x}" in command
        ]
    if len(dates := tables.get("dates", ())) == 1 and dates != ["None"]:
        command += ["--date", *dates]
    usual = Recipe().model_dump(mode="json")
    if recipe := {key: x for key, x in origin.inputs.get("recipe", {}).items() if x != usual.get(key)}:
        run["calibrate"] = _with_open_ends(recipe)
    remark = "The file keeps digests of the tables, and not the tables: put yours in place of the names in capitals."
    section = how_to_repeat(origin, facts, command, run, remark * (not origin.tables))
    kept = [Table(f"input_{name}", f"The {name}, as they were read", data=data) for name, data in origin.tables.items()]
    return Section(section.title, [*section.blocks, *kept])


def _with_open_ends(value: Any) -> Any:
    """JSON has null for the open end of a range, and TOML has infinity."""
    if isinstance(value, dict):
        return {key: _with_open_ends(each) for key, each in value.items()}
    if isinstance(value, list) and None in value:
        return [end if given is None else given for given, end in zip(value, (-math.inf, math.inf), strict=True)]
    return value
