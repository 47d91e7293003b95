"""`tranchesim bias`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from mpi_jobs.cluster.process import Process
from mpi_jobs.commands.flags import SETTINGS, run_from_flags, simulation_options
from mpi_jobs.terminal.tables import print_json, print_table, print_text
from mpi_jobs.text.numbers import with_error
from sim import InputError
from sim.contracts.labels import tranche_name
from sim.runfile import DEFAULT_PRESET

if TYPE_CHECKING:
    from sim.structural.bias import Bias, BiasReport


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
    from mpi_jobs.terminal.progress import progress_display
    from sim.models.structural import StructuralRun
    from sim.session import Session
    from sim.structural.bias import measure_bias

    run = run_from_flags(source, assignments, settings)
    if not isinstance(run, StructuralRun):
        raise InputError(f"{source}: the {run.model} model has no time step to measure. Give a structural run.")
    with progress_display() as show:
        report = measure_bias(run, Session(process.workers(run.run.threads), show=show))
    if as_json:
        fields = asdict(report, dict_factory=lambda pairs: {key: value for key, value in pairs if value is not None})
        print_json(fields)
    else:
        _print_table(report)


def _print_table(report: "BiasReport") -> None:

    def row(found: "Bias", name: str) -> list[str]:
        percent, upfront = 100 / (found.spread_bp or 1), found.upfront_bias_pct
        return [
            name,
            f"{found.maturity:g}",
            f"{found.spread_bp:.2f}",
            *with_error(found.spread_bias_bp * percent, found.spread_bias_bp_se * percent),
            *(("", "") if upfront is None else with_error(upfront, found.upfront_bias_pct_se or 0)),
        ]

    print_text(
        f"The bias of {report.steps_per_year} steps a year in the {report.engine} engine, from {report.paths:,} paths"
    )
    print_table(
        ["", "Years", "Spread\nbp", "Bias, %\nof spread", "s.e.", "Upfront bias\npoints", "s.e."],
        [row(found, "Index") for found in report.index],
        [row(found, tranche_name(found.attach, found.detach)) for found in report.tranches],
    )
    print_text(
        "A positive bias means that the step makes the quote too high. One within two errors of zero is unresolved."
    )
