"""The command `tranchesim read`."""

import logging
from pathlib import Path
from typing import Any

import click

from mpi_jobs.commands.flags import SETTINGS
from mpi_jobs.commands.table_flags import dialect_from_flags, dialect_options
from mpi_jobs.files.atomic import write_atomically
from mpi_jobs.files.exports import check_table
from mpi_jobs.terminal.tables import print_table
from sim import InputError


@click.command(context_settings=SETTINGS)
@click.option("--quotes", metavar="FILE", help="Index and tranche quotes, or the name of published ones.")
@click.option("--options", metavar="FILE", help="Implied volatilities.")
@click.option("--names", metavar="FILE", help="The names of a pool.")
@click.option("-o", "--output", metavar="OUT.csv|OUT.xlsx", help="Write the table to a file instead of printing it.")
@dialect_options
def read(quotes: str | None, options: str | None, names: str | None, output: str | None, **flags: Any) -> None:
    """Print a CSV or xlsx table as it is understood, or list the published quotes.

    \b
    Examples:
      tranchesim read
      tranchesim read --quotes cdx-ig-2004-2010 -o quotes.xlsx
      tranchesim read --options surface.csv --unit moneyness=percent
    """
    dialect = dialect_from_flags(flags)
    sources = [source for source in (quotes, options, names) if source is not None]
    if not sources and output is None:
        _list_published()
        return
    if len(sources) != 1:
        raise InputError("one table is read at a time.", "Give one of --quotes, --options and --names.")

    from calib.data import clean
    from calib.data.name_table import read_names
    from calib.data.option_table import read_options
    from calib.data.quotes.quote_table import published_quotes, read_quotes
    from calib.data.sheets.export import table_bytes

    if output is not None:
        check_table(Path(output), [sources[0], published_quotes().get(sources[0])])
    faults: list[InputError] = []
    if names is not None:
        pool, remarks = read_names(names, dialect)
        table = clean.clean_names(pool)
    elif options is not None:
        surface = read_options(options, dialect)
        table, remarks, faults = clean.clean_options(surface), surface.remarks, [*surface.faults.values()]
    else:
        credit = read_quotes(sources[0], dialect)
        table, remarks, faults = clean.clean_quotes(credit), credit.remarks, [*credit.faults.values()]
    for remark in remarks:
        logging.getLogger("tranchesim").info("Note: %s", remark)
    if faults:
        raise faults[0] if len(faults) == 1 else InputError("\n".join(map(str, faults)))
    if output is None:
        click.echo(table_bytes(".csv", *table), nl=False)
    else:
        write_atomically(Path(output), table_bytes(Path(output).suffix, *table))


def _list_published() -> None:
    from calib.data.quotes.quote_table import published_quotes

    rows = []
    for name, path in published_quotes().items():
        what, source = (line.lstrip("# ") for line in path.read_text(encoding="utf-8").splitlines()[:2])
        rows.append([name, what, source.removeprefix("Source: ")])
    print_table(["Published quotes", "What they are", "Source"], rows, left=3)
