"""`tranchesim bias`."""

from typing import Any

import click

from mpi_jobs.cluster.process import Process
from mpi_jobs.commands.flags import SETTINGS, run_from_flags, simulation_options
from mpi_jobs.terminal.tables import print_json
from sim.runfile.loading import DEFAULT_PRESET


@click.command(context_settings=SETTINGS)
@click.argument("source", metavar="[RUN]", default=DEFAULT_PRESET)
@simulation_options
@click.pass_obj
def bias(process: Process, /, source: str, assignments: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Measure how much the time step and the grid bias the prices of RUN.

    It is priced at its own step and at a quarter of it, on the same random numbers. That takes about seven times as
    long as pricing it.

    \b
    Examples:
      tranchesim bias run.toml
      tranchesim bias run.toml --steps-per-year 24 --paths 2e6 --json
    """
    from calib.analysis.bias import bias_in
    from mpi_jobs.terminal.bias import print_bias
    from mpi_jobs.terminal.progress import progress_display
    from mpi_jobs.terminal.tables import print_basis
    from sim.basis.basis import basis_of
    from sim.session import Session

    run = run_from_flags(source, assignments, settings)
    with progress_display() as show:
        report = bias_in(Session(process.workers(run.run.threads), show=show), run, source)
    if as_json:
        print_json(report.to_dict())
    else:
        print_bias(report)
        print_basis(basis_of(run))
