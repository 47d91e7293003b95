"""The command line. Heavy modules are imported inside the commands, so that help and refusals come at once."""

import io
import json
import logging
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpi_jobs.flags import SETTINGS, json_option, parse_overrides, set_option
from mpi_jobs.launcher import default_threads
from mpi_jobs.options_command import options
from mpi_jobs.ranks import RankFailure, Ranks
from sim import InputError, PricingError, Result, __version__, load_run
from sim.complaints import nearest
from sim.runfile import DEFAULT_PRESET, presets, read_text

if TYPE_CHECKING:
    from sim.montecarlo.workers import Workers

FAILED, BAD_INPUT, STOPPED, INTERRUPTED = 1, 2, 75, 130

_log = logging.getLogger("tranchesim")


@dataclass(frozen=True)
class Process:
    """How this process was started."""

    ranks: Ranks | None
    launched: bool

    def workers(self, threads: int | None) -> "Workers":
        from sim.montecarlo.workers import Threads

        if self.ranks is None:
            return Threads(threads or default_threads(self.launched))
        self.ranks.start_threads(threads)
        return self.ranks


def run_command(name: str | None, ranks: Ranks | None, launched: bool) -> int:
    """Run a command, or the group of them all, on sys.argv. Returns the exit status."""
    _log.addHandler(logging.StreamHandler())
    _log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        return (cli.commands[name] if name else cli).main(standalone_mode=False, obj=Process(ranks, launched)) or 0
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except click.Abort:
        return INTERRUPTED
    except (InputError, PricingError, RankFailure, MemoryError) as error:
        click.echo(f"Error: {str(error) or 'out of memory.'}", err=True)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except OSError as error:
        click.echo(f"Error: {error.filename or 'output'}: {error.strerror}.", err=True)
        return FAILED


def _count(text: str) -> int:
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise ValueError(f"{text!r} is not a whole number. Write it as 250000 or 2.5e5.")


@click.group(context_settings=SETTINGS)
@click.version_option(__version__, prog_name="tranchesim")
def cli() -> None:
    """Prices of credit index tranches, with their standard errors.

    \b
    Examples:
      tranchesim price                      price the default preset
      tranchesim presets cgy-series-9 > run.toml
      tranchesim price run.toml -o run.h5
      tranchesim show run.h5
    """


@cli.command(context_settings=SETTINGS)
@click.argument("source", metavar="[RUN]", default=DEFAULT_PRESET)
@click.option("-o", "--output", metavar="FILE.h5", help="The result file. By default it is named after the run.")
@click.option("--paths", type=_count, metavar="N", help="The number of paths, such as 1e6, rounded up to whole blocks.")
@click.option("--seed", type=int, metavar="N", help="The seed of the random numbers.")
@click.option("--threads", type=int, metavar="N", help="Threads in each process. Default: all cores, or one a rank.")
@set_option
@json_option
@click.option("--engine", metavar="auto|direct", help="How the firms are treated on each market path.")
@click.option("--sampling", metavar="random", help="How market paths are drawn.")
@click.option("--controls", metavar="none", help="Control variates.")
@click.option("--steps-per-year", type=int, metavar="N", help="Time steps. The default follows the parameters.")
@click.option("--trace", type=int, metavar="N", help="Store the first N paths in full in the result file.")
@click.option("--checkpoint-seconds", type=float, metavar="S", help="The time between saves of an unfinished run.")
@click.option("--overwrite", is_flag=True, help="Start afresh, and replace whatever the result file holds.")
@click.version_option(__version__, prog_name="tranchesim")
@click.pass_obj
def price(
    process: Process,
    /,
    source: str,
    output: str | None,
    assignments: tuple[str, ...],
    as_json: bool,
    overwrite: bool,
    **settings: Any,
) -> int:
    """Price the index and the tranches of RUN, a run file or a preset.

    Without RUN, price the preset cgy-series-5. The same command continues its result file, and gives the same digits
    on any number of ranks and threads.

    \b
    Examples:
      simulate
      simulate cgy-series-9 --paths 2000000 --json
      simulate run.toml --set market.rate=0.05 --set pool.beta=0.7
      simulate run.toml --trace 10 --threads 1 -o debug.h5
      mpirun -n 64 simulate run.toml --paths 100000000
    """
    if output in ("", "-"):
        raise InputError(f"-o {output!r}: this is not a file name. Give one such as run.h5; --json prints the prices.")
    flags = {f"run.{key}": value for key, value in settings.items() if value is not None}
    run = load_run(source, overrides=parse_overrides(assignments) | flags)

    from mpi_jobs.job import default_output, earlier_result, run_job

    path = Path(output) if output is not None else default_output(source, run) if run.run.sampled else None
    if overwrite and path is None:
        raise InputError(f"--overwrite means nothing without -o: the {run.model} model writes no file. Add -o FILE.h5.")
    if path and os.path.isfile(source) and os.path.isfile(path) and path.samefile(source):
        raise InputError(f"{path}: the result would replace the run file. Give another file with -o.")
    earlier = earlier_result(path, run, overwrite) if path else None
    result = run_job(run, process.workers(run.run.threads), path, earlier)
    if not result.finished:
        _log.info("Stopped by a signal after %s paths. The same command goes on from there.", f"{result.paths:,}")
        return STOPPED
    _print(result, as_json)
    return 0


@cli.command()
@click.argument("file", metavar="FILE.h5")
@json_option
def show(file: str, as_json: bool) -> None:
    """Print the prices in a result file.

    \b
    Example:
      tranchesim show run.h5 --json
    """
    from mpi_jobs.result_file import read_result

    _print(read_result(file), as_json)


@cli.command("presets")
@click.argument("name", required=False)
def list_presets(name: str | None) -> None:
    """List the presets, or print one as a run file to edit.

    \b
    Example:
      tranchesim presets cgy-series-9 > run.toml
    """
    known = presets()
    if name is None:
        from mpi_jobs.tables import print_table

        print_table(["Preset", "What it is"], [[name, load_run(path).title] for name, path in known.items()], left=2)
    elif name in known:
        click.echo(read_text(known[name]), nl=False)
    else:
        raise InputError(f"{name}: there is no such preset. {nearest(name, known, 'presets')}")


cli.add_command(options)


def _print(result: Result, as_json: bool) -> None:
    if not as_json:
        from mpi_jobs.tables import print_result

        print_result(result)
        return
    click.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    for note in dict.fromkeys(quote.note for quote in result.index + result.tranches if quote.note):
        count = sum(quote.note == note for quote in result.index + result.tranches)
        _log.warning("Warning, on %d of the contracts: %s", count, note)
