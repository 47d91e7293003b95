"""Launchers, ranks, signals and Slurm."""
