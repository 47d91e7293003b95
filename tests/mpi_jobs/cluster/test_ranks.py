import pytest

from mpi_jobs import read_result
from mpi_jobs.cluster.launcher import default_threads
from sim import price
from sim.montecarlo.workers import available_cores
from sim.structural.paths.strata import plain_design

# The real entry point, with a task that fails on the last of four ranks, two levels down the tree.
FAILING_JOB = """
import click
from mpi_jobs import main
from mpi_jobs.commands.cli import cli


class Task:
    span = 1

    def __call__(self, blocks):
        if 3 in blocks:
            raise ZeroDivisionError("on purpose")


@cli.command()
@click.pass_obj
def fail(process):
    workers = process.workers(1)
    workers.assign(Task())
    workers.map(range(4))
    workers.collect()


main.tranchesim()
"""

# The real `simulate`, where one rank's blocks take far longer. Each rank notes the blocks that it is given.
UNEVEN_JOB = """
import os, time
from mpi_jobs import main
from sim.structural.sampler import Sampler

RANK, sample = os.environ["PMI_RANK"], Sampler.__call__


def noted(self, blocks):
    start, tally = time.perf_counter(), sample(self, blocks)
    with open(f"blocks.{RANK}", "a") as notes:
        if RANK == os.environ["SLOW_RANK"] and notes.tell():  # the first call may compile
            time.sleep(4 * (time.perf_counter() - start) + 0.02 * len(blocks))
        print(*blocks, file=notes)
    return tally


Sampler.__call__ = noted
main.simulate()
"""

# A task too short to reach every rank, one that fails on all as a fit's trial may, and a sound one. Each adds 2**block.
RECOVERING_JOB = """
import numpy as np
from mpi4py import MPI
from mpi_jobs.cluster.ranks import Ranks
from sim import PricingError
from sim.montecarlo.tally import Tally


class Task:
    span = 1

    def __init__(self, fails):
        self.fails = fails

    def __call__(self, blocks):
        if self.fails:
            raise PricingError("on purpose")
        return Tally(1, 1, np.array([2 ** blocks[0]]))


ranks = Ranks(MPI.COMM_WORLD)
if ranks.rank:
    ranks.serve()
else:
    ranks.start_threads(1)
    try:
        for fails, blocks in ((False, 2), (True, 8), (False, 8)):
            ranks.assign(Task(fails))
            try:
                ranks.map(range(blocks))
                print(ranks.collect().limbs[0])
            except PricingError as error:
                print(error)
    finally:
        ranks.dismiss(0)
"""


@pytest.mark.parametrize(("ranks", "threads"), [(0, 3), (2, 2), (3, 1)])
def test_ranks_and_threads_change_no_bit(shell, small_result, ranks, threads):
    prices = shell.prices("simulate", "small.toml", "--threads", threads, ranks=ranks)
    assert prices == small_result.to_dict()
    (file,) = shell.folder.glob("*.h5")
    stored = read_result(file)
    assert stored.to_dict() == prices
    assert (stored.loss_distribution.probability_se == small_result.loss_distribution.probability_se).all()


@pytest.mark.parametrize(("ranks", "slow"), [(4, 3), pytest.param(3, 0, marks=pytest.mark.slow)])
def test_a_slow_rank_takes_fewer_blocks_and_changes_no_bit(shell, small_run, ranks, slow):
    (shell.folder / "uneven.py").write_text(UNEVEN_JOB)
    paths = 400 * plain_design().block_paths
    env = {"SLOW_RANK": str(slow), "OPENBLAS_NUM_THREADS": "1"}
    prices = shell.prices("python", "uneven.py", "small.toml", "--paths", paths, ranks=ranks, env=env)
    assert prices == price(small_run, paths=paths, threads=1).to_dict()
    taken = [(shell.folder / f"blocks.{rank}").read_text().split() for rank in range(ranks)]
    # It has under a fifth of the others' speed, so half leaves room for the first, even rounds and a busy machine.
    assert 2 * len(taken.pop(slow)) < min(map(len, taken))


def test_neither_an_idle_rank_nor_a_failed_task_leaves_a_mark(shell):
    assert shell.run("python", "-c", RECOVERING_JOB, ranks=4).stdout == "3\non purpose\n255\n"


def test_more_ranks_than_blocks(shell, small_run):
    prices = shell.prices("simulate", "small.toml", "--paths", 1, ranks=4)
    assert prices == price(small_run, paths=1).to_dict()


def test_hydra_with_a_port_in_place_of_a_descriptor_is_one_job(shell, small_result):
    assert shell.prices("mpirun", "-pmi-port", "-n", 2, "simulate", "small.toml") == small_result.to_dict()


def test_bad_input_under_mpirun_is_one_message(shell):
    message = shell.refusal("simulate", "small.toml", "--set", "pool.recovery=40", ranks=3)
    assert message.startswith("Error: small.toml: pool[0].recovery")


def test_an_error_on_another_rank_ends_the_job_with_one_message(shell):
    (shell.folder / "failing.py").write_text(FAILING_JOB)
    done = shell.run("python", "failing.py", "fail", ranks=4, status=1)
    assert done.stderr == "Error: rank 3 failed: ZeroDivisionError('on purpose')\n"


def test_a_launcher_that_starts_separate_copies_is_refused(shell):
    launch = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    message = shell.refusal("simulate", "small.toml", env=launch)
    assert "srun started 2 processes" in message
    assert "srun --mpi=" in message
    other_copy = shell.run("simulate", "small.toml", env=launch | {"SLURM_PROCID": "1"})
    assert other_copy.stdout + other_copy.stderr == ""
    assert not list(shell.folder.glob("*.h5"))
    assert "version" in shell.run("simulate", "--version", env=launch | {"TRANCHESIM_MPI": "0"}).stdout


def test_the_mpirun_of_another_library_is_refused(shell):
    message = shell.refusal("simulate", env={"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"})
    assert "Open MPI's mpirun started 2 processes" in message
    assert "own mpirun" in message


def test_one_rank_needs_no_mpi_library(shell, small_result):
    # SLURM_NTASKS is what a serial command in a batch script sees.
    env = {"MPI4PY_LIBMPI": str(shell.folder / "absent.so"), "SLURM_NTASKS": "8"}
    assert shell.prices("simulate", "small.toml", env=env) == small_result.to_dict()
    message = shell.refusal("simulate", "small.toml", env=env, ranks=2)
    assert "no MPI library loads" in message
    assert "[mpich]" in message


def test_a_rank_takes_one_thread_unless_the_scheduler_grants_more(monkeypatch):
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    assert (default_threads(launched=True), default_threads(launched=False)) == (1, available_cores())
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert default_threads(launched=True) == min(2, available_cores())
