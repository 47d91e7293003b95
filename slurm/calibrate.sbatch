#!/bin/bash
# A calibration to a series of dates, which saves its finished dates and requeues itself.
#   sbatch --ntasks=32 calibrate.sbatch run.toml --quotes history.csv -o fitted.toml
# The arguments are those of calibrate. With none, it fits the published quotes.
#SBATCH --job-name=tranchesim-calibrate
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
if (($# == 0)); then set -- cgy-series-10 --quotes cdx-ig-2004-2010 -o fitted.toml; fi
exec tranchesim batch --mpi "$mpi" --max-requeues "$requeues" calibrate "$@"
