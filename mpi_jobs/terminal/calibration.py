"""A calibration as tables for a reader."""

import logging
from itertools import groupby
from typing import Any

from calib.problem.outcome import Calibration, DateFit, QuoteFit
from calib.solvers.least_squares import root_mean_square
from mpi_jobs.terminal.tables import print_basis, print_json, print_table, print_text
from mpi_jobs.text.basis import calibration_basis, is_warning
from mpi_jobs.text.labels import footnotes, marked, printable
from mpi_jobs.text.numbers import with_error
from mpi_jobs.text.states import date_state, quote_state
from sim.contracts.labels import contract_name, quote_unit

_MOST_PARAMETERS, _MOST_UNMATCHED = 40, 150
_log = logging.getLogger("tranchesim")


def print_calibration(found: Calibration, as_json: bool) -> None:
    if not as_json:
        _print_tables(found)
        return
    print_json(found.to_dict())
    for fit in found.dates:
        for note in dict.fromkeys([*(quote.note for quote in fit.quotes if quote.note), *fit.notes]):
            _log.warning("Warning%s: %s", f", on {fit.date}" if fit.date else "", note)
        if unmatched := list(dict.fromkeys(printable(name.label) for name in fit.names if not name.matched)):
            _log.warning("Warning: these names are not matched at every tenor: %s.", ", ".join(unmatched))
    for note in found.notes:
        _log.warning("Warning: %s", note)


def _print_tables(found: Calibration) -> None:
    for fit in found.dates:
        if fit.run is None:
            print_text(f"{fit.date}: FAILED: {fit.error}", " ")
            continue
        print_text(fit.run.title)
        _print_parameters(fit)
        if fit.options:
            _print_options(fit)
        if fit.names:
            _print_names(fit)
        if fit.quotes:
            _print_quotes(fit)
        print_text(*("Warning: " * is_warning(note, fit) + note for note in fit.notes), " ")
    if len(found.dates) > 1:
        print_table(
            ["Date", "State", "Tranche RMSE,\nbid-ask widths", "Option\nRMSE %"],
            list(map(_summary, found.dates)),
            left=2,
        )
        if len(sizes := [fit.rmse_bid_ask for fit in found.dates if fit.rmse_bid_ask is not None]) > 1:
            print_text(f"Mean tranche RMSE over {len(sizes)} dates: {sum(sizes) / len(sizes):.2f} bid-ask widths")
    if any(quote.matched is not None and fit.paths for fit in found.dates for quote in fit.quotes):
        print_text(
            "A matched quote's Model is on the fit's own random numbers, and its s.e. is the error that they leave in "
            "the fit. Fresh is what simulate gives for the fitted run, on other numbers."
        )
    basis = calibration_basis(found)
    print_text(*(note for note in found.notes if not (basis and note in basis.warnings)))
    if basis:
        print_basis(basis)
    if not found.finished:
        print_text(f"UNFINISHED: these are the {len(found.dates)} dates that are done so far.")


def _summary(fit: DateFit) -> list[str]:
    return [
        str(fit.date),
        date_state(fit),
        "" if fit.rmse_bid_ask is None else f"{fit.rmse_bid_ask:.2f}",
        "" if fit.option_rmse is None else f"{100 * fit.option_rmse:.2f}",
    ]


def _print_parameters(fit: DateFit) -> None:
    def text(value: Any) -> str:
        if not isinstance(value, dict):
            return f"{value:.5g}"
        if "until" not in value:
            return ", ".join(f"{key} {each:.5g}" for key, each in value.items())
        return ", ".join(
            f"{rate:.5g} until {time:g}y" for time, rate in zip(value["until"], value["rates"], strict=True)
        )

    rows = [[key, text(value)] for key, value in fit.parameters.items()]
    if len(rows) > _MOST_PARAMETERS:
        groups = [row for row in rows if row[0].startswith("pool[")]
        rest = [f"and {len(groups) - 3} more of the pool", ""]
        rows = [*(row for row in rows if row not in groups), *groups[:3], rest]
    if rows:
        print_table(["Fitted", "Value"], rows, left=2)


def _print_options(fit: DateFit) -> None:
    rows = []
    for maturity, group in groupby(fit.options, lambda option: option.maturity):
        options = list(group)
        errors = [100 * (option.model / option.market - 1) for option in options]
        central = min(options, key=lambda option: abs(option.moneyness - 1))
        figures = (
            100 * central.market,
            100 * central.model,
            root_mean_square(errors),
            max(errors, key=abs),
        )
        rows.append([f"{maturity:.4g}", str(len(options)), f"{central.moneyness:.3f}", *(f"{x:.2f}" for x in figures)])
    headers = [
        "Expiry,\nyears",
        "Options",
        "Central\nstrike",
        "Its vol %:\nmarket",
        "model",
        "Relative error %:\nRMSE",
        "largest",
    ]
    print_table(headers, rows, left=0)
    print_text(f"Root mean square relative error in volatility: {fit.option_rmse:.2%}")


def _print_names(fit: DateFit) -> None:
    matched, unmatched = ([name for name in fit.names if name.matched is state] for state in (True, False))
    if matched:
        worst, error = max(abs(name.model - name.target) for name in matched), max(name.model_se for name in matched)
        sampled = f", with errors up to {error:.2f}bp" * (error > 0)
        print_text(f"{len(matched):,} of {len(fit.names):,} CDS spreads are matched, within {worst:.2f}bp{sampled}.")
    if len(unmatched) > _MOST_UNMATCHED:
        size = root_mean_square([name.model / name.target - 1 for name in fit.names])
        print_text(
            f"{len(unmatched):,} are not. The root mean square residual of all is {size:.1%} of the spread. The "
            "largest follow, and --json or --table has every one."
        )
        unmatched = sorted(unmatched, key=lambda name: -abs(name.model - name.target))[: _MOST_UNMATCHED // 5]
    causes = list(dict.fromkeys(name.note for name in unmatched))
    rows = [
        [
            f"{printable(name.label)} [{chr(97 + causes.index(name.note))}]",
            f"{name.maturity:g}",
            f"{name.market:g}",
            "" if name.target == name.market else f"{name.target:.2f}",
            *with_error(name.model, name.model_se),
        ]
        for name in unmatched
    ]
    if rows:
        print_table(["NOT MATCHED", "Years", "Market bp", "Adjusted", "Model", "s.e."], rows)
    print_text(*(f"[{chr(97 + n)}] {cause}" for n, cause in enumerate(causes)))


def _print_quotes(fit: DateFit) -> None:
    notes = list(dict.fromkeys(quote.note for quote in fit.quotes if quote.note))

    def row(quote: QuoteFit) -> list[str]:
        residual = quote.model - quote.market
        return [
            marked(contract_name(quote.attach, quote.detach), quote.note, notes),
            quote_state(quote),
            quote_unit(quote.running_bp),
            f"{quote.maturity:g}",
            f"{quote.market:.6g}",
            *with_error(quote.model, quote.model_se),
            f"{round(residual, 2) + 0:+.2f}",
            f"{round(residual / quote.bid_ask, 1) + 0:+.1f}" if quote.bid_ask else "",
            *(with_error(quote.fresh, quote.fresh_se) if quote.fresh != quote.model else ("", "")),
            "" if quote.market_delta is None else f"{quote.market_delta:g}",
        ]

    sections = groupby(fit.quotes, lambda quote: None if (quote.attach, quote.detach) == (0, 1) else quote.maturity)
    headers = ["", "", "Unit", "Years", "Market", "Model", "s.e.", "Residual", "Bid-ask\nwidths", "Fresh", "s.e."]
    print_table([*headers, "Quoted\ndelta"], *([row(quote) for quote in quotes] for _, quotes in sections), left=3)
    sizes = [] if fit.rmse_bid_ask is None else [f"{fit.rmse_bid_ask:.2f} bid-ask widths"]
    sizes += [] if fit.rmse_relative is None else [f"{fit.rmse_relative:.2%} of the quotes"]
    if sizes:
        print_text(f"Root mean square residual of the tranches: {', or '.join(sizes)}")
    if fit.unknowns:
        in_sample = sum(quote.fitted for quote in fit.quotes) + len(fit.names)
        print_text(f"Parameters fitted: {fit.unknowns}. Quotes in sample: {in_sample}.")
    print_text(*footnotes(notes))
