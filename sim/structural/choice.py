"""Which engine a run gets."""

import logging
import math
from typing import NamedTuple

from sim.arrays import Ints
from sim.contracts.legs import Legs
from sim.errors import InputError
from sim.models.structural import StructuralRun
from sim.montecarlo.watch import counted
from sim.structural.conditional.chains import Chains
from sim.structural.conditional.conditional_engine import ConditionalEngine
from sim.structural.direct.direct_engine import DirectEngine, direct_resolution
from sim.structural.engine import Engine
from sim.structural.industries import merge_industries
from sim.structural.paths.time_grid import Resolution, market_dominance


class Method(NamedTuple):
    """An engine's name and its sizes, which take little time or memory to find."""

    engine: str
    resolution: Resolution
    chains: Chains | None = None


def choose_method(run: StructuralRun, legs: Legs, wanted: str, fixed: Resolution | None) -> Method:
    """The engine that is wanted, or for "auto" the one that should reach a given error sooner."""
    run = merge_industries(run)
    resolution = fixed or direct_resolution(run)
    if wanted != "direct":
        chains = Chains(run, legs.times, fixed)
        if chains.obstacle and wanted == "conditional":
            cause = f"the conditional engine cannot price this pool: {chains.obstacle}."
            raise InputError(cause, "Use direct.", "run.engine")
        if not chains.obstacle and (wanted == "conditional" or _cost_ratio(run, chains, resolution) < _worth(run)):
            return Method("conditional", chains.resolution, chains)
    return Method("direct", resolution)


def build_engine(run: StructuralRun, legs: Legs, method: Method, cells: Ints, loss_step: float) -> Engine:
    if method.chains:
        return ConditionalEngine(merge_industries(run), legs, method.chains, cells, loss_step)
    return DirectEngine(merge_industries(run), legs, method.resolution, cells, loss_step)


def announce_fallback(*runs: StructuralRun) -> None:
    """Say once why "auto" has no choice, if so. It is for the start of a job, which may build many engines."""
    for run in counted(runs, "runs"):
        if run.run.engine == "auto":
            obstacle = Chains(merge_industries(run), Legs(run.contracts, run.market.curve).times).obstacle
            if obstacle:
                logging.getLogger("tranchesim").info(
                    f"Note: using the direct engine, as the conditional one cannot price this pool: {obstacle}."
                )
                return


def _cost_ratio(run: StructuralRun, chains: Chains, resolution: Resolution) -> float:
    """A conditional path over a direct one, from nanoseconds fitted on one processor. No clock may sway the choice."""
    steps, groups = resolution.steps_by(run.contracts.horizon), len(chains.groups)
    # A stand-in usually has about five representatives, and is corrected on about one path in 32.
    cost = chains.path_cost(min(groups, 5)) + chains.exact_cost / 32 if chains.has_stand_in else chains.exact_cost
    return cost / (steps * (15 + 0.25 * run.names))


def _worth(run: StructuralRun) -> float:
    """The direct paths that a conditional one is worth: many, where the firms' noise is most of what is left."""
    # Choices, which can cost a run time by picking the slower engine.
    tamed = 11.0 if run.run.sampling == "stratified" else 3.0 if run.run.control_names else 0.6
    return 1 + tamed * math.sqrt(125 / run.names) / (1 + market_dominance(run) ** 2)
