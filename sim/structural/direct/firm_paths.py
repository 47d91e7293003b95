"""A chunk of firms through one stride: CGY (7), watched at the barrier, (8).

A vector loop moves every firm through the whole stride with one normal, and marks the few that may have touched the
barrier on the way, or that jump. `walks` then takes those through its segments.
"""

import math

import numpy as np
from numpy import float32, int32, sqrt

from sim.arrays import Record, Single
from sim.compilation.alignment import lined_dtype
from sim.compilation.jit import inline, routine
from sim.compilation.vectors import WIDTH, as_bits, load, lowest_bit, store, where
from sim.montecarlo.elementary import HALF, ONE, TINY, ZERO, larger, log, smaller
from sim.montecarlo.streams import exponential
from sim.structural.direct.chunks import CHUNK, GONE
from sim.structural.direct.draws import draw_chunk, make_normals
from sim.structural.paths.scenario import FIRST_FREE_STREAM, JUMP

CAUSES = ("diffusion", "market jump", "catastrophe", "own jump")
DIFFUSION, OWN_JUMP = 0, 3  # between them, the market's JUMP and CATASTROPHE

# A firm is not walked where its chance of touching the barrier is below exp(-REMOTE), six in a million at most.
# Nor is a walk tested where that holds for each of its segments.
# It is a choice, which trades speed against defaults that go unseen.
REMOTE = float32(12)

# A stride's streams: its moves, its walks, then one for each own jump that a firm survives.
# Their number is a choice, far above the own jumps that a firm has in a stride.
STRIDE_STREAMS = 2**11
MOVES, WALKS, FURTHER = range(3)

_BITS = 64  # of an integer

FIRMS = lined_dtype([
    ("distance", "f4", CHUNK),  # the latest, or GONE
    ("clock", "f4", CHUNK),  # the integrated intensity left until the firm's next jump
    ("start", "f4", CHUNK),  # the distance at the start of the stride
    ("normals", "f4", (2, CHUNK)),  # of the firm's own moves over this stride and, in every other one, the next
    ("defaulted", "i4", CHUNK),
    ("cause", "i4", CHUNK),
    ("time", "f8", CHUNK),
    ("defaults", "i8"),  # the number of firms in the three lists above
])  # fmt: skip
MARKS = lined_dtype([
    ("marked", "f4", CHUNK),  # 1 for the firms that need a closer look
    ("firms", "u4", CHUNK),  # the list of them
    ("index", "u4", 6 * CHUNK),  # of their draws in their stream
])  # fmt: skip


@routine
def reset(terms: Record, firms: Record, draws: Record, seed: int, path: int) -> None:
    draw_chunk(terms, draws, seed, path, FIRST_FREE_STREAM)
    firms["defaults"] = 0
    for i in range(terms["size"]):
        firms["distance"][i], firms["clock"][i] = terms["distance"][i], exponential(draws["words"][i])


@routine
def draw_moves(terms: Record, firms: Record, draws: Record, stride: Record) -> None:
    """The firms' normals for this stride and the next."""
    draw_chunk(terms, draws, stride["seed"], stride["path"], stride["stream"] + MOVES)
    make_normals(draws["words"], firms["normals"], terms["size"])


@routine
def move(terms: Record, firms: Record, marks: Record, stride: Record, row: int) -> None:
    """Move each firm to the end of the stride by that row of its normals, and mark those that need a closer look."""
    length, root, carry = stride["length"], sqrt(stride["length"]), stride["carry"]
    shock, convexity, convexity_peak = stride["shock"], HALF * stride["variance"], HALF * stride["variance_peak"]
    carry_dip, shock_dip, shock_peak = stride["carry_dip"], stride["shock_dip"], -stride["shock_peak"]
    own_reach, shared_reach = HALF * REMOTE * length, REMOTE * stride["widest"]
    for i in range(0, terms["size"], WIDTH):
        beta, sigma, start = load(terms["beta"], i), load(terms["volatility"], i), load(firms["distance"], i)
        own = load(terms["drift"], i) * length + sigma * root * load(firms["normals"][row], i)
        end = start + (carry + beta * (shock - beta * convexity) + own)
        # At the segments' ends the firm is above its chord less this dip, but for its own Brownian bridge.
        dip = larger(beta * shock_dip, beta * shock_peak) + (carry_dip + beta * beta * convexity_peak)
        low, high = smaller(start, end) - dip, larger(start, end) - dip
        # The market's noise within a segment may come just where the firm is lowest. So the chance of a touch is
        # at most exp(-2 low high / (sigma**2 length + 2 beta**2 widest high / low)).
        near = (low <= ZERO) | (low * (low * high - sigma * sigma * own_reach) <= beta * beta * shared_reach * high)
        clock = load(firms["clock"], i) - load(terms["intensity"], i) * length
        store(firms["start"], i, start)
        store(firms["distance"], i, end)
        store(firms["clock"], i, clock)
        store(marks["marked"], i, where(near | (clock < ZERO), ONE, ZERO))


@inline
def list_marked(marks: Record, size: int, everyone: bool) -> int:
    """List the marked firms and return their number. A branch on each would often be mispredicted, so none is taken."""
    count, floor = 0, -ONE if everyone else ZERO
    for first in range(0, size, _BITS):
        bits = 0
        for i in range(0, _BITS, WIDTH):
            bits |= as_bits(load(marks["marked"], first + i) > floor) << i if first + i < size else 0
        while bits:
            marks["firms"][np.uint64(count)] = first + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    return count


@routine
def jump_together(terms: Record, firms: Record, ending: int, size: Single, time: float) -> None:
    """A market jump moves a firm by log(1 + beta (exp(y) - 1)), and a catastrophe by its own size."""
    change, distance, struck = float32(math.expm1(size)), firms["distance"], int32(0)
    for i in range(terms["size"]):
        factor, x = ONE + terms["beta"][i] * change, distance[i]
        jumped = x + log(larger(factor, TINY)) if (factor > ZERO) | (x > HALF * GONE) else ZERO
        distance[i] = jumped if ending == JUMP else x + size
        struck = int32(struck | int32(distance[i] <= ZERO))
    for i in range(terms["size"] if struck else 0):
        if distance[i] <= ZERO:
            record_default(firms, i, time, ending)


@inline
def record_default(firms: Record, i: int, time: float, cause: int) -> None:
    n = firms["defaults"]
    firms["defaulted"][n], firms["time"][n], firms["cause"][n], firms["defaults"] = i, time, cause, n + 1
    firms["distance"][i] = firms["clock"][i] = GONE
