"""The command `tranchesim options`."""

import logging
from collections import Counter
from dataclasses import asdict

import click

from mpi_jobs.commands.flags import SETTINGS, json_option, parse_overrides, set_option
from mpi_jobs.commands.number_lists import ListCommand, number
from mpi_jobs.terminal.options import print_options
from mpi_jobs.terminal.tables import log_warnings, print_json
from sim import price_options
from sim.basis.basis import basis_of
from sim.runfile.loading import load_market


@click.command(cls=ListCommand, context_settings=SETTINGS)
@click.argument("source", metavar="RUN")
@click.option("--maturity", type=number, multiple=True, required=True, metavar="T ...", help="Years to expiry.")
@click.option("--moneyness", type=number, multiple=True, required=True, metavar="K ...", help="Strike over spot.")
@set_option
@json_option
def options(
    source: str, maturity: tuple[float, ...], moneyness: tuple[float, ...], assignments: tuple[str, ...], as_json: bool
) -> None:
    """Price European options on the market of RUN, with a spot of 1.

    Gives calls, puts, implied volatilities and the risk-neutral density, for each maturity and each moneyness. RUN is
    a run file or a preset, and needs no contracts.

    \b
    Examples:
      tranchesim options cgy-series-5 --maturity 1 5 --moneyness 0.6 0.8 1 1.2
      tranchesim options run.toml --maturity 0.25 --moneyness 1 --set market.rate=0.05 --json
    """
    run = load_market(source, overrides=parse_overrides(assignments))
    rows = price_options(run, maturities=maturity, moneyness=moneyness)
    notes = Counter(row.note for row in rows if row.note)
    basis = basis_of(run, expiries=maturity)
    if not as_json:
        print_options(run, rows, list(notes), basis)
        return
    printed = [{key: value for key, value in asdict(row).items() if value != ""} for row in rows]
    print_json({"model": run.model, "options": printed, "basis": basis.to_dict()})
    log_warnings(basis)
    for note, count in notes.items():
        logging.getLogger("tranchesim").warning("Warning, on %d of the options: %s", count, note)
