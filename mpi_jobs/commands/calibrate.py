"""`tranchesim calibrate`, which is also `calibrate`."""

import logging
from pathlib import Path
from typing import Any

import click

from mpi_jobs.cluster.process import BAD_INPUT, FAILED, Process
from mpi_jobs.commands.flags import SETTINGS, parse_pairs, parse_range, run_from_flags, simulation_options
from mpi_jobs.commands.table_flags import dialect_from_flags, dialect_options
from sim import InputError, __version__

_log = logging.getLogger("tranchesim")
_AS_GIVEN = (
    *("restrict", "method", "adjust", "free", "hold", "misses", "curves", "disperse", "maturities"),
    *("dated", "starts", "option_weights"),
)


def _recipe(flags: dict[str, Any]) -> dict[str, Any]:
    """Takes the recipe's flags from among the others."""
    recipe = {key: flags.pop(key) for key in _AS_GIVEN}
    recipe |= {key: (text := flags.pop(key)) and parse_range(f"--{key}", text) for key in ("expiries", "moneyness")}
    bounds = parse_pairs("--bound", flags.pop("bounds"), "market.jumps.mean=-0.5:0", str)
    recipe["bounds"] = {key: parse_range(f"--bound {key}:", text) for key, text in bounds.items()}
    lives = parse_pairs("--years-left", flags.pop("years_left"), "5=4.75", str)
    try:
        recipe["years_left"] = {float(quoted): float(left) for quoted, left in lives.items()}
    except ValueError:
        raise InputError(
            "it takes two numbers of years.", "Write it as in --years-left 5=4.75.", "--years-left"
        ) from None
    return {key: value for key, value in recipe.items() if value not in (None, (), {}) and value is not False}


@click.command(context_settings=SETTINGS)
@click.argument("source", metavar="RUN")
@click.option("--quotes", metavar="FILE", help="Index and tranche quotes: CSV, xlsx, or a name from tranchesim read.")
@click.option("--options", metavar="FILE", help="Implied volatilities of the market's options.")
@click.option("--names", metavar="FILE", help="Replaces the pool. Each name is fitted to any CDS spreads it has.")
@click.option("--date", metavar="DATE", help="Fit this date alone. Default: every date in the files.")
@click.option("-o", "--output", metavar="FITTED.toml", help="The fitted run. Several dates give FITTED-DATE.toml each.")
@click.option("--table", metavar="FILE.csv|xlsx", help="Write the table of market against model here.")
@click.option(
    "--result", metavar="FILE.h5", help="The record from which the job goes on. Default: named after the fit."
)
@click.option("--checkpoint-seconds", type=float, metavar="S", help="The least time between saves of finished dates.")
@click.option("--overwrite", is_flag=True, help="Start afresh, and let -o replace a file that no calibration wrote.")
@click.option(
    "--restrict",
    type=click.Choice(["no-catastrophe", "no-jumps"]),
    help="The paper's restricted models. With no jumps, the barrier is fitted to the five-year index.",
)
@click.option(
    "--method",
    type=click.Choice(["iterate", "one-pass"]),
    help="Repeat until the quotes match, or use the paper's sensitivity matrix once. Default: iterate.",
)
@click.option(
    "--adjust",
    type=click.Choice(["index", "none"]),
    help="Whether the names' CDS spreads are scaled to meet a quoted index. Default: index.",
)
@click.option("--free", multiple=True, metavar="KEY", help="Fit this key to all tranches, in sample. May be repeated.")
@click.option("--hold", multiple=True, metavar="KEY", help="Keep this key or table as the run has it. May be repeated.")
@click.option("--bound", "bounds", multiple=True, metavar="KEY=LOW:HIGH", help="The range of a fitted key.")
@click.option(
    "--misses",
    type=click.Choice(["bid-ask", "relative"]),
    help="What --free divides a residual by: the quote's bid-ask width, or the quote. Default: bid-ask.",
)
@click.option(
    "--curves",
    type=click.Choice(["steps", "two-parameter"]),
    help="How an intensity model meets CDS or index spreads: by steps in its shift, or by its loading and start.",
)
@click.option("--disperse", type=int, metavar="N", help="Split an intensity pool in N groups, and fit their spread.")
@click.option(
    "--maturity",
    "maturities",
    type=float,
    multiple=True,
    metavar="YEARS",
    help="Fit only the quotes of this maturity, and price the rest out of sample. May be repeated.",
)
@click.option("--years-left", multiple=True, metavar="5=4.75", help="The true life of the quotes of a maturity.")
@click.option("--dated", is_flag=True, help="Take the quotes for standard contracts, valued on their dates.")
@click.option("--starts", type=int, metavar="N", help="Seeded starts of the search, for options and for --free.")
@click.option("--option-weights", type=click.Choice(["given", "bid-ask"]), help="Default: the weight column, or equal.")
@click.option("--expiries", metavar="LOW:HIGH", help="Use only options of these maturities in years. Default: 0.9:")
@click.option("--moneyness", metavar="LOW:HIGH", help="Use only options of this moneyness. Default: 0.2:")
@click.option("--precision", type=float, metavar="0.01", help="Use as many paths as simulate needs for this error.")
@simulation_options
@dialect_options
@click.version_option(__version__, prog_name="tranchesim")
@click.pass_obj
def calibrate(
    process: Process,
    /,
    source: str,
    quotes: str | None,
    options: str | None,
    names: str | None,
    date: str | None,
    output: str | None,
    table: str | None,
    result: str | None,
    overwrite: bool,
    assignments: tuple[str, ...],
    as_json: bool,
    **flags: Any,
) -> int:
    """Fit RUN, a run file or a preset, to credit quotes, to options or to both.

    The firms' intensity is fitted to the index, the catastrophe's to the most senior tranches, and the market to the
    options. The other tranches are priced out of sample. A [calibrate] table in RUN gives defaults for the flags.

    \b
    A quotes file, in one of the shapes that tranchesim read understands:
      maturity,tranche,quote
      5Y,Index,115bp
      5Y,0-3%,51.55% + 500bp
      5Y,15-30%,66.66bp

    \b
    Examples:
      calibrate cgy-series-10 --quotes cdx-ig-2004-2010 --date 2008-06-20 -o fitted.toml
      calibrate run.toml --options vols.csv --hold market.variance[0].rho -o fitted.toml
      calibrate run.toml --quotes quotes.xlsx --free pool.beta --free pool.barrier_fraction
      calibrate choi-sircar-backward --quotes cdx-ig-2004-2010
      calibrate run.toml --names names.csv --quotes quotes.csv -o pool.toml
      mpirun -n 16 calibrate run.toml --quotes history.csv --options vols.csv -o fits/cdx.toml
    """
    from calib.calibration import read_problem
    from calib.calibrators import recipe_for
    from mpi_jobs.files.calibration_outputs import Outputs
    from mpi_jobs.files.exports import check_output
    from mpi_jobs.jobs.calibration import calibration, identity_of
    from mpi_jobs.jobs.continuation import save_interval
    from mpi_jobs.terminal.calibration import print_calibration

    dialect, recipe = dialect_from_flags(flags), _recipe(flags)
    run = run_from_flags(source, assignments, flags)
    problem = read_problem(
        run, quotes, options, names, date, dialect, recipe_for(run, quotes is not None, **recipe), source
    )
    inputs = [source, quotes, options, names]
    outputs = Outputs(problem, output, table, inputs, overwrite)
    path = (
        Path(result) if result else Path(output or "").parent / identity_of(problem).file_name(source, "-calibration")
    )
    check_output(path, [*inputs, output, table])
    with calibration(problem, process.workers(run.run.threads), path, save_interval(run), overwrite) as found:
        print_calibration(found, as_json)
        outputs.write(found, path)
    failures = [fit for fit in found.dates if fit.error]
    for fit in failures:
        _log.error("Error, on %s: %s", fit.date, fit.error)
    if output is None and not as_json:
        _log.info("No run file was written. The same command with -o FITTED.toml writes one at once.")
    return BAD_INPUT if problem.unread else FAILED if failures else 0
