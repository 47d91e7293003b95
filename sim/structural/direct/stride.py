"""A stride: a run of one path's segments with no market jump inside it and no change in a firm's intensity."""

import numpy as np

from sim.arrays import Ints, Record, Records, Singles
from sim.compilation.alignment import lined_dtype, lined_singles
from sim.compilation.jit import inline, routine
from sim.compilation.vectors import (
    WIDTH,
    as_bits,
    filled,
    greatest,
    load,
    lowest_bit,
    root,
    running_sum,
    store,
    transpose,
    where,
)
from sim.montecarlo.elementary import ONE, TINY, ZERO, larger
from sim.structural.paths.scenario import NODE
from sim.structural.paths.time_grid import Grid

# A choice: a longer stride saves draws, and has more firms walked. With two places more, a walk is one vector.
MOST_SEGMENTS = WIDTH - 2

_LENGTH, _CARRY, _SHOCK, _VARIANCE, _SKEW, _DIP, _ENDING = _FIELDS = range(7)

STRIDE = lined_dtype([
    # Of each segment. A root is that of a length.
    *((name, "f4", WIDTH) for name in ("lengths", "roots", "variances", "skews", "dips")),
    # Running sums, to the end of each segment.
    *((name, "f4", WIDTH) for name in ("elapsed", "carried", "shocked", "varied")),
    ("shares", "f4", WIDTH),  # of the stride's length that has then elapsed
    *((name, "f4") for name in ("length", "carry", "shock", "variance")),  # their totals
    # The furthest that each running sum strays from its chord.
    *((name, "f4") for name in ("carry_dip", "shock_dip", "shock_peak", "variance_peak")),
    ("widest", "f4"),  # the largest variance of a segment
    *((name, "i8") for name in ("seed", "path")),
    ("stream", "i8"),  # the first of the stride's own random streams
    *((name, "i8") for name in ("first", "count")),  # of its segments
    ("step", "i8"),  # of the grid, in which the first lies
    ("ending", "i8"),  # of the last
])  # fmt: skip


def stride_ends(grid: Grid) -> Ints:
    """For each step, the last step of its stride when no market jump intervenes."""
    ends = np.empty(grid.steps, np.int64)
    for epoch in np.split(np.arange(grid.steps), np.flatnonzero(np.diff(grid.epoch)) + 1):
        for steps in np.array_split(epoch, -(-len(epoch) // MOST_SEGMENTS)):
            ends[steps] = steps[-1]
    return ends


def path_rows(segments: int) -> Singles:
    """Room for WIDTH paths, [path, field, segment], and for a vector that starts at the last segment."""
    return lined_singles(WIDTH, len(_FIELDS), (segments // WIDTH + 2) * WIDTH)


@routine
def lay_in_rows(segments: Records, lane: int, rows: Singles) -> None:
    """The market has its paths side by side. Put the segments of each side by side, for WIDTH paths from `lane` on."""
    for first in range(0, len(segments), WIDTH):
        some = segments[first:]
        transpose(some["length"][:, lane:], rows[:, _LENGTH, first:])
        transpose(some["carry"][:, lane:], rows[:, _CARRY, first:])
        transpose(some["shock"][:, lane:], rows[:, _SHOCK, first:])
        transpose(some["variance"][:, lane:], rows[:, _VARIANCE, first:])
        transpose(some["skew"][:, lane:], rows[:, _SKEW, first:])
        transpose(some["dip"][:, lane:], rows[:, _DIP, first:])
        transpose(some["ending"][:, lane:], rows[:, _ENDING, first:])


@routine
def gather_strides(strides: Records, path: Singles, stride_end: Ints, seed: int, number: int) -> int:
    """Cut the rows of path `number` into strides, and return their count."""
    first = step = count = 0
    while step < len(stride_end):
        stride = strides[count]
        _gather(stride, path, first, stride_end[step] - step + 1)
        stride["seed"], stride["path"], stride["step"] = seed, number, step
        first, step, count = first + stride["count"], step + stride["count"] - (stride["ending"] != NODE), count + 1
    return count


@inline
def _gather(stride: Record, path: Singles, first: int, most: int) -> None:
    """Sum the segments in a path's rows from `first` until a market jump, or `most` of them."""
    last = lowest_bit(as_bits(load(path[_ENDING], first) > NODE) | 1 << (most - 1))
    stride["first"], stride["count"], stride["ending"] = first, last + 1, path[_ENDING, first + last]
    inside = running_sum(filled(ONE)) <= last + 1
    lengths = where(inside, load(path[_LENGTH], first), ZERO)
    variances = where(inside, load(path[_VARIANCE], first), ZERO)
    elapsed, varied = running_sum(lengths), running_sum(variances)
    carried = running_sum(where(inside, load(path[_CARRY], first), ZERO))
    shocked = running_sum(where(inside, load(path[_SHOCK], first), ZERO))
    store(stride["lengths"], 0, lengths)
    store(stride["roots"], 0, root(lengths))
    store(stride["variances"], 0, variances)
    store(stride["skews"], 0, load(path[_SKEW], first))
    store(stride["dips"], 0, load(path[_DIP], first))
    store(stride["elapsed"], 0, elapsed)
    store(stride["carried"], 0, carried)
    store(stride["shocked"], 0, shocked)
    store(stride["varied"], 0, varied)
    stride["length"], stride["carry"] = stride["elapsed"][last], stride["carried"][last]
    stride["shock"], stride["variance"] = stride["shocked"][last], stride["varied"][last]

    share = elapsed / larger(stride["length"], TINY)
    store(stride["shares"], 0, share)
    shock_gap = shocked - share * stride["shock"]
    stride["shock_dip"], stride["shock_peak"] = greatest(-shock_gap), greatest(shock_gap)
    stride["carry_dip"] = greatest(share * stride["carry"] - carried)
    stride["variance_peak"], stride["widest"] = greatest(varied - share * stride["variance"]), greatest(variances)
