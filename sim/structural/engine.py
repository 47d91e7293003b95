"""What an engine is: a way from market paths to the mean history of the pool's layers."""

from typing import Any, NamedTuple, Protocol

from sim.arrays import Floats, Ints, Records
from sim.compilation.jit import routine
from sim.structural.controls.control_variates import Splines, Tallies, note_paths, settle
from sim.structural.paths.market_paths import MarketBatch, MarketLaw, draw_market
from sim.structural.paths.time_grid import Grid, Resolution


class Paths(NamedTuple):
    """The market paths of some replicates, to be drawn a batch at a time, and working space to do so."""

    seed: int
    law: MarketLaw
    strata: Records
    batches: Records  # in the order of their replicates
    market: MarketBatch
    splines: Splines
    tallies: Tallies
    progress: Ints  # counts the paths
    rough: bool = False  # an engine may leave out its corrections, for a pilot or a first trial


class Outcomes(NamedTuple):
    """Means over each replicate, which is the first axis."""

    distribution: Floats  # [replicate, date, level]
    controls: Floats  # [replicate, control, layer, date]


class Engine(Protocol):
    name: str
    catastrophe_cost: float  # the work on a path with a catastrophe, over that on one without
    resolution: Resolution
    grid: Grid
    choices: Any  # its own discrete ones, which a neighbouring run's engine is handed

    def prepare(self, law: MarketLaw, strata: Records, like: Any) -> None:
        """Learn what it needs from pilot paths. `like` is a neighbouring run's `choices`, or None."""

    def histories(self, paths: Paths, outcomes: Outcomes) -> Floats:
        """Each replicate's history. Also fills the outcomes."""


@routine
def advance_market(paths: Paths, n: int, outcomes: Outcomes) -> int:
    """Draw batch n, note it for the controls, and return its number of segments."""
    batch = paths.batches[n]
    count = draw_market(paths.law, paths.market, paths.strata[batch["stratum"]], batch, paths.seed)
    note_paths(paths.splines, paths.tallies, paths.market.segments[:count], paths.market.inputs[0]["weight"])
    if n + 1 == len(paths.batches) or paths.batches[n + 1]["replicate"] != batch["replicate"]:
        settle(paths.splines, paths.tallies, outcomes.controls[batch["replicate"]])
    return count
