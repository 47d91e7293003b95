"""A chunk of firms with rising barriers or partly correlated industries, taken through every segment of a path.

Neither allows a stride: a ratchet needs each firm's peak, and an industry its firms' joint path. A vector loop moves
all firms over one segment, and the few that jump or come near the barrier are then bridged one by one.

An industry shares its part of each Brownian move exactly. With that same chance its firms also share a segment's
bridge, so that each keeps its own law, and they become one firm as the correlation tends to 1.
"""

import numpy as np
from numpy import float32, sqrt

from sim.arrays import Ints, Record, Records, Single, Singles, Word
from sim.compilation.alignment import lined_dtype
from sim.compilation.jit import inline, routine
from sim.montecarlo.elementary import HALF, ONE, ZERO, exp, larger, log, smaller
from sim.montecarlo.streams import draw_quickly, exponential, normal, uniform
from sim.structural.barrier import bridge_rise, crossing_rate, touch_share, variance_tilt
from sim.structural.direct.chunks import CHUNK, GONE
from sim.structural.direct.draws import draw_chunk, make_normals
from sim.structural.direct.firm_paths import (
    DIFFUSION,
    OWN_JUMP,
    STRIDE_STREAMS,
    jump_together,
    list_marked,
    record_default,
)
from sim.structural.paths.scenario import FIRST_FREE_STREAM, NODE

# A segment's streams: four for its vector loops, then four for each piece between the jumps of a firm.
_MOVES, _PEAKS, _INDUSTRY_MOVES, _INDUSTRY_PEAKS, _BRIDGE, _INDUSTRY_BRIDGE, _CLOCK, _INDUSTRY_CLOCK = range(8)
_PIECE_STREAMS = 4
# A firm is bridged where the product of its end distances is below this many variances: exp(-18) with no tilt.
# It is a choice, which trades speed against defaults that go unseen.
_CLOSE = float32(9)

STEPPING = lined_dtype([
    ("industry_clock", "f4", CHUNK),  # as the firm's own clock, and equal throughout an industry
    ("normal", "f4", CHUNK),  # of the firm's own move, with its industry's part mixed in
    ("peak", "f4", CHUNK),  # the uniform that sets the bridge's maximum
    ("industry_normal", "f4", CHUNK),  # that part
    ("industry_peak", "f4", CHUNK),  # if at most the correlation, the industry shares its bridge
    *((name, "i8") for name in ("seed", "path")),
    ("stream", "i8"),  # the first of the segment's own
    ("end", "f8"),
    *((name, "f4") for name in ("length", "carry", "shock", "variance", "skew")),
])  # fmt: skip


@routine
def step_chunk(
    terms: Records,
    epochs: Ints,
    variants: Record,
    firms: Record,
    draws: Record,
    marks: Record,
    now: Record,
    segments: Records,
    lane: int,
    trace: Singles,
) -> None:
    """Take a chunk that has been reset along one lane's path. `terms` are by epoch, and `now` has the seed and path."""
    size, steps = terms[0]["size"], len(epochs)
    draw_chunk(variants, draws, now["seed"], now["path"], FIRST_FREE_STREAM + 1)
    for i in range(size):
        now["industry_clock"][i] = exponential(draws["words"][variants["industry"][i]])
    s = step = events = 0
    while step < steps:
        segment, current = segments[s], terms[epochs[step]]
        now["stream"], now["end"] = (1 + step + events * steps) * STRIDE_STREAMS, segment["end"][lane]
        now["length"], now["carry"] = segment["length"][lane], segment["carry"][lane]
        now["shock"], now["variance"] = segment["shock"][lane], segment["variance"][lane]
        now["skew"], ending = segment["skew"][lane], segment["ending"][lane]
        _draw_own(current, variants, draws, now)
        if variants["correlated"]:
            _draw_industries(variants, draws, now, size)
        _move(current, variants, firms, marks, now)
        if variants["capped"]:
            _ratchet(current, variants, firms, marks, now)
        for n in range(list_marked(marks, size, False)):
            _bridge(current, variants, firms, now, marks["firms"][n])
        if ending != NODE:
            jump_together(current, firms, ending, segment["jump"][lane], now["end"])
            for i in range(size):
                x = firms["distance"][i]
                firms["distance"][i] = smaller(x, variants["cap"][i]) if x < HALF * GONE else x
        for i in range(size if len(trace) else 0):
            trace[s, current["first"] + i] = firms["distance"][i]
        s += 1
        step, events = (step + 1, 0) if ending == NODE else (step, events + 1)


@routine
def _draw_own(terms: Record, variants: Record, draws: Record, now: Record) -> None:
    draw_chunk(terms, draws, now["seed"], now["path"], now["stream"] + _MOVES)
    make_normals(draws["words"], draws["normals"], terms["size"])
    if variants["capped"]:
        draw_chunk(terms, draws, now["seed"], now["path"], now["stream"] + _PEAKS)
    for i in range(terms["size"]):
        now["normal"][i], now["peak"][i] = draws["normals"][0, i], uniform(draws["words"][i])


@routine
def _draw_industries(variants: Record, draws: Record, now: Record, size: int) -> None:
    """Mix each industry's draws into those of its firms."""
    draw_chunk(variants, draws, now["seed"], now["path"], now["stream"] + _INDUSTRY_MOVES)
    make_normals(draws["words"], draws["normals"], variants["size"])
    draw_chunk(variants, draws, now["seed"], now["path"], now["stream"] + _INDUSTRY_PEAKS)
    for i in range(size):
        n = variants["industry"][i]
        now["industry_normal"][i], now["industry_peak"][i] = draws["normals"][0, n], uniform(draws["words"][n])
    for i in range(size):
        share, peak, own_peak = variants["correlation"][i], now["industry_peak"][i], now["peak"][i]
        now["normal"][i] = sqrt(share) * now["industry_normal"][i] + sqrt(ONE - share) * now["normal"][i]
        now["peak"][i] = peak / share if peak <= share else own_peak


@inline
def _variance(terms: Record, now: Record, i: int) -> tuple[Single, Single]:
    """A firm's total variance over the segment, and its tilt."""
    beta, sigma = terms["beta"][i], terms["volatility"][i]
    variance = beta * beta * now["variance"] + sigma * sigma * now["length"]
    return variance, variance_tilt(beta, now["skew"], variance, now["length"])


@routine
def _move(terms: Record, variants: Record, firms: Record, marks: Record, now: Record) -> None:
    """Move each firm as if its barrier stood still, and mark those that need a closer look."""
    length, root, carry, shock = now["length"], sqrt(now["length"]), now["carry"], now["shock"]
    for i in range(terms["size"]):
        beta, start, cap = terms["beta"][i], firms["distance"][i], variants["cap"][i]
        move = carry + terms["drift"][i] * length + beta * (shock - HALF * beta * now["variance"])
        move += terms["volatility"][i] * root * now["normal"][i]
        # The barrier may be reached from the start, or by a fall from the cap.
        near = smaller(start * (start + move), cap * (cap + move)) <= _CLOSE * _variance(terms, now, i)[0]
        firms["start"][i], firms["distance"][i], marks["marked"][i] = start, start + move, near
    # The clocks have a loop of their own: one that writes to `now` and reads its scalars does not vectorise.
    for i in range(terms["size"]):
        exposure, share = terms["intensity"][i] * length, variants["correlation"][i]
        own, shared = firms["clock"][i] - (ONE - share) * exposure, now["industry_clock"][i] - share * exposure
        firms["clock"][i], now["industry_clock"][i] = own, shared
        eventful = (marks["marked"][i] != 0) | (own < ZERO) | (shared < ZERO)
        marks["marked"][i] = eventful & (firms["start"][i] < HALF * GONE)


@routine
def _ratchet(terms: Record, variants: Record, firms: Record, marks: Record, now: Record) -> None:
    """The barrier of an unmarked firm rises by as much as its peak passed the cap."""
    for i in range(terms["size"]):
        start, end = firms["start"][i], firms["distance"][i]
        variance, tilt = _variance(terms, now, i)
        excess = start + bridge_rise(end - start, variance, tilt, -log(now["peak"][i])) - variants["cap"][i]
        raised = (excess > ZERO) & (marks["marked"][i] == 0) & (start < HALF * GONE)
        firms["distance"][i] = end - (excess if raised else ZERO)


@inline
def _ago(clock: Single, intensity: Single) -> Single:
    """How long before the segment's end a clock ran out, or -1 if it has not."""
    return -clock / intensity if clock < ZERO else -ONE


@routine
def _bridge(terms: Record, variants: Record, firms: Record, now: Record, i: Word) -> None:
    """Bridge firm i across the segment, from jump to jump of its own or of its industry."""
    seed, path, first = now["seed"], now["path"], now["stream"]
    firm, industry = terms["first"] + np.int64(i), variants["first"] + np.int64(variants["industry"][i])
    correlation, intensity, cap = variants["correlation"][i], terms["intensity"][i], variants["cap"][i]
    together = correlation > ZERO and now["industry_peak"][i] <= correlation
    stream, index = (first + _INDUSTRY_BRIDGE, industry) if together else (first + _BRIDGE, firm)
    own_stream, industry_stream = first + _CLOCK, first + _INDUSTRY_CLOCK
    x, move, left = firms["start"][i], firms["distance"][i] - firms["start"][i], now["length"]
    variance, tilt = _variance(terms, now, i)
    while True:
        own = _ago(firms["clock"][i], (ONE - correlation) * intensity)
        shared = _ago(now["industry_clock"][i], correlation * intensity)
        jumps, after = larger(own, shared) >= ZERO, smaller(larger(larger(own, shared), ZERO), left)
        share, words = ONE - after / left if after > ZERO else ONE, draw_quickly(seed, path, stream, index)
        piece = move * share + sqrt(larger(variance * share * (ONE - share), ZERO)) * normal(words[0])
        rise = bridge_rise(piece, variance * share, tilt * share, exponential(words[1]))
        reached, slack = x + piece - larger(x + rise - cap, ZERO), uniform(words[2])
        chance = (
            exp(-crossing_rate(x, reached, variance * share, tilt * share) * x * reached) if reached > ZERO else ONE
        )
        if slack <= chance:
            when = touch_share(x, reached, variance * share, normal(words[3]), slack / chance)
            record_default(firms, i, now["end"] - left * (1.0 - when * share), DIFFUSION)
            return
        if not jumps:
            firms["distance"][i] = reached
            return
        x, move, left = smaller(reached + terms["jump_size"][i], cap), move - piece, after
        variance, tilt, stream = variance * (ONE - share), tilt * (ONE - share), stream + _PIECE_STREAMS
        if x <= ZERO:
            record_default(firms, i, now["end"] - after, OWN_JUMP)
            return
        if own > shared:
            firms["clock"][i] += exponential(draw_quickly(seed, path, own_stream, firm)[0])
            own_stream += _PIECE_STREAMS
        else:
            now["industry_clock"][i] += exponential(draw_quickly(seed, path, industry_stream, industry)[0])
            industry_stream += _PIECE_STREAMS
