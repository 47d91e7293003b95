"""The command `tranchesim vix`."""

from dataclasses import asdict
from typing import Any

import click

from mpi_jobs.commands import shi_flags
from mpi_jobs.commands.flags import SETTINGS
from mpi_jobs.terminal.tables import print_json, print_table, print_text
from mpi_jobs.text.labels import footnotes, note_mark


@click.command(context_settings=SETTINGS)
@click.option("--options", required=True, metavar="FILE", help="Implied volatilities over a wide range of strikes.")
@shi_flags.option_table_options
def vix(options: str, as_json: bool, **flags: Any) -> None:
    """Give the VIX-like volatility of each expiry.

    It is the sum over out-of-the-money options that prices a variance swap. A note says where the strikes are too
    narrow or too far apart for it.

    \b
    Example:
      tranchesim vix --options vols.csv --expiries 0.05:0.3
    """
    from calib.shi.chain import Selection
    from calib.shi.vix import vix_of_file

    given = shi_flags.arguments(flags)
    dialect = given.pop("dialect")
    rows, remarks = vix_of_file(options, Selection(**given), dialect)
    if as_json:
        print_json({"expiries": [asdict(row) for row in rows], "remarks": remarks})
        return
    notes = list(dict.fromkeys(row.note for row in rows if row.note))
    cells = [
        [
            str(row.date or ""),
            f"{row.maturity:.4g}",
            f"{row.strikes:,}",
            *(f"{strike:.3f}" for strike in (row.lowest, row.highest)),
            *("-" if vol is None else f"{100 * vol:.2f}" for vol in (row.vol, row.completed)),
            note_mark(row.note, notes),
        ]
        for row in rows
    ]
    headers = ["Date", "Years", "Strikes", "Lowest\n/ forward", "Highest\n/ forward", "VIX-like\nvol %"]
    print_table([*headers, "Completed\nvol %", ""], cells)
    print_text("Completed integrates over all strikes, with the smile straight between the quotes and flat beyond.")
    print_text(*footnotes(notes), *remarks)
