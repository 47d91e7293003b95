#!/bin/bash
# One MPI job, which saves before its time limit and requeues itself.
#   sbatch --ntasks=256 price.sbatch run.toml --paths 1e9 -o run.h5
# The arguments are those of simulate.
#SBATCH --job-name=tranchesim-price
#SBATCH --ntasks=2
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.out
trap '' USR1 # A warning this early must not end the job. The limit itself then saves and requeues it.

# Site settings. Edit the defaults here, or export the variables before sbatch.
modules=${TRANCHESIM_MODULES:-}           # such as "python/3.11 openmpi"
venv=${TRANCHESIM_VENV:-.venv}            # where that has no tranchesim, PATH is searched
mpi=${TRANCHESIM_SRUN_MPI:-auto}          # for srun --mpi; auto suits the library that mpi4py binds
requeues=${TRANCHESIM_MAX_REQUEUES:-100}

for name in $modules; do module load "$name" || exit; done
if [[ -x $venv/bin/tranchesim ]]; then PATH=$(cd "$venv/bin" && pwd):$PATH; fi
exec tranchesim batch --mpi "$mpi" --max-requeues "$requeues" simulate "$@"
