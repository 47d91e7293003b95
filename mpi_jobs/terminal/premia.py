"""Risk premia as tables for a reader."""

from calib.estimation.premia import Premia
from mpi_jobs.terminal.tables import print_basis, print_table, print_text
from mpi_jobs.text.labels import printable
from sim.basis.basis import basis_of
from sim.contracts.labels import quote_unit, tranche_name


def print_premia(found: Premia) -> None:
    def cells(*figures: float | None, decimals: int = 4) -> list[str]:
        return ["-" if figure is None else f"{figure:z.{decimals}f}" for figure in figures]

    neutral, physical = found.risk_neutral, found.physical
    basis = basis_of(neutral.run)
    print_text(basis.title, "Risk premia today")
    print_table(
        ["", "Physical\nintensity bp", "Risk-neutral\nintensity bp", "Jump to\ndefault", "Diffusive", "Jump"],
        [["Common factor", "", "", "", *cells(found.common.diffusive, found.common.jump)]],
        [
            [
                printable(group.label),
                *cells(1e4 * group.physical_intensity, 1e4 * group.risk_neutral_intensity, decimals=2),
                *cells(group.jump_to_default, group.own.diffusive, group.own.jump),
            ]
            for group in found.pool
        ],
    )
    print_text(
        "Jump to default is the ratio of the intensities, so 1 is no premium. For the other two 0 is none, a group's "
        "are those of its own factor, and - marks a risk that is absent.",
        " ",
        "Quotes, and what each premium adds in turn",
    )
    quotes = zip(found.prices, physical.index + physical.tranches, neutral.index + neutral.tranches, strict=True)
    rows = [
        [
            "Index" if n < len(neutral.index) else tranche_name(row.attach, row.detach),
            quote_unit(None if row.unit == "spread_bp" else q.running_bp),
            q.maturity_date or f"{row.maturity:g}",
            *cells(row.physical, row.jump_to_default, row.diffusive, row.jump, row.risk_neutral, decimals=2),
            *cells(100 * p.expected_loss, 100 * q.expected_loss),
        ]
        for n, (row, p, q) in enumerate(quotes)
    ]
    steps = ["Physical", "+ Jump to\ndefault", "+ Diffusive", "+ Jump", "= Risk-\nneutral"]
    headers = ["", "Unit", "Maturity", *steps, "Physical\nloss %", "Risk-neutral\nloss %"]
    print_table(headers, rows[: len(neutral.index)], rows[len(neutral.index) :], left=2)
    print_text(
        "A physical quote pays for expected losses alone. The premia interact, so their shares depend on the order.",
        *dict.fromkeys(quote.note for result in (physical, neutral) for quote in result.index + result.tranches),
        found.notes,
    )
    print_basis(basis)
