"""The command `tranchesim firms`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpi_jobs.commands.flags import SETTINGS, json_option, parse_overrides, set_option
from mpi_jobs.commands.table_flags import date_from_flag, dialect_from_flags, equity_dialect_options
from mpi_jobs.files.atomic import write_atomically
from mpi_jobs.files.exports import check_output
from mpi_jobs.text.flags import as_flag
from sim import InputError, Run, load_run
from sim.errors import arguments_worded
from sim.runfile.loading import DEFAULT_PRESET, presets, run_text

if TYPE_CHECKING:
    from calib.estimation.firm_statistics import PoolEstimate


@click.command(context_settings=SETTINGS)
@click.argument("source", metavar="[RUN]", default=DEFAULT_PRESET)
@click.option("--returns", required=True, metavar="FILE", help="Returns or prices of the firms, the market and bonds.")
@click.option("--balance-sheets", required=True, metavar="FILE", help="The firms' book debt and market equity.")
@click.option("-o", "--output", metavar="OUT", help="RUN with the means (.toml), or a table of names (.csv, .xlsx).")
@click.option("--market", metavar="NAME", help="The market's series, if it has no usual name.")
@click.option("--bonds", metavar="NAME|none", help="The bond index that stands for the firms' debt.")
@click.option("--riskless", metavar="NAME|none", help="The riskless rate's series.")
@click.option("--end", metavar="DATE", help="The window's last date. Default: that of the returns.")
@click.option("--years", type=float, metavar="T", help="The window's length. Default: 5.")
@click.option("--spread-bp", type=float, metavar="BP", help="The index spread, for the payout. Default: 44.")
@click.option("--net-of-cash", is_flag=True, help="Take cash off the debt in the leverage.")
@set_option
@json_option
@equity_dialect_options
def firms(
    source: str, output: str | None, end: str | None, assignments: tuple[str, ...], as_json: bool, **flags: Any
) -> None:
    """Estimate firms' beta, volatility, leverage and payout.

    Reads a history of returns or prices, and balance sheets, as CSV or xlsx. RUN is a run file or a preset. It gives
    the rate and the dividend yield for the payout of firms that have no yields of their own.

    \b
    Examples:
      tranchesim firms --returns returns.csv --balance-sheets sheets.csv -o names.csv
      tranchesim firms run.toml --returns prices.xlsx --balance-sheets sheets.csv --end 2007-09-20 -o new.toml
    """
    from calib.estimation.firm_statistics import estimate_firms
    from mpi_jobs.terminal.firms import print_firms
    from mpi_jobs.terminal.tables import print_json

    dialect = dialect_from_flags(flags)
    run = load_run(source, overrides=parse_overrides(assignments))
    if output is not None:
        _check_output(Path(output), [source, presets().get(source, source), flags["returns"], flags["balance_sheets"]])
    last = date_from_flag("--end", end, dialect)
    given = {key: value for key, value in flags.items() if value is not None}
    with arguments_worded(_as_own_flag):
        pool = estimate_firms(run, end=last, dialect=dialect, **given)
    if output is not None:
        origin = f"Returns: {Path(flags['returns']).name!r}. Balance sheets: {Path(flags['balance_sheets']).name!r}."
        write_atomically(Path(output), _contents(Path(output).suffix.lower(), pool, run, origin))
    if as_json:
        print_json(pool.to_dict())
    else:
        print_firms(pool)
    if output is not None:
        logging.getLogger("tranchesim").info("Wrote %s", output)


def _as_own_flag(name: str, value: object) -> str:
    """This command's flag for the spread keeps its unit, unlike that of `convert`."""
    return as_flag("spread-bp" if name == "spread_bp" else name, value)


def _check_output(path: Path, inputs: list[str | Path]) -> None:
    if path.suffix.lower() not in (".toml", ".csv", ".xlsx"):
        mend = "End it in .toml for a run, or .csv or .xlsx for names."
        raise InputError("this format is not written.", mend, str(path))
    check_output(path, inputs)


def _contents(suffix: str, pool: "PoolEstimate", run: Run, origin: str) -> bytes:
    from calib.data.sheets.export import table_bytes
    from calib.estimation.firm_statistics import POOL_KEYS

    if suffix == ".toml":
        changed = pool.applied_to(run)
        return run_text(load_run(changed, overrides={"notes": f"{changed.notes} {origin}"})).encode(errors="replace")
    headers = ("label", *POOL_KEYS)
    return table_bytes(suffix, headers, ([getattr(firm, key) for key in headers] for firm in pool.firms))
