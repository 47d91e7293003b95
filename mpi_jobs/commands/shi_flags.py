"""What the commands `liability`, `loadings` and `vix` share."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from mpi_jobs.commands.calibrate import _range
from mpi_jobs.commands.flags import json_option
from mpi_jobs.commands.table_flags import dialect_from_flags, dialect_options
from mpi_jobs.files.atomic import write_atomically
from mpi_jobs.files.exports import check_output
from mpi_jobs.text.numbers import with_error
from sim import InputError, Run
from sim.runfile import run_text

_MARK = b"# Estimated by tranchesim, which may replace this file while this line stands.\n"

output_option = click.option("-o", "--output", metavar="RUN.toml", help="Write the run file.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Let -o replace a file that was not so written.")
recovery_option = click.option("--recovery", type=float, metavar="0.4", help="The recovery. Default: 0.4.")
vix_option = click.option("--vix", is_flag=True, help="Take the asset volatility from the VIX-like one of the equity.")


def option_table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    flags = (
        click.option("--rate", type=float, metavar="0.03", help="The riskless rate. Default: 0.03."),
        click.option("--expiries", metavar="LOW:HIGH", help="Use only options of these maturities in years, as in :1"),
        click.option("--moneyness", metavar="LOW:HIGH", help="Use only options of this moneyness, as in 0.7:1.3"),
        json_option,
        dialect_options,
    )
    for flag in reversed(flags):
        command = flag(command)
    return command


def without_upfront(command: click.Command) -> None:
    """These tables hold no tranches."""
    command.params = [flag for flag in command.params if flag.name != "upfront"]


def arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the library takes them."""
    from calib.tables.cells import parse_date

    flags["upfront"] = ()
    dialect = dialect_from_flags(flags)
    given = {key: value for key, value in flags.items() if value is not None}
    given |= {key: _range(f"--{key}", given[key]) for key in ("expiries", "moneyness") if key in given}
    if "end" in given:
        try:
            given["end"] = parse_date(given["end"], dialect)
        except InputError as error:
            raise InputError(f"--end: {error}") from None
    return given | {"dialect": dialect}


def check_run_file(output: str | None, inputs: Sequence[str | None], overwrite: bool) -> None:
    if output is None:
        return
    if (path := Path(output)).suffix.lower() != ".toml":
        raise InputError(f"-o {output}: this writes a run file. End its name in .toml.")
    check_output(path, inputs)
    if not overwrite and path.is_file() and not _MARK.startswith(path.read_bytes()[: len(_MARK)]):
        raise InputError(f"{path}: this command did not write this file. Give another with -o, or add --overwrite.")


def write_run_file(output: str | None, run: Run) -> None:
    if output is not None:
        write_atomically(Path(output), _MARK + run_text(run).encode(errors="replace"))
        logging.getLogger("tranchesim").info("Wrote %s", output)


def figure(value: float | None, error: float | None, scale: float = 1.0) -> tuple[str, str]:
    """A value and its standard error as cells. A dash is an error that cannot be had."""

    if value is None:
        return "", ""
    if error is None or scale * error < 1e-4:
        return f"{scale * value:.4f}", "-" if error is None else "0.0000"
    return with_error(scale * value, scale * error)
