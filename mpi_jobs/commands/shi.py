"""The commands `liability`, `loadings` and `vix`, which make the estimates of Shi (2012)."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from mpi_jobs.cluster.process import Process
from mpi_jobs.commands.flags import SETTINGS, json_option, parse_range, together
from mpi_jobs.commands.table_flags import date_from_flag, dialect_from_flags, equity_dialect_options
from mpi_jobs.files.exports import ESTIMATED, check_marked, check_output, write_marked_run
from mpi_jobs.terminal.tables import print_json
from sim import InputError

output_option = click.option("-o", "--output", metavar="RUN.toml", help="Write the run file.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Let -o replace a file that was not so written.")
recovery_option = click.option("--recovery", type=float, metavar="0.4", help="The recovery. Default: 0.4.")
vix_option = click.option("--vix", is_flag=True, help="Take the asset volatility from the VIX-like one of the equity.")
option_table_options = together(
    click.option("--rate", type=float, metavar="0.03", help="The riskless rate. Default: 0.03."),
    click.option("--expiries", metavar="LOW:HIGH", help="Use only options of these maturities in years, as in :1"),
    click.option("--moneyness", metavar="LOW:HIGH", help="Use only options of this moneyness, as in 0.7:1.3"),
    json_option,
    equity_dialect_options,
)


def arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the library takes them."""
    dialect = dialect_from_flags(flags)
    given = {key: value for key, value in flags.items() if value is not None}
    given |= {key: parse_range(f"--{key}", given[key]) for key in ("expiries", "moneyness") if key in given}
    if "end" in given:
        given["end"] = date_from_flag("--end", given["end"], dialect)
    return given | {"dialect": dialect}


def check_run_file(output: str | None, inputs: Sequence[str | None], overwrite: bool) -> None:
    if output is None:
        return
    if (path := Path(output)).suffix.lower() != ".toml":
        raise InputError("this writes a run file.", "End its name in .toml.", f"-o {output}")
    check_output(path, inputs)
    if not overwrite:
        check_marked(path, ESTIMATED)


@click.command(context_settings=SETTINGS)
@click.option("--options", required=True, metavar="FILE", help="Implied volatilities at several strikes, by date.")
@click.option("--prices", metavar="FILE", help="The share price by date. One date of options needs none.")
@click.option("--firm", metavar="NAME", help="The firm's series, where the prices hold several.")
@output_option
@overwrite_option
@click.option("--end", metavar="DATE", help="The date of the valuation. Default: the last of the options.")
@click.option("--years", type=float, metavar="T", help="The window for the liability's law. Default: 0.25.")
@click.option("--history", is_flag=True, help="Add the five-year spread on every date, each from its own window.")
@click.option("--liability", type=float, metavar="AMOUNT", help="The debt per share, if known. It is then not implied.")
@vix_option
@recovery_option
@option_table_options
@click.pass_obj
def liability(process: Process, /, output: str | None, overwrite: bool, as_json: bool, **flags: Any) -> None:
    """Imply a firm's liability and CDS spreads from its options.

    Fits the asset volatility and the liability of the shi-chadam model to each date's smile, and a Gamma law to those
    liabilities. Where the options do not determine the liability, it says why and exits with 1.

    \b
    Examples:
      tranchesim liability --prices prices.csv --options vols.csv --rate 0.04 -o firm.toml
      tranchesim liability --prices prices.csv --options vols.csv --liability 42 --vix --json
    """
    from calib.estimation.shi.implied_liability import implied_liability
    from calib.solvers.executor import Executor
    from mpi_jobs.terminal.shi import print_firm

    given = arguments(flags)
    check_run_file(output, [given["options"], given.get("prices")], overwrite)
    found = implied_liability(**given, workshop=Executor(process.workers(1)))
    if output is not None:
        write_marked_run(Path(output), found.run, ESTIMATED)
    if as_json:
        print_json(found.to_dict())
    else:
        print_firm(found)


@click.command(context_settings=SETTINGS)
@click.option("--prices", required=True, metavar="FILE", help="The firms' share prices and a market index, by date.")
@click.option("--options", metavar="FOLDER", help="A file of implied volatilities for each firm, such as AA.csv.")
@click.option("--balance-sheets", metavar="FILE", help="Book debt and market equity, in place of --options.")
@click.option("--market", metavar="NAME", help="The market's series, if it has no usual name.")
@output_option
@overwrite_option
@click.option("--end", metavar="DATE", help="The window's last date. Default: the market's last.")
@click.option("--years", type=float, metavar="T", help="The window's length. Default: 1.")
@vix_option
@recovery_option
@option_table_options
@click.pass_obj
def loadings(process: Process, /, output: str | None, overwrite: bool, as_json: bool, **flags: Any) -> None:
    """Estimate a shi-chadam pool from its firms' histories.

    Regresses each firm's ln(assets / liabilities) on the market, for its loading rho, and fits the laws of the common
    factor M and of each firm's own factor Z. simulate and calibrate take the run file.

    \b
    Examples:
      tranchesim loadings --prices prices.csv --options vols/ --market DJX -o pool.toml
      tranchesim loadings --prices prices.csv --balance-sheets sheets.csv --years 3 -o pool.toml
    """
    from calib.estimation.shi.factor_pool import factor_loadings
    from calib.solvers.executor import Executor
    from mpi_jobs.terminal.shi import print_pool

    given = arguments(flags)
    check_run_file(output, [given["prices"], given.get("balance_sheets")], overwrite)
    executor = Executor(process.workers(1), lambda line: logging.getLogger("tranchesim").info("%s", line))
    pool = factor_loadings(**given, workshop=executor)
    if output is not None:
        write_marked_run(Path(output), pool.run, ESTIMATED)
    if as_json:
        print_json(pool.to_dict())
    else:
        print_pool(pool)


@click.command(context_settings=SETTINGS)
@click.option("--options", required=True, metavar="FILE", help="Implied volatilities over a wide range of strikes.")
@option_table_options
def vix(options: str, as_json: bool, **flags: Any) -> None:
    """Give the VIX-like volatility of each expiry.

    It is the sum over out-of-the-money options that prices a variance swap. A note says where the strikes are too
    narrow or too far apart for it.

    \b
    Example:
      tranchesim vix --options vols.csv --expiries 0.05:0.3
    """
    from calib.estimation.shi.option_chain import Selection
    from calib.estimation.shi.vix import vix_of_file
    from mpi_jobs.terminal.shi import print_vix

    given = arguments(flags)
    dialect = given.pop("dialect")
    rows, remarks = vix_of_file(options, Selection(**given), dialect)
    if as_json:
        print_json({"expiries": [asdict(row) for row in rows], "remarks": remarks})
    else:
        print_vix(rows, remarks)
