"""Timing that stands up to a shared machine: rivals take turns, and each is judged by its median."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

BIN = Path(sys.executable).parent
PLAIN = {"run.engine": "direct", "run.sampling": "random", "run.controls": "none"}
PLAIN_FLAGS = ["--engine", "direct", "--sampling", "random", "--controls", "none"]
IMPORTS = [sys.executable, "-c", "import numba, h5py, scipy.special"]


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def seconds(*rivals: Callable[[], object], repeats: int = 5) -> list[float]:
    """The median wall time of each function, after one call to warm it."""
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(repeats + 1):
        for rival, record in zip(rivals, times, strict=True):
            start = time.perf_counter()
            rival()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[1:]) for record in times]


def run_together(*commands: Sequence[object]) -> Usage:
    """Start the commands at once, each in an empty folder. Gives the time until all end, and the largest memory."""
    with tempfile.TemporaryDirectory() as folder:
        start, quiet = time.perf_counter(), subprocess.DEVNULL
        processes = [
            subprocess.Popen(list(map(str, command)), cwd=tempfile.mkdtemp(dir=folder), stdout=quiet, stderr=quiet)
            for command in commands
        ]
        peak = 0
        for process in processes:
            _, process.returncode, usage = os.wait4(process.pid, 0)
            if process.returncode:
                raise subprocess.CalledProcessError(process.returncode, process.args)
            peak = max(peak, usage.ru_maxrss)
        return Usage(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))


def report(what: str, ratio: float, detail: str = "") -> None:
    print(f"  {what:<66}{ratio:9.2f}   {detail}", flush=True)
