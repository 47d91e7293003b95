"""One name's swaps and options as tables for a reader."""

from mpi_jobs.terminal.tables import print_basis, print_table, print_text
from sim.basis.basis import Basis
from sim.lattice import NamePrices


def print_name(basis: Basis, found: NamePrices) -> None:
    print_text(basis.title, f"{found.label or 'One name'}, which starts at {found.initial_level:.3f} on the lattice")
    print_table(
        ["Years", "CDS\nbp", "EDS\nbp", "Variance swap,\nvol %", "Volatility\nswap %", "Own jump to\ndefault, bp"],
        [
            [
                f"{row.maturity:g}",
                *(f"{x:.2f}" for x in (row.cds_bp, row.eds_bp, 100 * row.variance_strike, 100 * row.volatility_strike)),
                f"{1e4 * row.jump_intensity:.2f}",
            ]
            for row in found.swaps
        ],
        left=0,
    )
    print_text(
        f"The equity default swap (EDS) pays {found.payout:.0%} when the price falls to {found.barrier:.0%} of its "
        "spot. A default cancels the variance and volatility swaps. Options are on a spot of 1."
    )
    print_table(
        ["Years", "Strike", "Call", "Put", "Implied\nvol %", "American\ncall", "American\nput"],
        [
            [
                f"{row.maturity:g}",
                f"{row.moneyness:g}",
                f"{row.call:.6f}",
                f"{row.put:.6f}",
                "-" if row.vol is None else f"{100 * row.vol:.2f}",
                f"{row.american_call:.6f}",
                f"{row.american_put:.6f}",
            ]
            for row in found.options
        ],
        left=0,
    )
    if min(row.maturity for row in found.options) < 1:
        print_text(
            "Options under a year are coarse on the default grid. Raise market.lattice.levels until they settle."
        )
    print_basis(basis)
