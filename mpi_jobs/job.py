"""One pricing job: choose its file, continue what is there, save as it goes, and stop when signalled."""

import hashlib
import json
import logging
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi_jobs.atomic import check_writable
from mpi_jobs.progress import progress_display
from mpi_jobs.ranks import STOP_SIGNALS
from mpi_jobs.result_file import read_result, write_result
from sim.complaints import key_path
from sim.errors import InputError
from sim.models.run import Run
from sim.montecarlo.workers import Workers
from sim.pricing import price_in
from sim.results import Result
from sim.session import Session
from sim.version import kernels_digest

_log = logging.getLogger("tranchesim")


def default_output(source: str, run: Run) -> Path:
    """A name that a run shares only with the runs that can continue it."""
    digest = hashlib.sha256(json.dumps([run.identity(), kernels_digest()]).encode()).hexdigest()
    return Path(f"{Path(source).stem[:100]}-{digest[:8]}.h5")


def earlier_result(output: Path, run: Run, overwrite: bool) -> Result | None:
    """What the output file holds of this run. Refuses a file that cannot be written or must not be."""
    check_writable(output)
    if overwrite or not output.exists() or not output.stat().st_size:
        return None
    mend = "Give another file with -o, or replace this one with --overwrite."
    try:
        earlier = read_result(output)
    except InputError as error:
        raise InputError(f"{str(error).rsplit('. ', 1)[0]}. {mend}") from None
    for key, there, here in _differences(earlier.run.identity(), run.identity(), []):
        raise InputError(f"{output}: it holds another run, whose {key} is {there} and not {here}. {mend}")
    if earlier._checkpoint and earlier._checkpoint.kernels != kernels_digest():
        raise InputError(f"{output}: it was made by other kernels, whose paths cannot be mixed with these. {mend}")
    return earlier


def _differences(there: Any, here: Any, place: list[str | int]) -> Iterator[tuple[str, str, str]]:
    if isinstance(there, dict) and isinstance(here, dict):
        for key in there | here:
            yield from _differences(there.get(key), here.get(key), [*place, key])
    elif isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        for index, pair in enumerate(zip(there, here, strict=True)):
            yield from _differences(*pair, [*place, index])
    elif there != here:
        yield key_path(place), _brief(there), _brief(here)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "unset" if value is None else "a table" if isinstance(value, dict) else repr(value)


def run_job(run: Run, workers: Workers, output: Path | None, earlier: Result | None) -> Result:
    """Price the run and write its file. The result is unfinished if a signal stopped it."""
    if earlier and earlier.paths:
        # The file may hold more paths than were asked for, and then the prices are from all of them.
        _log.info(
            "%s already holds %s paths of this run, which all count. To start afresh, use --overwrite.",
            output,
            f"{earlier.paths:,}",
        )
    saved_at, signalled, trapping = time.monotonic(), False, False

    def note_signal(*_: object) -> None:
        nonlocal signalled
        signalled = True

    with ExitStack() as stack:

        def may_go_on(snapshot: Callable[[], Result]) -> bool:
            nonlocal saved_at, trapping
            if not trapping:  # until now there was nothing to save, and Ctrl-C acted at once
                trapping = True
                for number in STOP_SIGNALS:
                    stack.callback(signal.signal, number, signal.signal(number, note_signal))
            if output and time.monotonic() - saved_at >= getattr(run.run, "checkpoint_seconds", 0):
                write_result(snapshot(), output)
                saved_at = time.monotonic()
            return not signalled

        result = price_in(Session(workers, earlier, stack.enter_context(progress_display()), may_go_on), run)
        if output:
            write_result(result, output)
    if output:
        _log.info("Wrote %s", os.fspath(output))
    return result
