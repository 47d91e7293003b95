"""Prices as a table for a reader."""

import logging

from mpi_jobs.terminal.tables import log_warnings, print_basis, print_json, print_table, print_text
from mpi_jobs.text.basis import extrapolated
from mpi_jobs.text.labels import BIAS_NOTE, contract_terms, described, footnotes, loss_bias, marked
from mpi_jobs.text.numbers import with_bias, with_error
from sim.basis.basis import basis_of
from sim.contracts.labels import tranche_name
from sim.results import Quote, Result

_log = logging.getLogger("tranchesim")


def print_prices(result: Result, as_json: bool) -> None:
    if not as_json:
        print_result(result)
        print_basis(basis_of(result.run))
        return
    print_json(result.to_dict())
    for note in dict.fromkeys(quote.note for quote in result.index + result.tranches if quote.note):
        count = sum(quote.note == note for quote in result.index + result.tranches)
        _log.warning("Warning, on %d of the contracts: %s", count, note)
    log_warnings(basis_of(result.run))


def print_result(result: Result) -> None:
    run, notes = result.run, list(dict.fromkeys(q.note for q in result.index + result.tranches if q.note))
    method = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in result.method.items())
    print_text(basis_of(run).title, described(run))
    print_text(*contract_terms(run.contracts))
    if result.paths:
        print_text(f"{result.paths:,} paths: {method}")
    if not result.finished:
        print_text("UNFINISHED: these figures are from the paths done so far.")
    if share := getattr(run.run, "share", None):
        print_text(f"SHARE {share}: these figures are from its own paths. tranchesim merge joins the shares.")
    if not result.index + result.tranches:
        print_text("These are too few paths for prices with errors.")
        return
    if result.precision_reached is False:
        print_text("IMPRECISE: the run reached its cap on paths before the precision that was asked for.")

    def row(quote: Quote, name: str) -> list[str]:
        upfront = ["", "", "", ""]
        if quote.upfront_pct is not None:
            upfront = [
                *with_bias(quote.upfront_pct, quote.upfront_pct_se or 0, quote.upfront_pct_bias),
                f"{quote.running_bp:g}",
            ]
        return [
            marked(name, quote.note, notes),
            quote.maturity_date,
            f"{quote.maturity:.2f}" if quote.maturity_date else f"{quote.maturity:g}",
            f"{quote.factor:.4f}" if run.contracts.defaults else "",
            *with_bias(quote.spread_bp, quote.spread_bp_se, quote.spread_bp_bias),
            *upfront,
            "" if quote.accrued_pct is None else f"{quote.accrued_pct:.4f}",
            *(
                "" if x is None else with_error(x, quote.upfront_pct_se or 0, quote.upfront_pct_bias)[0]
                for x in (quote.cash_pct, quote.price_pct)
            ),
            *with_error(100 * quote.expected_loss, 100 * quote.expected_loss_se, loss_bias(quote, 100)),
            "" if quote.variance_ratio is None else f"{quote.variance_ratio:.1f}",
            extrapolated(run.extrapolates(quote.maturity, quote.attach, quote.detach)),
        ]

    sections = [[row(quote, "Index") for quote in result.index]]
    for maturity in dict.fromkeys(quote.maturity for quote in result.tranches):
        quotes = [quote for quote in result.tranches if quote.maturity == maturity]
        sections.append([row(quote, tranche_name(quote.attach, quote.detach)) for quote in quotes])
    headers = [
        "",
        "Maturity",
        "Years",
        "Factor",
        "Spread\nbp",
        "s.e.",
        "Bias",
        "Upfront\n%",
        "s.e.",
        "Bias",
        "Coupon\nbp",
    ]
    headers += ["Accrued\n%", "Cash\n%", "Price", "Expected\nloss %", "s.e.", "Control\ngain", ""]
    print_table(headers, *sections)
    if any(quote.spread_bp_bias is not None for quote in result.index + result.tranches):
        print_text(BIAS_NOTE)
    if any(quote.variance_ratio for quote in result.index + result.tranches):
        print_text("Control gain is the quote's variance without control variates, over that with them.")
    print_text(*footnotes(notes))
