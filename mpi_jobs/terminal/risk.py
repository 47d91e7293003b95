"""Risk as tables for a reader."""

from collections.abc import Iterator, Sequence

from calib.hedges.outcome import ContractRisk, PositionRisk, Risk, Sensitivity
from mpi_jobs.terminal.prices import print_result
from mpi_jobs.terminal.tables import log_warnings, print_basis, print_json, print_table, print_text
from mpi_jobs.text.basis import OFF_MARKET, extrapolated
from mpi_jobs.text.labels import footnotes, marked
from mpi_jobs.text.numbers import amount, with_error
from mpi_jobs.text.sensitivities import NOTIONAL, sensitivity_title, short_label
from sim.basis.basis import basis_of
from sim.contracts.labels import contract_name, tranche_name

_MOST_COLUMNS = 7


def print_risk(risk: Risk, as_json: bool) -> None:
    if as_json:
        print_json(risk.to_dict())
        log_warnings(basis_of(risk.result.run))
        return
    print_result(risk.result)
    _print_deltas(risk.tranches)
    title = f"Sensitivities of protection bought on an outstanding {NOTIONAL:,.0f}"
    maturities = dict.fromkeys(tranche.maturity for tranche in risk.tranches or risk.index)
    for maturity in maturities:
        contracts = [each for each in risk.index + risk.tranches if each.maturity == maturity]
        named = [(contract_name(each.attach, each.detach), each) for each in contracts]
        _print_sensitivities(f"{title}, at {maturity:.4g} years", named, NOTIONAL)
    others = [(f"{each.maturity:.4g}y", each) for each in risk.index if each.maturity not in maturities]
    _print_sensitivities(f"{title}, on the index's other maturities", others, NOTIONAL)
    if risk.total:
        names = [short_label(held.position.label) if held.position else "" for held in risk.positions]
        holdings = [*((name or f"#{n + 1}", risk.positions[n]) for n, name in enumerate(names)), ("Total", risk.total)]
        _print_positions(holdings)
        _print_sensitivities("Sensitivities of the positions", holdings, 1.0)
    print_text(f"\nBumps, on {risk.bump_paths:,} common paths:" if risk.bump_paths else "\nBumps:")
    print_text(*(f"  {name}: {text}." for name, text in risk.bumps.items()))
    print_text(*(f"  {name} does not apply: {reason}" for name, reason in risk.not_applicable.items()))
    if risk.precision_reached is False and risk.result.precision_reached:
        print_text("IMPRECISE: the deltas reached the cap on paths before the precision that was asked for.")
    print_text(" ")
    print_basis(basis_of(risk.result.run))


def _print_deltas(tranches: Sequence[ContractRisk]) -> None:
    notes = list(dict.fromkeys(tranche.correlation_note for tranche in tranches if tranche.correlation_note))

    def pair(value: float | None, error: float | None) -> tuple[str, str]:
        return ("none", "") if value is None else with_error(value, error or 0)

    def row(each: ContractRisk) -> list[str]:
        return [
            marked(tranche_name(each.attach, each.detach), each.correlation_note, notes),
            f"{each.maturity:.4g}",
            *pair(each.index_delta, each.index_delta_se),
            "" if each.market_delta is None else f"{each.market_delta:g}",
            *pair(each.base_correlation, each.base_correlation_se),
            " or ".join(f"{root:.3f}" for root in each.compound_correlations or ()) or "none",
        ]

    if tranches:
        maturities = dict.fromkeys(tranche.maturity for tranche in tranches)
        print_table(
            [
                "",
                "Years",
                "Index\ndelta",
                "s.e.",
                "Quoted\ndelta",
                "Base\ncorrelation",
                "s.e.",
                "Compound\ncorrelation",
            ],
            *([row(each) for each in tranches if each.maturity == maturity] for maturity in maturities),
        )
        print_text(*footnotes(notes))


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
        gap = ("", "") if held.off_market is None else amount(held.off_market, held.off_market_se or 0)
        first = [name, *terms, *amount(held.value, held.value_se), *gap, amount(held.carry, 0)[0]]
        hedges = [[f"{h.maturity:.4g}", *amount(h.notional, h.notional_se)] for h in held.index_hedges]
        for n, hedge in enumerate(hedges or [["", "none", ""]]):
            yield [*([""] * len(first) if n else first), *hedge, extrapolated(held.extrapolated and not n)]

    print_text("\nPositions in protection. A negative hedge is index protection to sell.")
    headers = ["", "Side", "", "Notional", "Coupon\nbp", "Value", "s.e.", "Off\nmarket", "s.e."]
    headers += ["Carry\na year", "Years", "Index\nto buy", "s.e.", ""]
    sections = holdings[:-1], holdings[-1:]
    print_table(headers, *([row for each in part for row in rows(*each)] for part in sections), left=3)
    if any(held.off_market is not None for _, held in holdings):
        print_text(OFF_MARKET)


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
