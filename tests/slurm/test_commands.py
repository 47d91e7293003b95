"""What the scripts' commands do without a Slurm."""

from pathlib import Path

import pytest

from mpi_jobs.commands.array_task import ArrayTask
from sim import InputError


def test_the_scripts_are_listed_and_printed(shell, cli):
    script = Path(__file__).parents[2] / "slurm" / "array.sbatch"
    assert "A job array" in cli.run("tranchesim", "slurm").stdout
    assert shell.run("tranchesim", "slurm", "array").stdout == script.read_text()
    assert "array" in cli.refusal("tranchesim", "slurm", "aray")
    assert "sbatch" in shell.refusal("tranchesim", "batch", "simulate")


def test_the_first_array_fixes_the_count_of_shares(small_file, monkeypatch):
    def shares(*numbers):
        for name, value in {"COUNT": len(numbers), "MIN": min(numbers), "MAX": max(numbers)}.items():
            monkeypatch.setenv(f"SLURM_ARRAY_TASK_{name}", str(value))
        for number in numbers:
            monkeypatch.setenv("SLURM_ARRAY_TASK_ID", str(number))
            yield ArrayTask(["simulate", "small.toml"]).command[-3]

    monkeypatch.chdir(small_file.parent)
    with pytest.raises(InputError, match="no gaps"):
        list(shares(1, 3))
    assert list(shares(10, 11, 12, 13)) == ["2/4", "3/4", "4/4", "1/4"]
    assert list(shares(1, 3)) == list(shares(13, 11)) == ["1/4", "3/4"]
    with pytest.raises(InputError, match="divided into 4 shares"):
        list(shares(1, 2, 3, 4, 5))
