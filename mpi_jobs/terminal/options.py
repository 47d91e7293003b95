"""Option prices as a table for a reader."""

from collections.abc import Sequence

from mpi_jobs.terminal.tables import print_basis, print_table, print_text
from mpi_jobs.text.labels import footnotes, model_name, note_mark
from sim import Option, Run
from sim.basis.basis import Basis


def print_options(run: Run, rows: Sequence[Option], notes: list[str], basis: Basis) -> None:
    sections: dict[float, list[list[str]]] = {}
    for row in rows:
        cells = [
            f"{row.maturity:g}",
            f"{row.moneyness:g}",
            f"{row.call:.8f}",
            f"{row.put:.8f}",
            "-" if row.vol is None else f"{100 * row.vol:.3f}",
            "-" if row.density is None else f"{row.density:.6f}",
            note_mark(row.note, notes),
        ]
        sections.setdefault(row.maturity, []).append(cells)
    print_text(basis.title, f"{model_name(run)}, European options on a spot of 1")
    print_table(["Years", "Strike", "Call", "Put", "Implied\nvol %", "Density", ""], *sections.values(), left=0)
    print_text(*footnotes(notes))
    print_basis(basis)
