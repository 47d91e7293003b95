"""Whether a job may go on from what its file holds, when it saves, and what it says when it cannot."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from mpi_jobs.cluster import signals
from mpi_jobs.files.atomic import Replaced
from mpi_jobs.files.identity import Identity
from sim.errors import InputError
from sim.models.run import Run
from sim.registry import MODELS
from sim.version import source_digest

T = TypeVar("T")
_log = logging.getLogger("tranchesim")


def code_digest(module: str, run: Run) -> str:
    """Of the code behind a job that is not a single price."""
    return source_digest(module, MODELS[run.model].pricer.partition(":")[0])


def save_interval(run: Run) -> float:
    """In seconds. A model that samples nothing has no key for it."""
    return float(getattr(run.run, "checkpoint_seconds", 60.0))


def earlier_work(
    path: Path, identity: Identity, read: Callable[[Path], tuple[Identity, T]], overwrite: bool, flag: str = "-o"
) -> T | None:
    """What the file holds of this job. Refuses a file that holds anything else."""
    if overwrite or not path.exists() or not path.stat().st_size:
        return None
    mend = f"Give another file with {flag}, or replace this one with --overwrite."
    try:
        found, work = read(path)
    except InputError as error:
        raise InputError(error.cause, mend, error.place) from None
    if conflict := identity.conflict(found):
        raise InputError(f"{conflict}.", mend, str(path))
    return work


class Checkpoints:
    def __init__(self, seconds: float) -> None:
        self._seconds, self._tried_at, self._failing = seconds, time.monotonic(), False

    def save_if_due(self, save: Callable[[], None]) -> None:
        """A disk may recover, so a failure is only a warning. Another writer's work ends the job."""
        if time.monotonic() - self._tried_at < self._seconds:
            return
        try:
            save()
        except Replaced as error:
            raise unsaved(error) from None
        except OSError as error:
            if not self._failing:
                _log.warning(
                    "Warning: %s: a checkpoint failed: %s. The job goes on, and will try again.",
                    error.filename,
                    error.strerror,
                )
            self._failing = True
        else:
            self._failing = False
        self._tried_at = time.monotonic()


def unsaved(error: OSError) -> OSError:
    """The error of a save that ends its job."""
    if isinstance(error, Replaced):
        mend = "That writer's work is kept. Give each job a file of its own"
    else:
        mend = "Any earlier save is intact. Mend that, and the same command goes on from there"
    when = "stopped by a signal, but " if signals.received() else ""
    return type(error)(error.errno, f"{when}the work could not be saved: {error.strerror}. {mend}", error.filename)
