"""The command line. Heavy modules are imported inside the commands, so that help and refusals come at once."""

import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain

import click

from mpi_jobs.cluster.process import BAD_INPUT, FAILED, Process
from mpi_jobs.cluster.ranks import RankFailure, Ranks
from mpi_jobs.cluster.signals import INTERRUPTED, STOPPED
from mpi_jobs.commands.batch import batch
from mpi_jobs.commands.bias import bias
from mpi_jobs.commands.calibrate import calibrate
from mpi_jobs.commands.convert import convert
from mpi_jobs.commands.correlation import correlation
from mpi_jobs.commands.doctor import doctor
from mpi_jobs.commands.firms import firms
from mpi_jobs.commands.flags import SETTINGS
from mpi_jobs.commands.merge import merge
from mpi_jobs.commands.options import options
from mpi_jobs.commands.premia import premia
from mpi_jobs.commands.price import price
from mpi_jobs.commands.read import read
from mpi_jobs.commands.report import report
from mpi_jobs.commands.reproduce import reproduce
from mpi_jobs.commands.risk import risk
from mpi_jobs.commands.shi import liability, loadings, vix
from mpi_jobs.commands.show import show
from mpi_jobs.commands.single_name import single_name
from mpi_jobs.commands.slurm import slurm
from mpi_jobs.commands.sweep import sweep
from mpi_jobs.terminal.tables import print_table
from mpi_jobs.text.flags import as_flag
from sim import InputError, PricingError, __version__, load_run
from sim.errors import Halted, arguments_worded
from sim.runfile.loading import presets, read_text
from sim.runfile.validation import nearest

_log = logging.getLogger("tranchesim")


def run_command(name: str | None, ranks: Ranks | None, launched: bool) -> int:
    """Run a command, or the group of them all, on sys.argv. Returns the exit status."""
    _log.addHandler(logging.StreamHandler())
    _log.setLevel(logging.INFO)
    try:
        with _whole_output(), arguments_worded(as_flag):
            return (cli.commands[name] if name else cli).main(standalone_mode=False, obj=Process(ranks, launched)) or 0
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except click.Abort:
        return INTERRUPTED
    except Halted:
        _log.info("Stopped by a signal. What was finished is saved, and the same command goes on from there.")
        return STOPPED
    except (InputError, PricingError, RankFailure, MemoryError) as error:
        click.echo(f"Error: {str(error) or 'out of memory.'}", err=True)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except OSError as error:
        click.echo(f"Error: {error.filename or 'output'}: {error.strerror}.", err=True)
        return FAILED


@contextmanager
def _whole_output() -> Iterator[None]:
    """Standard output is written in full, or else this raises an OSError."""
    if (
        (out := sys.stdout) is sys.__stdout__
        and isinstance(out, io.TextIOWrapper)
        and isinstance(out.buffer, io.FileIO)
    ):
        # Under PYTHONUNBUFFERED, Python drops the rest of a write that the system took only in part.
        whole = io.BufferedWriter(io.FileIO(out.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(whole, out.encoding, line_buffering=True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        yield
    finally:
        try:
            if sys.stdout:
                sys.stdout.flush()
        except OSError:
            # Python would try again on its way out, and put its own complaint and status in place of ours.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


class _GroupedByTask(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            with formatter.section(task):
                # The limit gives the whole sentence, where click would cut it.
                formatter.write_dl([(f"{c.name:{width}}", c.get_short_help_str(limit=200)) for c in commands])


@click.group(cls=_GroupedByTask, context_settings=SETTINGS)
@click.version_option(__version__, prog_name="tranchesim")
def cli() -> None:
    """Prices of credit index tranches, with their standard errors.

    \b
    Examples:
      tranchesim price                      price the default preset
      tranchesim presets cgy-series-9 > run.toml
      tranchesim price run.toml -o run.h5
      tranchesim show run.h5
      tranchesim report run.h5 -o report.html
      tranchesim calibrate run.toml --quotes quotes.csv -o fitted.toml
    """


@click.command("presets")
@click.argument("name", required=False)
def list_presets(name: str | None) -> None:
    """List the presets, or print one as a run file to edit.

    \b
    Example:
      tranchesim presets cgy-series-9 > run.toml
    """
    known = presets()
    if name is None:
        print_table(["Preset", "What it is"], [[name, load_run(path).title] for name, path in known.items()], left=2)
    elif name in known:
        click.echo(read_text(known[name]), nl=False)
    else:
        raise InputError(f"{name}: there is no such preset. {nearest(name, known, 'presets')}")


TASKS: dict[str, tuple[click.Command, ...]] = {
    "Everyday": (price, calibrate, risk, report, show, list_presets),
    "Read and convert quotes": (read, convert, correlation),
    "Study a model": (sweep, bias, options, single_name, premia, reproduce),
    "Estimate firms from their histories": (firms, liability, loadings, vix),
    "Run on a cluster": (doctor, slurm, batch, merge),
}

for _command in chain.from_iterable(TASKS.values()):
    cli.add_command(_command)
