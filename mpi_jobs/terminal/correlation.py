"""Implied correlations as a table for a reader, as JSON and as a file."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from calib.correlation.base_curve import Interpolated
from calib.correlation.implied import Correlations
from calib.correlation.skew import Skew
from calib.tables.export import table_bytes
from mpi_jobs.terminal.tables import print_table, print_text, tranche_name, with_error
from sim.contracts.terms import Contract

_log = logging.getLogger("tranchesim")


def print_skews(skews: Sequence[Skew], as_json: bool) -> None:
    if as_json:
        print(json.dumps({"dates": [_as_dict(skew) for skew in skews]}, indent=2, allow_nan=False))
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


def skew_table(skews: Sequence[Skew], suffix: str) -> bytes:
    """A row for each tranche, implied or interpolated. A compound correlation has a column for each root."""
    rows: list[dict[str, Any]] = []
    for skew in skews:
        for contract, found in skew.tranches:
            row = _implied(contract, found) | {"note": f"{found.note} {skew.note}".strip()}
            for n, (root, error) in enumerate(zip(found.compound, found.compound_se, strict=True), start=1):
                row |= {f"compound_correlation_{n}": root, f"compound_correlation_{n}_se": error}
            rows.append(row | {"date": skew.date, "kind": "implied"})
        for each in skew.interpolated:
            flags = {key: str(getattr(each, key)).lower() for key in ("extrapolated", "arbitrage")}
            rows.append(asdict(each) | flags | {"date": skew.date, "kind": "interpolated"})
        if not skew.tranches:
            rows.append({"date": skew.date, "note": skew.error or skew.note})
    roots = max([2, *(len(found.compound) for skew in skews for _, found in skew.tranches)])
    headers = ["date", "kind", "maturity", "maturity_date", "attach", "detach"]
    headers += ["base_correlation", "base_correlation_se"]
    headers += [f"compound_correlation_{n + 1}{ending}" for n in range(roots) for ending in ("", "_se")]
    headers += [field.name for field in fields(Interpolated) if field.name not in headers]
    return table_bytes(suffix, headers, [[row.get(header) for header in headers] for row in rows])


def _implied(contract: Contract, found: Correlations) -> dict[str, Any]:
    return {
        "maturity": contract.maturity,
        "maturity_date": contract.dates.maturity.isoformat() if contract.dates else "",
        "attach": contract.attach,
        "detach": contract.detach,
        "base_correlation": found.base,
        "base_correlation_se": found.base_se,
        "compound_correlations": found.compound,
        "compound_correlations_se": found.compound_se,
        "note": found.note,
    }


def _as_dict(skew: Skew) -> dict[str, Any]:
    def filled(row: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in row.items() if value != ""}

    return filled(
        {
            "date": skew.date and skew.date.isoformat(),
            "tranches": [filled(_implied(*each)) for each in skew.tranches],
            "interpolated": [filled(asdict(each)) for each in skew.interpolated],
            "note": skew.note,
            "error": skew.error,
        }
    )


def _print_skew(skew: Skew) -> None:
    every = [found.note for _, found in skew.tranches] + [each.note for each in skew.interpolated]
    notes = list(dict.fromkeys(filter(None, every)))

    def start(terms: Contract | Interpolated, note: str) -> list[str]:
        mark = f" [{notes.index(note) + 1}]" if note else ""
        return [tranche_name(terms.attach, terms.detach) + mark, f"{terms.maturity:.4g}"]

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
    print_text(*(f"[{number}] {note}" for number, note in enumerate(notes, start=1)))
    print()
