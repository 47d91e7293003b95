"""A stride: a run of one path's segments with no market jump inside it and no change in a firm's intensity."""

import numpy as np
from numpy import sqrt

from sim.arrays import Ints, Record, Records
from sim.compilation.alignment import lined_dtype
from sim.compilation.jit import routine
from sim.montecarlo.elementary import ONE, TINY, ZERO, larger, smaller
from sim.structural.paths.scenario import NODE
from sim.structural.paths.time_grid import Grid

# A choice: a longer stride saves draws, and has more firms walked. With two places more, a walk is one vector.
MOST_SEGMENTS, WIDTH = 14, 16

STRIDE = lined_dtype([
    *((name, "f4", WIDTH) for name in ("roots", "skews", "dips")),  # of each segment. A root is that of a length
    # Running sums of the segments' fields, from zero.
    *((name, "f4", WIDTH + 1) for name in ("lengths", "carries", "shocks", "variances")),
    *((name, "f4") for name in ("length", "carry", "shock", "variance")),  # their totals
    # The furthest that each running sum strays from its chord.
    *((name, "f4") for name in ("carry_dip", "shock_dip", "shock_peak", "variance_peak")),
    ("widest", "f4"),  # the largest variance of a segment
    ("times", "f8", MOST_SEGMENTS + 1),  # at which the segments start and end
    *((name, "i8") for name in ("seed", "path")),
    ("stream", "i8"),  # the first of the stride's own random streams
    ("count", "i8"),  # of segments
])  # fmt: skip


def stride_ends(grid: Grid) -> Ints:
    """For each step, the last step of its stride when no market jump intervenes."""
    ends = np.empty(grid.steps, np.int64)
    for epoch in np.split(np.arange(grid.steps), np.flatnonzero(np.diff(grid.epoch)) + 1):
        for steps in np.array_split(epoch, -(-len(epoch) // MOST_SEGMENTS)):
            ends[steps] = steps[-1]
    return ends


@routine
def gather(stride: Record, segments: Records, lane: int, first: int, most: int) -> None:
    """Sum a lane's segments from `first` until a market jump, or `most` of them."""
    length = carry = shock = variance = widest = ZERO
    count, at = 0, np.uint64(lane)  # unsigned indices need no test for counting from the end
    for k in range(most):
        segment, count = segments[np.uint64(first + k)], k + 1
        length, carry = length + segment["length"][at], carry + segment["carry"][at]
        shock, variance = shock + segment["shock"][at], variance + segment["variance"][at]
        widest = larger(widest, segment["variance"][at])
        stride["lengths"][count], stride["carries"][count] = length, carry
        stride["shocks"][count], stride["variances"][count] = shock, variance
        if segment["ending"][at] != NODE:
            break
    stride["count"], stride["length"], stride["widest"] = count, length, widest
    stride["carry"], stride["shock"], stride["variance"] = carry, shock, variance

    inverse = ONE / larger(length, TINY)
    carry_low = shock_low = shock_high = variance_high = ZERO
    for k in range(1, count):
        share = stride["lengths"][k] * inverse
        shock_gap = stride["shocks"][k] - share * shock
        shock_low, shock_high = smaller(shock_low, shock_gap), larger(shock_high, shock_gap)
        carry_low = smaller(carry_low, stride["carries"][k] - share * carry)
        variance_high = larger(variance_high, stride["variances"][k] - share * variance)
    stride["carry_dip"], stride["variance_peak"] = -carry_low, variance_high
    stride["shock_dip"], stride["shock_peak"] = -shock_low, shock_high


@routine
def gather_details(stride: Record, segments: Records, lane: int, first: int) -> None:
    """Add what only a walk needs."""
    stride["times"][0], at = segments[first - 1]["end"][lane] if first else 0.0, np.uint64(lane)
    for k in range(stride["count"]):
        segment = segments[np.uint64(first + k)]
        stride["roots"][k], stride["skews"][k] = sqrt(segment["length"][at]), segment["skew"][at]
        stride["times"][k + 1], stride["dips"][k] = segment["end"][at], segment["dip"][at]
