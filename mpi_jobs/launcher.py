"""Finding out what launched this process, and whether the MPI library agrees."""

import os
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# The launcher, and its variables for the rank and the size. mpirun comes first, as it may itself run under srun.
# SLURM_NTASKS is no sign of a launch: a serial command in a batch script has it too.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PALS launcher", "PALS_RANKID", ""),
    ("aprun", "ALPS_APP_PE", ""),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("a PMIx launcher", "PMIX_RANK", ""),
)


class LauncherMismatch(Exception):
    """The processes that were launched cannot see each other."""


@dataclass(frozen=True)
class Launch:
    launcher: str
    rank: int
    size: int | None  # not every launcher says


def detect_launch() -> Launch | None:
    if os.environ.get("TRANCHESIM_MPI") == "0":
        return None
    for launcher, rank_variable, size_variable in _LAUNCHERS:
        rank, size = os.environ.get(rank_variable, ""), os.environ.get(size_variable, "")
        if size.isdecimal() or (rank.isdecimal() and not size_variable):
            return Launch(launcher, int(rank) if rank.isdecimal() else 0, int(size) if size.isdecimal() else None)
    return None


def connect(launch: Launch | None) -> "Intracomm | None":
    """The job's communicator, or None for a process on its own, which loads no MPI library."""
    if launch is None or launch.size == 1:
        return None
    started = f"{launch.launcher} started {launch.size or 'several'} processes"
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).strip().rpartition("\n")[2]  # mpi4py ends with the last library that it tried
        raise LauncherMismatch(
            f"{started}, but no MPI library loads ({cause}). Load your site's MPI module, or "
            "install tranchesim with its [mpich] extra and use the mpirun that comes with it."
        ) from None

    library = MPI.get_vendor()[0]
    open_mpi = library == "Open MPI"
    mend = (
        "Use Open MPI's own mpirun, or srun --mpi=pmix."
        if open_mpi
        else "Use that library's own mpirun (the [mpich] extra puts one beside simulate), or srun --mpi=pmi2. "
        "To bind Open MPI instead, set MPI4PY_MPIABI=openmpi."
    )
    mismatch = LauncherMismatch(
        f"{started}, but mpi4py is bound to {library}, under which they cannot see each other. {mend} "
        "If separate copies are what you want, set TRANCHESIM_MPI=0."
    )
    # Under the wrong launcher some libraries abort as they start, so those cases are refused beforehand.
    if library == "MPICH" and "OMPI_COMM_WORLD_SIZE" in os.environ:
        raise mismatch
    with warnings.catch_warnings(action="ignore"):  # mpi4py's own, of a mismatch, would come from every copy
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if MPI.COMM_WORLD.size > 1:
        return MPI.COMM_WORLD
    if launch.size or launch.rank:
        raise mismatch
    return None


def default_threads(launched: bool) -> int:
    """One for a rank and every core for a process on its own, unless the scheduler says how many."""
    from sim.montecarlo.workers import available_cores

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted.isdecimal():
        return max(1, min(int(granted), available_cores()))
    return 1 if launched else available_cores()
