import json
import socket

import pytest

from tests.cluster import open_mpi


def doctor(shell, **options):
    return json.loads(shell.run("tranchesim", "doctor", "--json", **options).stdout)


@pytest.mark.usefixtures("small_result")
def test_on_its_own_it_tries_the_mpirun_on_path(shell):
    report = doctor(shell)
    assert (report["ok"], report["mpirun"]["suits"], report["cache"]["warm"]) == (True, True, True)
    assert (report["library"]["vendor"], report["library"]["srun_mpi"]) == ("MPICH", "pmi2")
    assert report["vectors"]["bits"] >= 128


def test_under_mpirun_one_copy_reports_all_ranks(shell):
    report = doctor(shell, ranks=3, env={"TRANCHESIM_CACHE": str(shell.folder / "empty")})
    assert report["ranks"]["hosts"] == {socket.gethostname(): 3}
    assert report["cores"]["threads"] == [1, 1, 1]
    assert (report["cache"]["writable"], report["cache"]["warm"]) == (True, False)


@pytest.mark.parametrize(("ranks", "check"), [(0, "mpirun"), (2, "launcher")])
def test_a_mismatch_is_a_fault_with_its_mend(shell, ranks, check):
    report = doctor(shell, ranks=ranks, env=open_mpi(), status=1)
    assert (report["ok"], report[check]["status"], report["ranks"]["count"]) == (False, "fault", 1)
    assert "Open MPI's own mpirun" in report[check]["mend"]


def test_no_library_is_a_fault_only_under_a_launcher(shell):
    env = {"MPI4PY_LIBMPI": str(shell.folder / "absent.so")}
    assert doctor(shell, env=env)["library"]["status"] == "warning"
    text = shell.run("tranchesim", "doctor", ranks=2, env=env, status=1).stdout
    assert text.count("library  fault") == 1
    assert "unset MPI4PY_LIBMPI" in text
