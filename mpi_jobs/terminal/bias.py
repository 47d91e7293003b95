"""The bias of a time step as a table for a reader."""

from mpi_jobs.terminal.tables import print_table, print_text
from mpi_jobs.text.numbers import with_error
from sim.contracts.labels import tranche_name
from sim.structural.repricing.step_bias import BiasReport, QuoteBias


def print_bias(report: BiasReport) -> None:
    def row(found: QuoteBias, name: str) -> list[str]:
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
