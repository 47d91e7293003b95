"""A small run, and ways to start the installed commands as a user would."""

import json
import logging
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import sim
from mpi_jobs.cluster import signals
from mpi_jobs.commands.cli import run_command

SMALL_RUN = """\
title = "A small pool"

[market]
rate = 0.04
variance = [{ initial = 0.02, kappa = 2.0, mean = 0.02, vol = 0.2, rho = -0.5, jump_mean = 0.03 }]
jumps = { intensity = 0.5, mean = -0.2, std = 0.05 }
catastrophe = { intensity = 0.02, log_size = -2.0, recovery = 0.2 }

[[pool]]
names = 5
beta = 0.8
volatility = 0.3
leverage = 0.8
barrier_fraction = 0.75
payout = 0.03
recovery = 0.4
jump_intensity = { until = [0.5, 1], rates = [0.02, 0.04] }

[contracts]
index_maturities = [0.5, 1]
tranche_maturities = [1]
tranches = [{ attach = 0.0, detach = 0.15, running_bp = 500 }, { attach = 0.15, detach = 1.0 }]

[run]
paths = 16384
seed = 7
engine = "direct"
sampling = "random"
controls = "none"
"""

# Only a guard against a hang, with room to compile the kernels.
_TIMEOUT_SECONDS = 600
# The tests may themselves run under a scheduler, whose variables would make each command a rank.
_LAUNCHER_PREFIXES = ("SLURM_", "PMI_", "PMIX_", "OMPI_COMM_", "PALS_", "ALPS_", "MV2_COMM_", "TRANCHESIM_MPI")


def pytest_collection_modifyitems(items) -> None:
    """Were a long compilation left to the end, one worker would wait for it with nothing else to do."""
    items.sort(key=lambda item: item.get_closest_marker("early") is None)


class Shell:
    """Runs this environment's commands in one folder, which holds SMALL_RUN as small.toml."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (folder / "small.toml").write_text(SMALL_RUN)

    @contextmanager
    def start(self, *words, ranks=0, env=None, **streams):
        inherited = {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHER_PREFIXES)}
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        command = [*(["mpirun", "-n", ranks] if ranks else []), *words]
        assert shutil.which(command[0], path=path), f"{command[0]} is not installed. Use make test."
        with subprocess.Popen(
            [str(word) for word in command],
            cwd=self.folder,
            env=inherited | {"PATH": path} | (env or {}),
            encoding="utf-8",
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams,
        ) as process:
            try:
                yield process
            finally:
                # mpirun passes SIGTERM on to its ranks, which SIGKILL would leave running.
                process.terminate()
                try:
                    process.wait(20)
                except subprocess.TimeoutExpired:
                    process.kill()

    def run(self, *words, status=0, typed=None, **options) -> subprocess.CompletedProcess:
        with self.start(*words, **options) as process:
            out, err = process.communicate(typed, timeout=_TIMEOUT_SECONDS)
        assert process.returncode == status, err
        return subprocess.CompletedProcess(words, status, out, err)

    def prices(self, *words, **options) -> dict:
        """Parsing fails if the JSON is printed twice, or with anything else."""
        return json.loads(self.run(*words, "--json", **options).stdout)

    def refusal(self, *words, **options) -> str:
        """The one line with which bad input is refused."""
        done = self.run(*words, status=2, **options)
        assert done.stdout == ""
        (message,) = done.stderr.splitlines()
        return message


class InProcess(Shell):
    """Runs the same commands in this process, which saves a second each.

    It is not for ranks, signals or the environment. Each command also needs one test in a Shell, where a lazy import
    has nothing loaded before it.
    """

    def __init__(self, folder: Path, capture: pytest.CaptureFixture) -> None:
        self.folder, self._capture = folder, capture

    def run(self, *words, status=0) -> subprocess.CompletedProcess:
        command = {"tranchesim": None, "simulate": "price", "calibrate": "calibrate"}[words[0]]
        log = logging.getLogger("tranchesim")
        self._capture.readouterr()
        with pytest.MonkeyPatch.context() as patch, ExitStack() as stack:
            stack.callback(log.setLevel, log.level)
            patch.setattr(log, "handlers", [])
            patch.setattr(signals, "_NUMBERS", ())  # pytest keeps its handlers
            patch.setattr(sys, "argv", [str(word) for word in words])
            patch.chdir(self.folder)
            found = run_command(command, None, launched=False)
        out, err = self._capture.readouterr()
        assert found == status, err
        return subprocess.CompletedProcess(words, status, out, err)


@pytest.fixture
def shell(tmp_path) -> Shell:
    return Shell(tmp_path)


@pytest.fixture
def cli(shell, capfd) -> InProcess:
    """In the folder of `shell`."""
    return InProcess(shell.folder, capfd)


@pytest.fixture
def small_file(shell) -> Path:
    return shell.folder / "small.toml"


@pytest.fixture(scope="session")
def small_run(tmp_path_factory) -> sim.Run:
    return sim.load_run(Shell(tmp_path_factory.mktemp("run")).folder / "small.toml")


@pytest.fixture(scope="session")
def small_result(small_run) -> sim.Result:
    """From one undisturbed thread, which every other way of running must match."""
    return sim.price(small_run, threads=1)
