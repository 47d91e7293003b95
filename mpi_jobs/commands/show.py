"""`tranchesim show`."""

import logging
from pkgutil import resolve_name

import click

from mpi_jobs.commands.flags import SETTINGS, json_option


@click.command(context_settings=SETTINGS)
@click.argument("path", metavar="FILE.h5")
@json_option
def show(path: str, as_json: bool) -> None:
    """Print prices, a calibration, a sweep, hedges or a reproduction from its file, also while its job runs.

    \b
    Example:
      tranchesim show run.h5 --json
    """
    from mpi_jobs.files.hdf5 import CALIBRATION, REPRODUCTION, RESULT, RISK, SWEEP, opened
    from mpi_jobs.files.stretches import stretch_facts

    # By name, so that only the modules of the file's own kind are imported.
    kinds = {
        RESULT: ("result:stored_result", "prices:print_prices"),
        CALIBRATION: ("calibration:stored_calibration", "calibration:print_calibration"),
        SWEEP: ("sweep:stored_sweep", "sweep:print_sweep"),
        REPRODUCTION: ("reproduction:stored_reproduction", "reproduction:print_reproduction"),
        RISK: ("risk:stored_risk", "risk:print_risk"),
    }
    with opened(path, *kinds) as file:
        reader, printer = kinds[file.attrs["file_type"]]
        stored, facts = resolve_name(f"mpi_jobs.files.{reader}")(file, path), stretch_facts(file)
    resolve_name(f"mpi_jobs.terminal.{printer}")(stored, as_json)
    for label, text in facts:
        logging.getLogger("tranchesim").info("%s: %s", label, text)
