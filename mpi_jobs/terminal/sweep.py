"""A sweep as a table for a reader."""

from calib.analysis.sweep import Sweep
from mpi_jobs.files.sweep import cell
from mpi_jobs.terminal.tables import log_warnings, print_basis, print_json, print_table, print_text
from mpi_jobs.text.basis import sweep_basis
from mpi_jobs.text.numbers import with_error
from mpi_jobs.text.states import point_state
from sim.contracts.labels import quote_unit, tranche_name
from sim.results import Result


def print_sweep(sweep: Sweep, as_json: bool) -> None:
    basis = sweep_basis(point.basis for point in sweep.points)
    if as_json:
        print_json(sweep.to_dict())
        if basis:
            log_warnings(basis)
        return
    figures = [_longest(point.result) if point.result else {} for point in sweep.points]
    names = list(dict.fromkeys(name for each in figures for name in each))
    rows = []
    for point, each in zip(sweep.points, figures, strict=True):
        values = [str(cell(value)) for value in point.values.values()]
        rows.append([*values, *(text for name in names for text in each.get(name, ("", ""))), point_state(point)])
    print_table([*sweep.axes, *(text for name in names for text in (name, "s.e.")), ""], rows, left=len(sweep.axes))
    print_text("These are the longest maturities. The table and --json have every contract.")
    quotes = [q for point in sweep.points if point.result for q in point.result.index + point.result.tranches]
    print_text(*(f"On some contracts: {note}" for note in dict.fromkeys(quote.note for quote in quotes if quote.note)))
    if basis:
        print_basis(basis)
    if not sweep.finished:
        print_text(f"UNFINISHED: these are the {len(sweep.points)} points that are done so far.")


def _longest(result: Result) -> dict[str, tuple[str, str]]:
    found, contracts = {}, result.run.contracts
    # Columns are named by the maturity as written, which stays the same over valuation dates.
    terms = contracts.index_maturities + contracts.tranche_maturities
    written = {contracts.time_of(term): f"{term:g}y" if isinstance(term, float) else str(term) for term in terms}
    for quotes in (result.index, result.tranches):
        longest = max((quote.maturity for quote in quotes), default=0)
        for quote in (quote for quote in quotes if quote.maturity == longest):
            name = (
                f"{written[longest]} {'index' if quotes is result.index else tranche_name(quote.attach, quote.detach)}"
            )
            if quote.upfront_pct is None:
                found[f"{name}\nbp"] = with_error(quote.spread_bp, quote.spread_bp_se, quote.spread_bp_bias)
            else:
                found[f"{name}\n{quote_unit(quote.running_bp)}"] = with_error(
                    quote.upfront_pct, quote.upfront_pct_se or 0, quote.upfront_pct_bias
                )
    return found
