"""The marked firms of a stride, walked through its segments.

Each follows a Brownian bridge to the end that it already has. One vector holds all of its segments and finds the first
in which it touches the barrier or jumps. Only that segment is then followed in scalars.
"""

import numpy as np
from numpy import sqrt

from sim.arrays import Floats, Record, Records, Single, Singles, Word
from sim.compilation.alignment import lined_dtype
from sim.compilation.jit import inline, routine
from sim.compilation.vectors import WIDTH, Vector, as_bits, filled, load, lowest_bit, pushed, running_sum, store, where
from sim.montecarlo.elementary import HALF, ONE, TINY, ZERO, larger, log
from sim.montecarlo.streams import draw_quickly, exponential, normal, uniform
from sim.structural.barrier import crossing_rate, split_depth, touch_share, variance_tilt
from sim.structural.direct.chunks import GONE
from sim.structural.direct.draws import draw_into, make_pairs
from sim.structural.direct.firm_paths import DIFFUSION, FURTHER, OWN_JUMP, REMOTE, WALKS, record_default

# A walk has WIDTH normals, in pairs, and WIDTH words: one of each for every segment, for its move and its barrier test.
# The last pair gives the distance at the first own jump and, with the last word, the time of a touch.
_PAIRS = WIDTH // 2
_PAIR_DRAWS, _TEST_DRAWS = _PAIRS // 4, WIDTH // 4
_DRAWS = _PAIR_DRAWS + _TEST_DRAWS

WALK = lined_dtype([
    ("free", "f4", WIDTH),  # the firm's move to the end of each segment, were its own noise not pinned
    *((name, "f4", WIDTH) for name in ("starts", "ends")),  # the distances, by segment
    ("depths", "f4", WIDTH),  # the unit exponentials of the barrier tests, or zeros where none is needed
    ("due", "f4"),  # the time from the stride's start to the next own jump
    ("jump_normal", "f4"),  # of the distance then
    *((name, "f4") for name in ("touch_normal", "touch_uniform")),
    ("close", "i8"),  # a bit for each segment that comes close enough to the barrier to need its test
])  # fmt: skip


@routine
def walk_marked(
    terms: Record,
    firms: Record,
    marks: Record,
    count: int,
    draws: Record,
    walks: Records,
    stride: Record,
    times: Floats,
    trace: Singles,
) -> None:
    """`times` end the path's segments. A trace, [segment, firm], has every firm walked; the unmarked ones survive.

    Each stage takes all the firms, so that one need not wait for another's long chain of operations.
    """
    _draw_walks(terms, marks, draws, count, stride)
    for n in range(count):
        i, walk, last = marks["firms"][n], walks[n], WIDTH * (n + 1) - 1
        beta, noise = terms["beta"][i], running_sum(load(stride["roots"], 0) * load(draws["pairs"], WIDTH * n))
        shock = load(stride["shocked"], 0) - HALF * beta * load(stride["varied"], 0)
        store(walk["free"], 0, load(stride["carried"], 0) + beta * shock + terms["volatility"][i] * noise)
        walk["due"], walk["jump_normal"] = _due(terms, firms, i, stride), draws["pairs"][last - 1]
        walk["touch_normal"], walk["touch_uniform"] = draws["pairs"][last], ONE - draws["uniforms"][last]
        _bridge(terms, firms, i, walk, stride)
    for n in range(count):
        i, walk, stream, k = marks["firms"][n], walks[n], stride["stream"] + FURTHER, -1
        while True:
            passed, k = max(k, 0), _next_event(terms, i, walk, stride, load(draws["uniforms"], WIDTH * n), k + 1)
            k = k if marks["marked"][i] else stride["count"]
            for j in range(passed, k if len(trace) else 0):
                trace[stride["first"] + j, terms["first"] + i] = larger(walk["ends"][j], TINY)
            if k == stride["count"]:
                break
            stream = _follow(terms, firms, i, walk, stride, times, k, stream)
            if firms["distance"][i] == GONE:
                break
            _bridge(terms, firms, i, walk, stride)
        # The walk's sum can differ from the stride's by a rounding, which must not leave a live firm below zero.
        firms["distance"][i] = larger(firms["distance"][i], TINY)


@routine
def _draw_walks(terms: Record, marks: Record, draws: Record, count: int, stride: Record) -> None:
    """The words of all the walks' normals, and then those of their tests. Loops are rounded up to whole vectors."""
    index, words = marks["index"], draws["words"]
    for n in range(count):
        first = _DRAWS * (terms["first"] + marks["firms"][n])
        for k in range(_PAIR_DRAWS):
            index[_PAIR_DRAWS * n + k] = first + k
        for k in range(_TEST_DRAWS):
            index[_PAIR_DRAWS * count + _TEST_DRAWS * n + k] = first + _PAIR_DRAWS + k
    seed, path, stream = stride["seed"], stride["path"], stride["stream"] + WALKS
    for n in range((_DRAWS * count + 7) // 8 * 8):
        draw_into(words, n, seed, path, stream, index[n])
    make_pairs(words, draws["pairs"], _PAIRS * (count + count % 2))
    tests = words[_PAIRS * count :]
    for n in range(WIDTH * count):
        draws["uniforms"][n] = uniform(np.uint32(~tests[n]))


@inline
def _variance(terms: Record, i: Word, market: Vector, length: Vector) -> Vector:
    """Firm i's total variance, given the market's."""
    beta, sigma = terms["beta"][i], terms["volatility"][i]
    return beta * beta * market + sigma * sigma * length


@inline
def _touches(start: Vector, end: Vector, variance: Vector, tilt: Vector, depth: Vector) -> Vector:
    return crossing_rate(start, end, variance, tilt) * start * end <= depth


@inline
def _bridge(terms: Record, firms: Record, i: Word, walk: Record, stride: Record) -> None:
    """Lay out firm i's distances.

    Free increments, plus the drift that pins their sum to the move already drawn, are a Brownian bridge.
    """
    start = firms["start"][i]
    missing = firms["distance"][i] - start - walk["free"][np.uint64(stride["count"] - 1)]
    ends = start + load(walk["free"], 0) + missing * load(stride["shares"], 0)
    starts, variance = (
        pushed(start, ends),
        _variance(terms, i, load(stride["variances"], 0), load(stride["lengths"], 0)),
    )
    store(walk["starts"], 0, starts)
    store(walk["ends"], 0, ends)
    store(walk["depths"], 0, filled(ZERO))
    walk["close"] = as_bits(starts * ends <= REMOTE * variance)  # a crossing rate is at least 1 / variance


@inline
def _next_event(terms: Record, i: Word, walk: Record, stride: Record, uniforms: Vector, first: int) -> int:
    """The next segment from `first` on in which firm i touches the barrier or jumps, or else the count of segments."""
    count = int(stride["count"])
    events, ahead = as_bits(walk["due"] <= load(stride["elapsed"], 0)), (1 << count) - (1 << first)
    if walk["close"] & ahead:
        beta, market, lengths = terms["beta"][i], load(stride["variances"], 0), load(stride["lengths"], 0)
        variance = _variance(terms, i, market, lengths)
        shared, scale = split_depth(beta * beta * market / larger(variance, TINY), beta, load(stride["dips"], 0))
        depths, tilt = shared - scale * log(uniforms), variance_tilt(beta, load(stride["skews"], 0), variance, lengths)
        store(walk["depths"], 0, depths)
        events |= as_bits(_touches(load(walk["starts"], 0), load(walk["ends"], 0), variance, tilt, depths))
    return int(lowest_bit(events & ahead | 1 << count))


@inline
def _follow(
    terms: Record, firms: Record, i: Word, walk: Record, stride: Record, times: Floats, k: int, stream: int
) -> int:
    """Bridge firm i across segment k, from jump to jump of its own, to the end or to its default.

    `stream` is the next unused one, before and after.
    """
    x, end, depth = larger(walk["starts"][k], TINY), walk["ends"][k], walk["depths"][k]
    length, segment, size = stride["lengths"][k], stride["first"] + k, terms["jump_size"][i]
    variance = _variance(terms, i, stride["variances"][k], length)
    tilt = variance_tilt(terms["beta"][i], stride["skews"][k], variance, length)
    time, end_time = times[segment - 1] if segment else 0.0, times[segment]
    now, last = stride["elapsed"][k - 1] if k else ZERO, stride["elapsed"][k]  # the same two, from the stride's start
    while True:
        due = larger(walk["due"], now)
        jumps, share, reached = due <= last, ONE, end
        if jumps:
            share = (due - now) / larger(last - now, TINY)
            reached = x + (end - x) * share + sqrt(variance * share * (ONE - share)) * walk["jump_normal"]
        if _touches(x, reached, variance * share, tilt * share, depth):
            when = touch_share(x, reached, variance * share, walk["touch_normal"], walk["touch_uniform"])
            record_default(firms, i, min(time + when * share * (end_time - time), end_time), DIFFUSION)
            return stream
        if not jumps:
            return stream
        x, end, now, time = reached + size, end + size, due, min(time + share * (end_time - time), end_time)
        if x <= ZERO:
            record_default(firms, i, time, OWN_JUMP)
            return stream
        variance, tilt = variance * (ONE - share), tilt * (ONE - share)
        depth, stream = _live_on(terms, firms, i, walk, stride, stream), stream + 1


@routine
def _live_on(terms: Record, firms: Record, i: Word, walk: Record, stride: Record, stream: int) -> Single:
    """Move firm i's bridge by a jump that it survived, and draw its next. Return the depth of the next barrier test."""
    words = draw_quickly(stride["seed"], stride["path"], stream, terms["first"] + np.int64(i))
    firms["start"][i] += terms["jump_size"][i]
    firms["distance"][i] += terms["jump_size"][i]
    firms["clock"][i] += exponential(words[0])
    walk["due"], walk["jump_normal"] = _due(terms, firms, i, stride), normal(words[1])
    return exponential(words[2])


@inline
def _due(terms: Record, firms: Record, i: Word, stride: Record) -> Single:
    """When firm i's clock, which has been wound on to the stride's end, ran out."""
    clock = firms["clock"][i]
    return where(clock < ZERO, stride["length"] + clock / larger(terms["intensity"][i], TINY), GONE)
