"""From the figures of replicates to a tally."""

import numpy as np

from sim.arrays import Floats, Ints
from sim.compilation.jit import inline, kernel
from sim.errors import PricingError
from sim.montecarlo.tally import BASE, BINS, LIMBS, Tally, sums_needed


def tally_blocks(*samples: Floats) -> Tally:
    """Tally arrays whose axes are [block, replicate, group, figure], one after another."""
    parts = []
    for sample in samples:
        parts.append(np.zeros((sums_needed(*sample.shape[2:]), LIMBS), dtype=np.int64))
        _require(_add_blocks(np.ascontiguousarray(sample), parts[-1]))
    blocks, replicates = samples[0].shape[:2]
    return Tally(blocks, blocks * replicates, np.concatenate(parts))


def tally_bins(figures: Floats, numbers: Ints, blocks: int) -> Tally:
    """Tally [replicate, figure], and a count, in the bins that the replicates' numbers give."""
    counted = np.column_stack([figures, np.ones(len(figures))])
    limbs = np.zeros((counted.shape[1] * BINS, LIMBS), dtype=np.int64)
    _require(_add_to_bins(counted, numbers % BINS, limbs))
    return Tally(blocks, len(figures), limbs)


def _require(finite: bool) -> None:
    if not finite:
        raise PricingError(
            "The simulation produced a figure that is not finite, or too large. Look for extreme parameters."
        )


@inline
def _add_exactly(value: float, limbs: Ints, row: int) -> bool:
    if not abs(value) < BASE:
        return False
    for limb in range(LIMBS):
        whole = int(value)
        limbs[row, limb] += whole
        value = (value - whole) * BASE
        if value == 0:
            break
    return True


@kernel
def _add_to_bins(figures: Floats, bins: Ints, limbs: Ints) -> bool:
    finite = True
    for replicate in range(len(figures)):
        for figure in range(figures.shape[1]):
            finite &= _add_exactly(figures[replicate, figure], limbs, figure * BINS + bins[replicate])
    return finite


@kernel
def _add_blocks(samples: Floats, limbs: Ints) -> bool:
    blocks, replicates, groups, width = samples.shape
    finite = True
    for block in range(blocks):
        for group in range(groups):
            first = group * (width + width * (width + 1) // 2)
            pair = first + width
            for i in range(width):
                total = 0.0
                for replicate in range(replicates):
                    total += samples[block, replicate, group, i]
                finite &= _add_exactly(total, limbs, first + i)
                for j in range(i + 1):
                    total = 0.0
                    for replicate in range(replicates):
                        total += samples[block, replicate, group, i] * samples[block, replicate, group, j]
                    finite &= _add_exactly(total, limbs, pair)
                    pair += 1
    return finite
