"""Firms' chances of default on given market paths, for callers in Python."""

import numpy as np

from sim.arrays import Ints, Records, Singles
from sim.compilation.alignment import lined_singles
from sim.compilation.jit import kernel
from sim.errors import PricingError, argument
from sim.models.steps import as_curve
from sim.montecarlo.watch import DONE, stop_if_halted, watched
from sim.structural.conditional.chains import Chains
from sim.structural.conditional.passage import STEP, Kinds, first_passage
from sim.structural.paths.scenario import LANES
from sim.structural.paths.time_grid import Grid


def firms_on(chains: Chains, grid: Grid, observed: Ints) -> Kinds:
    """The chains' kinds of firm on a grid, to be observed at the ends of some of its steps."""
    steps, observation = np.zeros((len(chains.groups), grid.steps), STEP), np.full(grid.steps, -1)
    for row, group in zip(steps, chains.groups, strict=True):
        row["intensity"] = intensity = as_curve(group.jump_intensity).rate((grid.times[1:] + grid.times[:-1]) / 2)
        row["drift"] = group.own_drift(intensity)
    observation[observed] = np.arange(len(observed))
    return Kinds(chains.records, steps, grid.level, observation)


def empty_chances(kinds: Kinds, count: int) -> Singles:
    """[observation, kind, outcome, lane]"""
    return lined_singles(kinds.observation.max() + 1, count, 2, LANES)


def chances_on(chains: Chains, kinds: Kinds, segments: Records, chosen: Ints | None = None) -> Singles:
    """Those of the chosen kinds, or of all, on one batch of market paths."""
    chosen = np.arange(len(kinds.chains)) if chosen is None else chosen
    chances = empty_chances(kinds, len(chosen))
    with watched("kinds of firm", len(chosen)) as progress:
        check_reach(_follow_each(kinds, chosen, segments, chains.empty_rows(), chances, progress))
    return chances


def check_reach(done: bool) -> None:
    """For a kernel that says whether `first_passage` always got to the end."""
    stop_if_halted()
    if not done:
        raise PricingError(
            "On some paths a firm rises further than the conditional engine's grid can reach, "
            f"or its chance of default is not a number. Use {argument('engine', 'direct')}."
        )


@kernel
def _follow_each(
    kinds: Kinds, chosen: Ints, segments: Records, rows: Singles, chances: Singles, progress: Ints
) -> bool:
    for n in range(len(chosen)):
        if not first_passage(kinds, chosen[n], segments, rows, chances[:, n], progress):
            return False
        progress[DONE] += 1
    return True
