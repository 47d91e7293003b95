"""Asking which ranks see each other. Child processes answer, since a mismatched MPI may abort or hang as it starts."""

import json
import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from mpi_jobs.cluster.launcher import LauncherMismatch, connect, default_threads, detect_launch

_MARK = "roll call: "
_TIMEOUT_SECONDS = 60


class Rank(NamedTuple):
    host: str
    cores: list[int]
    threads: int


def this_rank(launched: bool) -> Rank:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return Rank(socket.gethostname(), sorted(cores), default_threads(launched))


def call_roll(launcher: Sequence[str] = (), settings: dict[str, str] | None = None) -> list[Rank] | str:
    """The ranks, or why they did not answer. Without a launcher, each copy of a launched command must call this."""
    # A PMI launcher is reached through an inherited descriptor.
    with subprocess.Popen(
        [*launcher, sys.executable, "-P", "-m", "mpi_jobs.cluster.roll_call"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | (settings or {}),
        close_fds=False,
        text=True,
        errors="replace",
    ) as child:
        try:
            out, err = child.communicate(timeout=_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            return f"the ranks did not answer in {_TIMEOUT_SECONDS} s."
        finally:
            child.terminate()  # which an mpirun passes on
            with suppress(subprocess.TimeoutExpired):
                child.wait(3)
            child.kill()
    for line in out.splitlines():
        if line.startswith(_MARK):
            answer = json.loads(line.removeprefix(_MARK))
            return answer if isinstance(answer, str) else [Rank(*rank) for rank in answer]
    said = next((line.strip() for line in (err + out).splitlines() if any(map(str.isalpha, line))), "no message")
    return f"MPI did not start ({said})."


def _answer() -> None:
    launch = detect_launch()
    answer: list[Rank] | str | None
    try:
        communicator = connect(launch)
        answer = communicator.gather(this_rank(True)) if communicator else [this_rank(True)]
    except LauncherMismatch as error:
        answer = None if launch and launch.rank else str(error)
    if answer:
        print(_MARK + json.dumps(answer), flush=True)


if __name__ == "__main__":
    _answer()
