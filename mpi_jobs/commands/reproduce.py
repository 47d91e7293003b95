"""`tranchesim reproduce`."""

import logging
from pathlib import Path
from typing import Any

import click

from mpi_jobs.cluster.process import FAILED, Process
from mpi_jobs.commands.flags import SETTINGS, json_option, whole_number
from mpi_jobs.commands.table_flags import dialect_from_flags, dialect_options
from mpi_jobs.terminal.tables import print_json, print_table, print_text
from sim import InputError

_log = logging.getLogger("tranchesim")


def _list_papers(as_json: bool) -> None:
    from calib.papers.catalogue import MODULES, find_paper

    listing = []
    for name in MODULES:
        paper = find_paper(name)
        parts = [
            (part.name, part.about, [f"--{key}" for key in sorted(part.takes - {"dialect"})]) for part in paper.parts
        ]
        if as_json:
            described = [dict(zip(("name", "about", "flags"), part, strict=True)) for part in parts]
            listing.append({"paper": name, "citation": paper.citation, "parts": described})
        else:
            print_text(f"{name}: {paper.citation}")
            print_table(["Part", "What it is", "Flags"], [[*part[:2], " ".join(part[2])] for part in parts], left=3)
    if as_json:
        print_json({"papers": listing})


@click.command(context_settings=SETTINGS)
@click.argument("paper", required=False)
@click.option("--only", multiple=True, metavar="PART", help="Compute this part alone. May be repeated.")
@click.option("--quotes", metavar="FILE", help="Your index and tranche quotes, in place of the published ones.")
@click.option("--options", metavar="FILE", help="Your implied volatilities.")
@click.option("--names", metavar="FILE", help="Your names, with their CDS spreads.")
@click.option("--date", metavar="DATE", help="Use the quotes of this date alone.")
@click.option(
    "--paths", type=whole_number, metavar="N", help="The paths of each simulation, rounded up to whole blocks."
)
@click.option("--seed", type=int, metavar="N", help="The seed of the random numbers.")
@click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Threads in each process. Default: all cores, or one a rank.",
)
@json_option
@click.option("--table", metavar="FILE.csv|xlsx", help="Write every figure here too.")
@click.option("-o", "--output", metavar="FILE.h5", help="The result file. By default it is named after the study.")
@click.option("--overwrite", is_flag=True, help="Start afresh, and replace whatever the result file holds.")
@dialect_options
@click.pass_obj
def reproduce(
    process: Process,
    /,
    paper: str | None,
    only: tuple[str, ...],
    date: str | None,
    threads: int | None,
    as_json: bool,
    table: str | None,
    output: str | None,
    overwrite: bool,
    **flags: Any,
) -> int:
    """Compute the tables of PAPER, and print them beside the published figures.

    Without PAPER, list the papers, their parts and the flags that each part heeds. The same command goes on from the
    finished parts, and gives the same digits on any number of ranks and threads,
    with one kind of processor and one set of libraries.

    \b
    Examples:
      tranchesim reproduce
      tranchesim reproduce cgy --only table-4
      tranchesim reproduce models --quotes quotes.csv --date 2008-06-20 --table models.xlsx
      mpirun -n 16 tranchesim reproduce cgy -o cgy.h5
    """
    if paper is None:
        if only or overwrite or any(x not in (None, ()) for x in (date, threads, table, output, *flags.values())):
            raise InputError("These flags need a PAPER.", "tranchesim reproduce, with no flags, lists the papers.")
        _list_papers(as_json)
        return 0
    from calib.data.sheets.cells import day_of
    from calib.papers.catalogue import chosen_parts
    from calib.papers.exhibit import Sources
    from mpi_jobs.files.atomic import write_atomically
    from mpi_jobs.files.exports import check_output, check_table
    from mpi_jobs.files.hdf5 import REPRODUCTION
    from mpi_jobs.files.reproduction import reproduction_table, stored_reproduction
    from mpi_jobs.jobs.journal import journal
    from mpi_jobs.jobs.reproduction import compute_parts, identity_of
    from mpi_jobs.terminal.reproduction import print_reproduction

    dialect = dialect_from_flags(flags)
    sources = Sources(date=day_of(date, dialect), dialect=dialect, **flags)
    parts = chosen_parts(paper, only, sources)
    identity, inputs = identity_of(paper, parts, sources), [flags[key] for key in ("quotes", "options", "names")]
    path = Path(output) if output else identity.file_name(paper, "-reproduction")
    check_output(path, [*inputs, table])
    if table:
        check_table(Path(table), inputs)
    with journal(path, REPRODUCTION, identity, 0, overwrite) as book:  # parts are few, so each is saved at once
        compute_parts(parts, sources, process.workers(threads), book)
        found = stored_reproduction(book.file, path)
        print_reproduction(found, as_json)  # before the last save, which may fail
    if table:
        write_atomically(Path(table), reproduction_table(found, Path(table).suffix))
    _log.info("Wrote %s", f"{path} and {table}" if table else path)
    for part, why in found.failures.items():
        _log.error("Error, in the part %s: %s", part, why)
    return FAILED if found.failures else 0
