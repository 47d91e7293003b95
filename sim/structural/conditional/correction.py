"""The paths on which the exact pool corrects its stand-in.

Each such path stands for several. It counts that many times in the exact pool, and as many times less in the stand-in.
The mean is then the exact pool's, whatever the stand-in is.
"""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Ints, Records
from sim.compilation.alignment import lined_zeros
from sim.compilation.jit import inline
from sim.structural.conditional.stand_in_fit import Choices
from sim.structural.engine import Paths
from sim.structural.paths.market_paths import SEGMENT, copy_path
from sim.structural.paths.scenario import LANES


class Correction(NamedTuple):
    wanted: Ints  # [batch]: it takes so many of the batch's first paths
    multiple: Floats  # [batch]: the paths that each stands for
    segments: Records  # of those that wait to fill a batch
    weights: Floats  # [lane]


def plan_correction(paths: Paths, choices: Choices | None) -> Correction:
    """It takes the first paths of each stratum in each replicate, which are Sobol points in their own right."""
    stratum = paths.batches["stratum"]
    if paths.rough or not choices:
        return Correction(np.zeros(len(stratum), int), np.zeros(len(stratum)), lined_zeros(0, SEGMENT), np.zeros(LANES))
    sizes = LANES * np.bincount(stratum[paths.batches["replicate"] == 0])
    assert sizes.sum() % LANES**2 == 0, "a replicate's paths must fill whole batches, or some would be left waiting"
    # Half go by the strata's chances, for the equity tranche, and half by their sizes, for the others.
    shares, taken = np.array(choices.strata) + sizes / sizes.sum(), np.ones(len(sizes), int)
    for _ in range(choices.exact * sizes.sum() // LANES - len(sizes)):
        taken[np.argmax(shares / (taken + 0.5) * (taken < sizes))] += 1
    earlier = LANES * np.arange(len(stratum)) % sizes.sum() - (np.cumsum(sizes) - sizes)[stratum]
    wanted, segments = np.clip(taken[stratum] - earlier, 0, LANES), lined_zeros(len(paths.market.segments), SEGMENT)
    return Correction(wanted, (sizes / taken)[stratum], segments, np.zeros(LANES))


@inline
def take_path(correction: Correction, batch: int, segments: Records, weights: Floats, lane: int, place: int) -> None:
    """Put a lane's path in a place among those that wait, and move the weight that it stands for with it."""
    copy_path(segments, lane, correction.segments, place)
    correction.weights[place] = correction.multiple[batch] * weights[lane]
    weights[lane] -= correction.weights[place]
