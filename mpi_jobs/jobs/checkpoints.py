"""When a job saves, and what it says when it cannot."""

import logging
import time
from collections.abc import Callable

from mpi_jobs.cluster import signals
from mpi_jobs.files.atomic import Replaced

_log = logging.getLogger("tranchesim")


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
