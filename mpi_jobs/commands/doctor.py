"""`tranchesim doctor`."""

import json
from dataclasses import asdict

import click

from mpi_jobs.cluster.process import FAILED
from mpi_jobs.commands.flags import SETTINGS, json_option


@click.command(context_settings=SETTINGS)
@json_option
def doctor(as_json: bool) -> int:
    """Check the MPI library, the launcher, the ranks, the cores and the kernel cache.

    Run it as you would run a job. On its own, it tries the mpirun on PATH with two ranks. A fault, which would stop
    a job, makes it exit with 1.

    \b
    Examples:
      tranchesim doctor
      srun --mpi=pmix --nodes=2 tranchesim doctor
    """
    from mpi_jobs.cluster.checks import examine

    findings = examine()
    healthy = all(finding.status != "fault" for finding in findings.values())
    if as_json:
        rows = {name: asdict(finding) for name, finding in findings.items()}
        checks = {name: row.pop("facts") | row for name, row in rows.items()}
        click.echo(json.dumps({"ok": healthy} | checks, indent=2))
    else:
        for name, finding in findings.items():
            click.echo(f"{name:<9}{finding.status:<9}{finding.summary}")
            if finding.mend:
                click.echo(f"{'':<18}{finding.mend}")
    return 0 if healthy else FAILED
