#!/bin/bash
# A job array: each task prices one share of the paths, and the last to finish merges them.
#   sbatch --array=1-100 --cpus-per-task=8 array.sbatch run.toml --paths 1e9 -o run.h5
# The arguments are those of simulate. To redo some shares, repeat them with an array such as 3,5-7.
#SBATCH --job-name=tranchesim-array
#SBATCH --array=1-4
#SBATCH --ntasks=1
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%A_%a.out
trap '' USR1 # A warning this early must not end the job. The limit itself then saves and requeues it.

# Site settings. Edit the defaults here, or export the variables before sbatch.
modules=${TRANCHESIM_MODULES:-}           # such as "python/3.11 openmpi"
venv=${TRANCHESIM_VENV:-.venv}            # where that has no tranchesim, PATH is searched
mpi=${TRANCHESIM_SRUN_MPI:-auto}          # for srun --mpi; auto suits the library that mpi4py binds
requeues=${TRANCHESIM_MAX_REQUEUES:-100}

for name in $modules; do module load "$name" || exit; done
if [[ -x $venv/bin/tranchesim ]]; then PATH=$(cd "$venv/bin" && pwd):$PATH; fi
exec tranchesim batch --mpi "$mpi" --max-requeues "$requeues" --array simulate "$@"
