"""Risk as tables, for a reader and for a spreadsheet."""

import json
import math
from collections.abc import Iterator, Sequence

from calib.hedges.outcome import ContractRisk, PositionRisk, Risk, Sensitivity
from calib.tables.export import Value, table_bytes
from mpi_jobs.terminal.tables import print_result, print_table, print_text, tranche_name, with_error

TITLES = {
    "dv01": "DV01, per bp at",
    "group_delta": "Delta to",
    "jump_to_default": "Default in",
    "recovery": "Recovery, per point",
    "rate": "Rate, per bp",
    "variance": "Variance, per 1% of it",
    "catastrophe": "Catastrophe, per bp a year",
}
NOTIONAL = 1e6
_MOST_COLUMNS = 7


def print_risk(risk: Risk, as_json: bool) -> None:
    if as_json:
        print(json.dumps(risk.to_dict(), indent=2, allow_nan=False))
        return
    print_result(risk.result)
    _print_deltas(risk.tranches)
    for maturity in dict.fromkeys(tranche.maturity for tranche in risk.tranches or risk.index):
        contracts = [each for each in risk.index + risk.tranches if each.maturity == maturity]
        title = f"Sensitivities of protection bought on an outstanding {NOTIONAL:,.0f}, at {maturity:.4g} years"
        _print_sensitivities(title, [(contract_name(each.attach, each.detach), each) for each in contracts], NOTIONAL)
    if risk.total:
        names = [_printable(held.position.label) if held.position else "" for held in risk.positions]
        holdings = [*((name or f"#{n + 1}", risk.positions[n]) for n, name in enumerate(names)), ("Total", risk.total)]
        _print_positions(holdings)
        _print_sensitivities("Sensitivities of the positions", holdings, 1.0)
    print_text(f"\nBumps, on {risk.bump_paths:,} common paths:" if risk.bump_paths else "\nBumps:")
    print_text(*(f"  {name}: {text}." for name, text in risk.bumps.items()))
    print_text(*(f"  {name} does not apply: {reason}" for name, reason in risk.not_applicable.items()))
    if risk.precision_reached is False and risk.result.precision_reached:
        print_text("IMPRECISE: the deltas reached the cap on paths before the precision that was asked for.")


def _print_deltas(tranches: Sequence[ContractRisk]) -> None:
    notes = list(dict.fromkeys(tranche.correlation_note for tranche in tranches if tranche.correlation_note))

    def pair(value: float | None, error: float | None) -> tuple[str, str]:
        return ("none", "") if value is None else with_error(value, error or 0)

    def row(each: ContractRisk) -> list[str]:
        mark = f" [{notes.index(each.correlation_note) + 1}]" if each.correlation_note else ""
        return [
            tranche_name(each.attach, each.detach) + mark,
            f"{each.maturity:.4g}",
            *pair(each.index_delta, each.index_delta_se),
            *pair(each.base_correlation, each.base_correlation_se),
            " or ".join(f"{root:.3f}" for root in each.compound_correlations or ()) or "none",
        ]

    if tranches:
        maturities = dict.fromkeys(tranche.maturity for tranche in tranches)
        print_table(
            ["", "Years", "Index\ndelta", "s.e.", "Base\ncorrelation", "s.e.", "Compound\ncorrelation"],
            *([row(each) for each in tranches if each.maturity == maturity] for maturity in maturities),
        )
        print_text(*(f"[{number}] {note}" for number, note in enumerate(notes, start=1)))


def _print_positions(holdings: Sequence[tuple[str, PositionRisk]]) -> None:
    def rows(name: str, held: PositionRisk) -> Iterator[list[str]]:
        terms = ["", "", "", ""]
        if each := held.position:
            terms = [
                each.side,
                contract_name(each.attach, each.detach),
                f"{each.notional:,.0f}",
                f"{each.coupon_bp:.2f}",
            ]
        first = [name, *terms, *amount(held.value, held.value_se), amount(held.carry, 0)[0]]
        hedges = [[f"{h.maturity:.4g}", *amount(h.notional, h.notional_se)] for h in held.index_hedges]
        for n, hedge in enumerate(hedges or [["", "none", ""]]):
            yield [*([""] * len(first) if n else first), *hedge]

    print_text("\nPositions in protection. A negative hedge is index protection to sell.")
    headers = ["", "Side", "", "Notional", "Coupon\nbp", "Value", "s.e.", "Carry\na year", "Years", "Index\nto buy"]
    sections = holdings[:-1], holdings[-1:]
    print_table([*headers, "s.e."], *([row for each in part for row in rows(*each)] for part in sections), left=3)


def _print_sensitivities(title: str, holdings: Sequence[tuple[str, ContractRisk | PositionRisk]], scale: float) -> None:
    def cell(each: Sensitivity) -> str:
        value, error = amount(scale * each.value, scale * each.value_se)
        return f"{value} ({error})" if error else value

    columns = [{sensitivity_title(each): cell(each) for each in held.sensitivities} for _, held in holdings]
    if not (titles := dict.fromkeys(title for column in columns for title in column)):
        return
    print_text(f"\n{title}" + ", with errors in brackets" * any("(" in text for c in columns for text in c.values()))
    for first in range(0, len(holdings), _MOST_COLUMNS):
        shown = slice(first, first + _MOST_COLUMNS)
        rows = [[title, *(column.get(title, "none") for column in columns[shown])] for title in titles]
        print_table(["", *(name for name, _ in holdings[shown])], rows)


def sensitivity_title(each: Sensitivity) -> str:
    if each.group is not None:
        return f"{TITLES[each.name]} pool[{each.group}] {_printable(each.label or '')}".rstrip()
    return TITLES[each.name] + ("" if each.tenor is None else f" {each.tenor:.4g} years")


def contract_name(attach: float, detach: float) -> str:
    return "Index" if (attach, detach) == (0, 1) else tranche_name(attach, detach)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text[:40])


def amount(value: float, error: float) -> tuple[str, str]:
    """In currency: to whole units, or to cents where it is small."""
    decimals = 2 if math.hypot(value, error) < 100 else 0
    return f"{round(value, decimals) + 0.0:,.{decimals}f}", f"{error:,.{decimals}f}" if error >= 0.005 else ""


def risk_table(risk: Risk, suffix: str) -> bytes:
    """A row for each figure of each contract, of each position and of the total."""

    def rows(terms: Sequence[Value], figures: Sequence[Sensitivity]) -> Iterator[list[Value]]:
        for each in figures:
            yield [*terms, each.name, each.tenor, each.group, each.label, each.value, each.value_se, each.payment]

    def figure(name: str, value: float | None, error: float | None, tenor: float | None = None) -> Sensitivity:
        known = math.nan if value is None else value, math.nan if error is None else error
        return Sensitivity(name=name, tenor=tenor, value=known[0], value_se=known[1])

    table: list[list[Value]] = []
    for n, (quote, each) in enumerate(
        zip(risk.result.index + risk.result.tranches, risk.index + risk.tranches, strict=True)
    ):
        is_tranche = n >= len(risk.index)
        figures = [figure("spread_bp", quote.spread_bp, quote.spread_bp_se)]
        figures += [figure("upfront_pct", quote.upfront_pct, quote.upfront_pct_se)] * (quote.upfront_pct is not None)
        figures += [figure("index_delta", each.index_delta, each.index_delta_se)]
        figures += [figure("base_correlation", each.base_correlation, each.base_correlation_se)] * is_tranche
        kind = "tranche" if is_tranche else "index"
        terms: list[Value] = [kind, "", "buy", 1, each.maturity, each.attach, each.detach, quote.running_bp]
        table += rows(terms, [*figures, *each.sensitivities])
    for held in (*risk.positions, risk.total) if risk.total else ():
        terms = ["total", *[None] * 7]
        if p := held.position:
            terms = ["position", p.label, p.side, p.notional, p.maturity, p.attach, p.detach, p.coupon_bp]
        figures = [figure("value", held.value, held.value_se), figure("carry", held.carry, None)]
        figures += [figure("index_hedge", h.notional, h.notional_se, h.maturity) for h in held.index_hedges]
        table += rows(terms, [*figures, *held.sensitivities])
    headers = ["kind", "label", "side", "notional", "maturity", "attach", "detach", "coupon_bp"]
    return table_bytes(
        suffix, [*headers, "figure", "tenor", "group", "group_label", "value", "value_se", "payment"], table
    )
