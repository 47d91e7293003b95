"""Implied correlations as tables for a reader."""

import logging
from collections.abc import Sequence

from calib.analysis.base_curve import Interpolated
from calib.analysis.skew import Skew
from mpi_jobs.files.correlation import skew_dict
from mpi_jobs.terminal.tables import log_warnings, print_basis, print_json, print_table, print_text
from mpi_jobs.text.labels import footnotes, marked
from mpi_jobs.text.numbers import with_error
from sim.basis.basis import basis_of
from sim.contracts.labels import tranche_name
from sim.contracts.terms import Contract
from sim.models.run import Run

_log = logging.getLogger("tranchesim")


def print_skews(skews: Sequence[Skew], as_json: bool, run: Run, are_quoted: bool) -> None:
    basis = basis_of(run, quoted_on=[skew.date for skew in skews] if are_quoted else None)
    if as_json:
        print_json({"dates": [skew_dict(skew) for skew in skews], "basis": basis.to_dict()})
    for skew in skews:
        if not (as_json or skew.error):
            _print_skew(skew)
        on = f", on {skew.date}" if skew.date else ""
        if skew.error:
            _log.error("Error%s: %s", on, skew.error)
        if skew.note and as_json:
            _log.warning("Warning%s: %s", on, skew.note)
        for each in skew.interpolated:
            if each.arbitrage or (each.note and as_json):
                name = tranche_name(each.attach, each.detach)
                _log.warning("Warning%s, for %s at %.3g years: %s", on, name, each.maturity, each.note)
    (log_warnings if as_json else print_basis)(basis)


def _print_skew(skew: Skew) -> None:
    every = [found.note for _, found in skew.tranches] + [each.note for each in skew.interpolated]
    notes = list(dict.fromkeys(filter(None, every)))

    def start(terms: Contract | Interpolated, note: str) -> list[str]:
        return [marked(tranche_name(terms.attach, terms.detach), note, notes), f"{terms.maturity:.4g}"]

    def percent(value: float | None, error: float | None = 0.0) -> tuple[str, str]:
        if value is None:
            return "none", ""
        return with_error(100 * value, 100 * error) if error and error > 1e-5 else (f"{100 * value:.2f}", "")

    def figure(value: float | None, scale: float = 1.0) -> str:
        return "" if value is None else f"{scale * value:.2f}"

    print_text(str(skew.date or ""), skew.note)
    sections: dict[float, list[list[str]]] = {}
    most = max([1, *(len(found.compound) for _, found in skew.tranches)])
    for contract, found in skew.tranches:
        roots = [*map(percent, found.compound, found.compound_se)] or [percent(None)]
        cells = [cell for pair in roots + [("", "")] * (most - len(roots)) for cell in pair]
        row = [*start(contract, found.note), *percent(found.base, found.base_se), *cells]
        sections.setdefault(contract.maturity, []).append(row)
    if sections:
        headers = ["", "Years", "Base\n%", "s.e.", "Compound\n%", "s.e.", *["or\n%", "s.e."] * (most - 1)]
        print_table(headers, *sections.values())
    if skew.interpolated:
        rows = [
            [
                *start(each, each.note),
                *(figure(value, 100) for value in (each.attach_correlation, each.detach_correlation)),
                *map(figure, (each.spread_bp, each.upfront_pct)),
                "" if each.running_bp is None else f"{each.running_bp:g}",
                figure(each.expected_loss, 100),
            ]
            for each in skew.interpolated
        ]
        headers = ["Interpolated", "Years", "Base % at\nattach", "Base % at\ndetach", "Spread\nbp", "Upfront\n%"]
        print_table([*headers, "Coupon\nbp", "Expected\nloss %"], rows)
    print_text(*footnotes(notes))
    print()
