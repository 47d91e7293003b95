"""The command `tranchesim loadings`."""

import logging
from typing import TYPE_CHECKING, Any

import click

from mpi_jobs.cluster.process import Process
from mpi_jobs.commands import shi_flags
from mpi_jobs.commands.flags import SETTINGS
from mpi_jobs.commands.shi_flags import figure
from mpi_jobs.terminal.tables import print_json, print_table, print_text
from mpi_jobs.text.labels import printable

if TYPE_CHECKING:
    from calib.shi.moments import FittedLaw
    from calib.shi.pool import FactorPool


@click.command(context_settings=SETTINGS)
@click.option("--prices", required=True, metavar="FILE", help="The firms' share prices and a market index, by date.")
@click.option("--options", metavar="FOLDER", help="A file of implied volatilities for each firm, such as AA.csv.")
@click.option("--balance-sheets", metavar="FILE", help="Book debt and market equity, in place of --options.")
@click.option("--market", metavar="NAME", help="The market's series, if it has no usual name.")
@shi_flags.output_option
@shi_flags.overwrite_option
@click.option("--end", metavar="DATE", help="The window's last date. Default: the market's last.")
@click.option("--years", type=float, metavar="T", help="The window's length. Default: 1.")
@shi_flags.vix_option
@shi_flags.recovery_option
@shi_flags.option_table_options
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
    from calib.shi.pool import factor_loadings
    from calib.workshop import Workshop

    given = shi_flags.arguments(flags)
    shi_flags.check_run_file(output, [given["prices"], given.get("balance_sheets")], overwrite)
    workshop = Workshop(process.workers(1), lambda line: logging.getLogger("tranchesim").info("%s", line))
    pool = factor_loadings(**given, workshop=workshop)
    shi_flags.write_run_file(output, pool.run)
    if as_json:
        print_json(pool.to_dict())
    else:
        _print_table(pool)


def _print_table(pool: "FactorPool") -> None:

    def law(of: "FittedLaw") -> list[str]:
        return [of.law, *figure(of.mean, of.mean_se), *figure(of.std or None, of.std_se)]

    rows = [
        [
            printable(firm.label),
            *figure(firm.rho, firm.rho_se),
            f"{firm.correlation:.3f}",
            *figure(firm.volatility, firm.volatility_se, 100),
            f"{firm.dates:,}",
            *law(firm.own),
        ]
        for firm in pool.firms
    ]
    print_text(f"ln(assets / liabilities) = rho M + sqrt(1 - rho^2) Z, from {pool.first_date} to {pool.last_date}")
    headers = [
        "Firm",
        "rho",
        "s.e.",
        "Corre-\nlation",
        "Asset\nvol %",
        "s.e.",
        "Dates",
        "Law of\nZ or M",
        "Mean",
        "s.e.",
    ]
    print_table([*headers, "Std", "s.e."], rows, [["Market", *[""] * 6, *law(pool.common)]])
    mean = sum(firm.correlation for firm in pool.firms) / len(pool.firms)
    print_text(f"M is the market over {pool.divisor:.6g}. The firms' mean correlation with it is {mean:.3f}.")
    print_text(*(f"{label!r} is left out: {cause}." for label, cause in pool.left_out.items()), *pool.remarks)
