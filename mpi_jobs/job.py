"""One pricing job: continue what its file holds, save as it goes, and stop when signalled."""

import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

from mpi_jobs import signals
from mpi_jobs.continuation import Identity, earlier_work, save_interval
from mpi_jobs.progress import progress_display
from mpi_jobs.result_file import read_result, write_result
from sim.models.run import Run
from sim.montecarlo.workers import Workers
from sim.pricing import price_in
from sim.results import Result
from sim.session import Session
from sim.version import kernels_digest

_log = logging.getLogger("tranchesim")


def identity_of(run: Run, result: Result | None = None) -> Identity:
    """Of a run to be done, or of one as its result has it."""
    return Identity(run.identity(), result._checkpoint.kernels if result and result._checkpoint else kernels_digest())


def default_output(source: str, run: Run) -> Path:
    """A name that a run shares only with the runs that can continue it."""
    return identity_of(run).file_name(source)


def earlier_result(output: Path, run: Run, overwrite: bool) -> Result | None:
    def read(path: Path) -> tuple[Identity, Result]:
        result = read_result(path)
        return identity_of(result.run, result), result

    return earlier_work(output, identity_of(run), read, overwrite)


def run_job(run: Run, workers: Workers, output: Path | None, earlier: Result | None) -> Result:
    """Price the run and write its file. The result is unfinished if a signal stopped it."""
    saved_at = time.monotonic()

    def may_go_on(snapshot: Callable[[], Result]) -> bool:
        nonlocal saved_at
        signals.defer()  # until now there was nothing to save
        if output and time.monotonic() - saved_at >= save_interval(run):
            write_result(snapshot(), output)
            saved_at = time.monotonic()
        return not signals.received()

    with progress_display() as show:
        result = price_in(Session(workers, earlier, show, may_go_on), run)
    signals.defer()
    if output:
        write_result(result, output)
        _log.info("Wrote %s", os.fspath(output))
    return result
