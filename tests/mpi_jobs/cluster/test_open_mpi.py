"""The real Open MPI, and each library under the other's mpirun."""

from tests.cluster import open_mpi, program


def test_open_mpi_gives_the_same_digits(shell, small_result):
    prices = shell.prices(program("mpirun.openmpi"), "-n", 3, "simulate", "small.toml", env=open_mpi())
    assert prices == small_result.to_dict()


def test_open_mpi_under_the_mpirun_of_mpich_is_refused(shell):
    assert "Use Open MPI's own mpirun" in shell.refusal("simulate", "small.toml", ranks=2, env=open_mpi())


def test_mpich_under_the_mpirun_of_open_mpi_is_refused(shell):
    env = {name: value for name, value in open_mpi().items() if name != "MPI4PY_MPIABI"}
    done = shell.run(program("mpirun.openmpi"), "-n", 2, "simulate", "small.toml", env=env, status=2)
    assert done.stderr.count("mpi4py is bound to MPICH") == 1
    assert not list(shell.folder.glob("*.h5"))
