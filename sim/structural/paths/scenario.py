"""The random inputs of a batch of market paths: its events, and a normal for each segment and source of noise.

Every input has a pseudo-random word. In a stratified batch, Sobol points replace the words of the leading inputs,
and a Brownian bridge lets a few of them set the shape of the whole path.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import sqrt

from sim.arrays import Floats, Record, Records, Singles, Word, Words
from sim.compilation.jit import inline, routine
from sim.montecarlo.elementary import HALF, ONE, TINY, ZERO, exp, larger
from sim.montecarlo.sobol import fill_points, scramble
from sim.montecarlo.streams import GOLDEN, direction, draw, exponential, normal, normal_word, radius, uniform

LANES = 64  # paths in a batch. A choice: a few whole vectors, and a power of two for Sobol points
_MOST_TIMING_WEIGHT = 5.0  # a choice: a larger one keeps more bumps smooth, and lets reweighting add more variance

# What ends a segment.
NODE, JUMP, CATASTROPHE, NOTHING = 0, 1, 2, 3
# The market's random streams. The firms' follow.
_COUNTS, _JUMPS, _CATASTROPHES, _SEGMENTS, _SCRAMBLES, FIRST_FREE_STREAM = range(6)

# The inputs that can take a Sobol coordinate, by slot. A jump has four: its time, its size and its two lifts.
# A source of noise has one for each leading node of its bridge. The two counts are choices, which set only
# the variance.
LEADING_JUMPS, LEADING_NODES = 6, 16
JUMP_COUNT, CATASTROPHE_COUNT, CATASTROPHE_TIME, FIRST_JUMP = range(4)
FIRST_NODE = FIRST_JUMP + 4 * LEADING_JUMPS
MARKET_NOISE = 2  # the variance factors' are 0 and 1
SLOTS = FIRST_NODE + 3 * LEADING_NODES

STRATUM = np.dtype([
    # Counts are drawn by inversion, from a chance between these two values of their tail.
    ("jumps", "f8", 2),
    ("catastrophes", "f8", 2),
    ("bridged", "i4"),
    ("dimension", "i4", SLOTS),  # of the Sobol points, or -1
    # As normals, the leading inputs are drawn about this mean, and reweighted. The Sobol coordinate of the slot `axis`
    # runs along the shift, with the deviation `stretch`.
    ("shift", "f4", SLOTS),
    ("axis", "i4"),
    ("stretch", "f4"),
], align=True)  # fmt: skip
BATCH = np.dtype([
    ("replicate", "i8"),
    ("stratum", "i8"),
    ("path", "i8"),  # the address of its first path
    ("scrambling", "i8"),  # the address of its Sobol points' keys
    ("point", "i8"),  # the first of its Sobol points
    ("weight", "f8"),  # of each path in its replicate's mean
])  # fmt: skip
EVENT = np.dtype([("time", "f8"), ("ending", "i4"), ("jump", "f4"), ("lift", "f4", 2)])
INPUTS = np.dtype([
    ("weight", "f8", LANES),
    ("leading", "u4", (SLOTS, LANES)),
    ("scores", "f4", (SLOTS + 1, LANES)),  # the shifted slots as normals, and room for a sum of them
    ("words", "u4", (4, LANES)),
])  # fmt: skip


class EventLaw(NamedTuple):
    times: Floats  # of the grid
    exposure: Floats  # at each time, the integrated intensity by which catastrophes are timed
    timing_weight: Floats  # for each step: the true density of a catastrophe's time over that one
    jump_mean: float
    jump_std: float
    lift_means: tuple[float, float]
    catastrophe_size: float
    jump_tail: Floats  # the chance of more than 0, 1, 2, ... jumps
    catastrophe_tail: Floats


def timed_like(law: EventLaw, other: EventLaw) -> EventLaw:
    """The law with the other's times of catastrophes, reweighted, where that is near enough to be efficient.

    Otherwise a small change of a step intensity would carry catastrophes across maturities, and prices would jump.
    """
    if not (law.exposure[-1] and other.exposure[-1] and law.times[-1] == other.times[-1]):
        return law
    exposure = np.interp(law.times, other.times, other.exposure)
    true, drawn = np.diff(law.exposure) / law.exposure[-1], np.diff(exposure) / exposure[-1]
    if (true > _MOST_TIMING_WEIGHT * drawn).any():
        return law
    return law._replace(exposure=exposure, timing_weight=true / np.maximum(drawn, 1e-300))


def poisson_tail(mean: float) -> Floats:
    """P(N > n) for n = 0, 1, ..., down to a zero below the resolution of any draw."""
    # A choice of range and of cut, both far beyond the 2**-64 that a draw resolves.
    counts = np.arange(1, mean + 12 * math.sqrt(mean) + 25)
    mass = np.exp(np.cumsum(np.log(max(mean, 1e-300) / counts)) - mean)
    tail = np.cumsum(mass[::-1])[::-1]
    return np.append(tail[tail > 1e-30], 0.0)


@routine
def draw_leading(directions: Words, stratum: Record, batch: Record, seed: int, inputs: Record) -> None:
    """The words of the batch's leading inputs, from its Sobol points, and its paths' weights."""
    for slot in range(SLOTS):
        if stratum["dimension"][slot] >= 0:
            keys, words = draw(seed, batch["scrambling"], _SCRAMBLES, slot), inputs["leading"][slot]
            fill_points(directions[stratum["dimension"][slot]], batch["point"], words)
            for lane in range(LANES):
                words[lane] = scramble(words[lane], keys)
    inputs["weight"][:] = batch["weight"]
    if stratum["shift"][stratum["axis"]]:
        _tilt(stratum, inputs)


@routine
def _tilt(stratum: Record, inputs: Record) -> None:
    """Shift and stretch the normal of one slot, and rotate its axis onto the direction of the stratum's shift.

    Losses and weights then both vary mostly with one Sobol coordinate, where the points are at their most even.
    """
    shift, axis, stretch, length = stratum["shift"], stratum["axis"], stratum["stretch"], ZERO
    for slot in range(SLOTS):
        length += shift[slot] * shift[slot]
    length = sqrt(length) if shift[axis] > 0 else -sqrt(length)
    across = inputs["scores"][SLOTS]
    across[:] = ZERO
    for slot in range(SLOTS):
        if shift[slot] and slot != axis:
            scores, part = inputs["scores"][slot], shift[slot] / length
            _to_normals(inputs["leading"][slot], scores)
            for lane in range(LANES):
                across[lane] += part * scores[lane]
    along, cosine = inputs["scores"][axis], shift[axis] / length
    _to_normals(inputs["leading"][axis], along)
    for lane in range(LANES):
        z = along[lane]
        moved = length + stretch * z
        inputs["weight"][lane] *= stretch * exp(HALF * (z * z - moved * moved))
        turned = across[lane] / (ONE + cosine)
        along[lane], across[lane] = -turned, moved - turned
    for slot in range(SLOTS):
        if shift[slot]:
            scores, words, part = inputs["scores"][slot], inputs["leading"][slot], shift[slot] / length
            for lane in range(LANES):
                words[lane] = normal_word(scores[lane] + part * across[lane])


@inline
def _word(stratum: Record, inputs: Record, slot: int, lane: int, otherwise: Word) -> Word:
    return inputs["leading"][slot, lane] if stratum["dimension"][slot] >= 0 else otherwise


@inline
def _count(tail: Floats, between: Floats, high: Word, low: Word) -> int:
    """A Poisson count by inversion, from two words so that a very rare event keeps its chance."""
    share = min((float(high) + (float(low) + 0.5) * 2.0**-32) * 2.0**-32, 1 - 2.0**-40)
    chance, count = between[0] + share * (between[1] - between[0]), 0
    while chance < tail[count]:
        count += 1
    return count


@inline
def _next_in_order(earlier: float, word: Word, left: int) -> float:
    """The least of `left` uniforms above `earlier`."""
    return earlier - (1.0 - earlier) * math.expm1(-float(exponential(word)) / left)


@routine
def draw_events(
    law: EventLaw, stratum: Record, inputs: Record, lane: int, seed: int, path: int, events: Records
) -> int:
    """List a path's jumps and catastrophes in order of time, and return their number."""
    a, b, c, d = draw(seed, path, _COUNTS, 0)
    jumps = _count(law.jump_tail, stratum["jumps"], _word(stratum, inputs, JUMP_COUNT, lane, a), b)
    catastrophes = _count(
        law.catastrophe_tail, stratum["catastrophes"], _word(stratum, inputs, CATASTROPHE_COUNT, lane, c), d
    )
    share = 0.0
    for n in range(jumps):
        a, b, c, d = draw(seed, path, _JUMPS, n)
        if n < LEADING_JUMPS:
            slot = FIRST_JUMP + 4 * n
            a, b = _word(stratum, inputs, slot, lane, a), _word(stratum, inputs, slot + 1, lane, b)
            c, d = _word(stratum, inputs, slot + 2, lane, c), _word(stratum, inputs, slot + 3, lane, d)
        share, event = _next_in_order(share, a, jumps - n), events[n]
        event["time"], event["ending"] = share * law.times[-1], JUMP
        event["jump"] = law.jump_mean + law.jump_std * normal(b)
        event["lift"][0], event["lift"][1] = law.lift_means[0] * exponential(c), law.lift_means[1] * exponential(d)
    share, step = 0.0, 0
    for n in range(catastrophes):
        a = draw(seed, path, _CATASTROPHES, n)[0]
        share = _next_in_order(share, a if n else _word(stratum, inputs, CATASTROPHE_TIME, lane, a), catastrophes - n)
        exposure = share * law.exposure[-1]
        while law.exposure[step + 1] < exposure:
            step += 1
        within = (exposure - law.exposure[step]) / max(law.exposure[step + 1] - law.exposure[step], 1e-300)
        time = law.times[step] + within * (law.times[step + 1] - law.times[step])
        inputs["weight"][lane] *= law.timing_weight[step]
        slot = jumps + n
        while slot > 0 and events[slot - 1]["time"] > time:
            events[slot] = events[slot - 1]
            slot -= 1
        event = events[slot]
        event["time"], event["ending"], event["jump"] = time, CATASTROPHE, law.catastrophe_size
        event["lift"][:] = 0
    return jumps + catastrophes


@routine
def draw_normals(stratum: Record, inputs: Record, seed: int, first_path: int, segments: Records) -> None:
    """Independent normals for each segment. If bridged, they stand in the places where `bridge` reads its nodes.

    They are then addressed by node, so that a finer grid, or a jump more, gives nearly the same path.
    """
    words, count = inputs["words"], len(segments)
    if not stratum["bridged"]:
        # Backwards, so that an odd count's spare normals land where they are then replaced.
        for pair in range((count - 1) // 2, -1, -1):
            _draw_words(inputs, seed, first_path, pair)
            first, second = segments[2 * pair]["normal"], segments[(2 * pair + 1) % count]["normal"]
            for source in range(3):
                _to_pairs(words[source], first[source], second[source])
            _to_dips(words[3], np.uint32(1), segments[2 * pair]["dip"])
            _to_dips(words[3], GOLDEN, segments[(2 * pair + 1) % count]["dip"])
        return
    for node in range(2 * count):
        place = _split(node, count)[1] if node else 0
        if place < 0:
            continue
        _draw_words(inputs, seed, first_path, node)
        _to_dips(words[3], np.uint32(1), segments[place]["dip"])
        for source in range(3):
            slot = FIRST_NODE + source * LEADING_NODES + node
            leads = node < LEADING_NODES and stratum["dimension"][slot] >= 0
            _to_normals(inputs["leading"][slot] if leads else words[source], segments[place]["normal"][source])


@routine
def _draw_words(inputs: Record, seed: int, first_path: int, index: int) -> None:
    words = inputs["words"]
    for lane in range(LANES):
        words[0, lane], words[1, lane], words[2, lane], words[3, lane] = draw(seed, first_path + lane, _SEGMENTS, index)


@routine
def _to_pairs(words: Words, first: Singles, second: Singles) -> None:
    """Cheaper than inversion, where no Sobol point needs a normal that rises with its word."""
    for lane in range(LANES):
        length, (sine, cosine) = radius(words[lane]), direction(words[lane])
        first[lane], second[lane] = length * sine, length * cosine


@routine
def _to_normals(words: Words, normals: Singles) -> None:
    for lane in range(LANES):
        normals[lane] = normal(words[lane])


@routine
def _to_dips(words: Words, multiple: Word, dips: Singles) -> None:
    for lane in range(LANES):
        dips[lane] = uniform(np.uint32(words[lane] * multiple))


@inline
def _split(node: int, count: int) -> tuple[int, int, int]:
    """The start, middle and end of the segments that a node of the bridge divides. A middle of -1 means none."""
    parts = 1
    while 2 * parts <= node:
        parts *= 2
    part = node - parts
    start, middle, end = count * part // parts, count * (2 * part + 1) // (2 * parts), count * (part + 1) // parts
    return start, middle if start < middle < end else -1, end


@routine
def bridge(segments: Records, source: int) -> None:
    """Read a source's normals as the nodes of a Brownian bridge, and replace them by its independent increments.

    The bridge runs on the segments' clock, which holds the variance up to the end of each. A sum of increments
    is kept, standardised, in its first segment, and the normal that divides it in the first of its later half.
    """
    node = 1
    while node < 2 * len(segments):
        start, middle, end = _split(node, len(segments))
        node += 1
        if middle < 0:
            continue
        whole, divider = segments[start]["normal"][source], segments[middle]["normal"][source]
        before, between, after = (
            segments[max(start - 1, 0)]["clock"],
            segments[middle - 1]["clock"],
            segments[end - 1]["clock"],
        )
        started = ONE if start else ZERO
        for lane in range(LANES):
            origin = started * before[lane]
            share = (between[lane] - origin) / larger(after[lane] - origin, TINY)
            cosine, sine = sqrt(share), sqrt(larger(ONE - share, ZERO))
            whole[lane], divider[lane] = (
                cosine * whole[lane] + sine * divider[lane],
                sine * whole[lane] - cosine * divider[lane],
            )
