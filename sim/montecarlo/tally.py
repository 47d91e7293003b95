"""Sums over blocks that do not depend on the order of addition, and the estimates that follow from them.

A block's sums are cut into fixed-point limbs and added as integers. Any split of the blocks among ranks, threads,
checkpoints or files therefore gives the same bits as adding them in the order of their numbers.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sim.arrays import Floats, Ints

# Limb k counts units of 2**(-30 k), which leaves room for 2**33 blocks.
LIMBS = 5
BASE = 2.0**30
# Blocks that are not independent are added up in this many bins, which are. A choice: an error is then itself good to
# 13%. Fewer bins would have longer Sobol sequences, and rougher errors and controls.
BINS = 32


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums, over independent replicates, of figures and of the products that their covariances need."""

    blocks: int
    replicates: int
    limbs: Ints

    def __add__(self, other: Self) -> Self:
        return type(self)(self.blocks + other.blocks, self.replicates + other.replicates, self.limbs + other.limbs)

    def means(self) -> Floats:
        total = np.zeros(len(self.limbs))
        for limb in reversed(range(LIMBS)):
            total = total / BASE + self.limbs[:, limb]
        return total / self.replicates


@dataclass(frozen=True)
class Estimate:
    """The means of figures, [..., figure], and the covariances of those means along the last axis."""

    mean: Floats
    covariance: Floats

    @property
    def error(self) -> Floats:
        return np.sqrt(np.maximum(np.diagonal(self.covariance, axis1=-2, axis2=-1), 0))


def estimate_from(replicates: Floats) -> Estimate:
    """From independent replicates along the first axis."""
    count, mean = len(replicates), replicates.mean(axis=0)
    return Estimate(mean, np.einsum("r...i,r...j->...ij", replicates - mean, replicates - mean) / (count * (count - 1)))


def bin_means(tally: Tally) -> tuple[Floats, float]:
    """Undo `tally_bins`: the mean of each bin that is in use, [bin, figure], and their mean count of replicates."""
    sums = tally.means().reshape(-1, BINS).T
    sums = sums[sums[:, -1] > 0]
    return sums[:, :-1] / sums[:, -1:], tally.replicates / len(sums)


def student_widening(replicates: int) -> float:
    """A mean's distance from the truth is Student's t in its estimated error, whose variance is above a normal's."""
    return (replicates - 1) / (replicates - 3)


def sums_needed(groups: int, width: int) -> int:
    """A group of `width` figures has that many sums, and one for each pair of them."""
    return groups * (width + width * (width + 1) // 2)


def estimates(tally: Tally, *shapes: tuple[int, ...]) -> list[Estimate]:
    """Undo `tally_blocks`, given the shape of one replicate of each array."""
    ends = np.cumsum([sums_needed(math.prod(shape[:-1]), shape[-1]) for shape in shapes])
    found = []
    for (*groups, width), part in zip(shapes, np.split(tally.means(), ends[:-1]), strict=True):
        mean, products = np.split(part.reshape(*groups, sums_needed(1, width)), [width], axis=-1)
        second = np.empty((*groups, width, width))
        rows, columns = np.tril_indices(width)
        second[..., rows, columns] = second[..., columns, rows] = products
        found.append(Estimate(mean, (second - mean[..., None] * mean[..., None, :]) / (tally.replicates - 1)))
    return found
