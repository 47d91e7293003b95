"""A lock file that names its holder, and that any death releases."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sim.locks import try_lock

_DYING_SECONDS = 3.0  # for the killed predecessor of a requeued job


class Held(Exception):
    """Its text names the holder."""


@contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Yields False where the file system has no locks. Raises Held if another process keeps the lock."""
    deadline = time.monotonic() + _DYING_SECONDS
    while True:
        descriptor = _open(path)
        try:
            if (mine := try_lock(descriptor, path)) is None:
                with suppress(OSError):
                    path.unlink()
                break
            if mine:
                with suppress(OSError):
                    os.ftruncate(descriptor, 0)
                    os.write(descriptor, _this_job().encode())
                    os.fsync(descriptor)  # or other hosts would read nothing
                yield True
                return
            if time.monotonic() > deadline:
                raise Held(os.read(descriptor, 200).decode(errors="replace") or "unnamed")
        finally:
            # Asked again, because a signal may have come between getting the lock and noting it.
            with suppress(OSError):
                if try_lock(descriptor, path):
                    path.unlink()
            os.close(descriptor)
        time.sleep(0.05)
    yield False


def _open(path: Path) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        return os.open(path, os.O_RDONLY | os.O_NOFOLLOW)  # another user's, in a shared folder


def _this_job() -> str:
    process = f"pid {os.getpid()} on {socket.gethostname()}"
    return f"Slurm job {job}, {process}" if (job := os.environ.get("SLURM_JOB_ID")) else process
