"""The tables and run files that a command writes for its user, and the checks made on them before its work."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from mpi_jobs.files.atomic import check_writable, write_atomically
from sim.errors import InputError
from sim.models.run import Run
from sim.runfile.loading import run_text

Names = Sequence[str | Path | None]
# A command may replace a run file while its mark is the first line.
FITTED = b"# Written by tranchesim calibrate, which may replace it while this line stands."
ESTIMATED = b"# Estimated by tranchesim, which may replace this file while this line stands."


def check_output(path: Path, others: Names, overwrite: bool = False) -> None:
    """Refuses a file that cannot be written, or that the command also reads or writes under another flag."""
    check_writable(path)
    if not overwrite and any(name and _is_same(path, name) for name in others):
        raise InputError(
            "the command also reads this file, or writes something else to it.", "Give another.", str(path)
        )


def _is_same(path: Path, other: str | Path) -> bool:
    if os.path.exists(path) and os.path.exists(other):
        return path.samefile(other)
    return os.path.realpath(path) == os.path.realpath(other)


def check_table(path: Path, others: Names) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError("the name does not say which kind of table.", "End it in .csv or .xlsx.", str(path))
    check_output(path, others)


def check_marked(path: Path, mark: bytes) -> None:
    """Refuses to replace a run file that is neither empty nor so marked."""
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(mark)) not in (mark, b""):
                mend = "Give another with -o, or add --overwrite."
                raise InputError("this command did not write this file.", mend, str(path))


def write_marked_run(path: Path, run: Run, mark: bytes) -> None:
    write_atomically(path, mark + b"\n" + run_text(run).encode(errors="replace"))
    logging.getLogger("tranchesim").info("Wrote %s", path)
