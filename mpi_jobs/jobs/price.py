"""One pricing job: continue what its file holds, save as it goes, and stop when signalled."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from mpi_jobs.cluster import signals
from mpi_jobs.files.atomic import Replaced, fail_on_release, take_back
from mpi_jobs.files.identity import Identity
from mpi_jobs.files.result import read_result, write_result
from mpi_jobs.files.stretches import warn_of_changes
from mpi_jobs.jobs.continuation import Checkpoints, earlier_work, save_interval, unsaved
from mpi_jobs.terminal.progress import progress_display
from sim.errors import InputError
from sim.models.run import Run
from sim.models.structural import StructuralRun
from sim.montecarlo.workers import Workers
from sim.pricing import price_in
from sim.provenance import this_stretch
from sim.results import Result
from sim.session import Session
from sim.version import kernels_digest

_log = logging.getLogger("tranchesim")


def default_output(source: str, run: Run) -> Path:
    """A name that a run shares only with the runs that can continue it."""
    return Identity(run.identity(), kernels_digest()).file_name(source)


def earlier_result(output: Path, run: Run, overwrite: bool) -> Result | None:
    def read(path: Path) -> tuple[Identity, Result]:
        result = read_result(path)
        same = result.run.identity() != run.identity() or computed_alike(result)  # another run is refused as such
        return Identity(result.run.identity(), "these" if same else "others"), result

    return earlier_work(output, Identity(run.identity(), "these"), read, overwrite)


def computed_alike(result: Result) -> bool:
    """Whether this process would draw and value the result's paths as they were, but for rounding."""
    if not (result._checkpoint and isinstance(result.run, StructuralRun)):
        return True
    from sim.structural.fingerprint import matches

    return matches(result._checkpoint, result.run, int(result.method["steps_per_year"]))


def run_job(run: Run, workers: Workers, output: Path | None, earlier: Result | None) -> Result:
    """Price the run and write its file. The result is unfinished if a signal stopped it.

    If the last save fails, the file's claim raises that when it ends, so print the prices within the claim.
    """
    checkpoints = Checkpoints(save_interval(run))
    if output and earlier and earlier._checkpoint:
        warn_of_changes(output, earlier._checkpoint.stretches, this_stretch(kernels_digest()))

    def may_go_on(snapshot: Callable[[], Result]) -> bool:
        signals.defer()  # until now there was nothing to save
        if output:
            checkpoints.save_if_due(lambda: _save(snapshot(), output))
        return not signals.received()

    with progress_display() as show:
        result = price_in(Session(workers, earlier, show, may_go_on), run)
    signals.defer()
    if output:
        try:
            _save(result, output)
        except OSError as error:
            fail_on_release(output, unsaved(error))
        else:
            _log.info("Wrote %s", os.fspath(output))
    return result


def _save(result: Result, output: Path) -> None:
    """A writer that makes no claim, such as a script, may have replaced the file. The one that is behind gives way."""

    def holds_no_more() -> bool:
        try:
            found = earlier_result(output, result.run, overwrite=False)
        except InputError:
            return False
        return found is None or found.paths <= result.paths

    while True:
        try:
            return write_result(result, output)
        except Replaced:
            if not take_back(output, holds_no_more):
                raise
