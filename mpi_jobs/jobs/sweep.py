"""One sweep job: go on from what its file holds, and keep each point as it is finished."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from calib.sweep import price_points
from calib.workshop import Workshop
from mpi_jobs.files.hdf5 import SWEEP
from mpi_jobs.files.identity import Identity
from mpi_jobs.files.sweep import Sweep, store_point, stored_sweep
from mpi_jobs.jobs.continuation import code_digest
from mpi_jobs.jobs.journal import journal
from mpi_jobs.terminal.progress import progress_display
from sim.models.run import Run
from sim.montecarlo.workers import Workers

_log = logging.getLogger("tranchesim")


def identity_of(run: Run, axes: Mapping[str, Sequence[Any]]) -> Identity:
    return Identity(run.to_dict() | {"vary": list(axes.items())}, code_digest("calib.sweep", run))


@contextmanager
def swept(
    points: Sequence[tuple[dict[str, Any], Run]],
    identity: Identity,
    workers: Workers,
    path: Path,
    seconds: float,
    overwrite: bool,
) -> Iterator[Sweep]:
    """The last save comes on leaving, so that prices which cannot be saved are still reported."""
    with journal(path, SWEEP, identity, seconds, overwrite) as book:
        done = set(map(int, book.file.get("points", ())))
        if done:
            _log.info(
                "%s already holds %d of %d points. To start afresh, use --overwrite.", path, len(done), len(points)
            )
        with progress_display() as show:
            for count, point in enumerate(price_points(points, Workshop(workers, show=show), done), len(done) + 1):
                with book.entry(f"points/{point.number}") as group:
                    store_point(group, point)
                if count % math.ceil(len(points) / 50) == 0:
                    _log.info("%d of %d points are done.", count, len(points))
        book.finish()
        yield stored_sweep(book.file, path)
