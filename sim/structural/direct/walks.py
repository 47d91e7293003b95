"""The marked firms of a stride, walked through its segments.

Each follows a Brownian bridge to the end that it already has. One vector holds all of its segments and finds the first
in which it touches the barrier or jumps. Only that segment is then followed in scalars.
"""

import numpy as np
from numpy import int32, sqrt

from sim.arrays import Record, Records, Single, Singles, Word
from sim.compilation.alignment import lined_dtype
from sim.compilation.jit import inline, routine
from sim.montecarlo.elementary import HALF, ONE, TINY, ZERO, larger
from sim.montecarlo.streams import draw_quickly, exponential, normal, uniform
from sim.structural.barrier import crossing_rate, split_depth, touch_share, variance_tilt
from sim.structural.direct.chunks import GONE
from sim.structural.direct.draws import make_normals, store
from sim.structural.direct.firm_paths import DIFFUSION, FURTHER, OWN_JUMP, WALKS, record_default
from sim.structural.direct.stride import MOST_SEGMENTS, WIDTH

# A walk has WIDTH normals, in pairs, and WIDTH words: one of each for every segment, for its move and its barrier test.
# The last pair gives the distance at the first own jump and, with the last word, the time of a touch.
_PAIRS = WIDTH // 2
_PAIR_DRAWS, _TEST_DRAWS = _PAIRS // 4, WIDTH // 4
_DRAWS = _PAIR_DRAWS + _TEST_DRAWS

WALK = lined_dtype([
    *((name, "f4", WIDTH) for name in ("starts", "ends")),  # the distances, by segment
    ("depths", "f4", WIDTH),  # the unit exponentials of the barrier tests
    ("noises", "f4", WIDTH + 1),  # a running sum of free Brownian increments
    ("due", "f4"),  # the time from the stride's start to the next own jump
    ("jump_normal", "f4"),  # of the distance then
    ("touch_normal", "f4"),
    ("tests", "u4"),  # the place of its words among the draws
    ("event", "i4"),  # the next segment with a touch or an own jump. One past the stride's end means none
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
    trace: Singles,
) -> None:
    """A trace, [segment, firm], has every firm walked; the unmarked ones survive.

    Each stage takes all the firms, so that one need not wait for another's long chain of operations.
    """
    normals = draws["normals"]
    _draw_walks(terms, marks, draws, count, stride)
    for n in range(count):
        i, walk, noise = marks["firms"][n], walks[n], ZERO
        for k in range(0, MOST_SEGMENTS, 2):
            first = stride["roots"][k] * normals[0, _PAIRS * n + k // 2]
            both = first + stride["roots"][k + 1] * normals[1, _PAIRS * n + k // 2]
            walk["noises"][k + 1], walk["noises"][k + 2], noise = noise + first, noise + both, noise + both
        walk["due"], last = _due(terms, firms, i, stride), _PAIRS * (n + 1) - 1
        walk["jump_normal"], walk["touch_normal"] = normals[0, last], normals[1, last]
        walk["tests"] = _PAIRS * count + WIDTH * n
    for n in range(count):
        _bridge(terms, firms, marks["firms"][n], walks[n], draws, stride, 0)
    for n in range(count):
        i, walk, stream, passed = marks["firms"][n], walks[n], stride["stream"] + FURTHER, 0
        while True:
            k = min(walk["event"], stride["count"]) if marks["marked"][i] else stride["count"]
            for j in range(passed, k if len(trace) else 0):
                trace[j, terms["first"] + i] = larger(walk["ends"][j], TINY)
            if k == stride["count"]:
                break
            passed, stream = k, _follow(terms, firms, i, walk, draws, stride, k, stream)
            if firms["distance"][i] == GONE:
                break
            _bridge(terms, firms, i, walk, draws, stride, k + 1)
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
        store(words, n, seed, path, stream, index[n])
    make_normals(words, draws["normals"], _PAIRS * (count + count % 2))


@inline
def _free_move(beta: Single, sigma: Single, walk: Record, stride: Record, k: int) -> Single:
    """A firm's move over the first k segments, but for a constant drift."""
    market = stride["carries"][k] + beta * (stride["shocks"][k] - HALF * beta * stride["variances"][k])
    return market + sigma * walk["noises"][k]


@inline
def _variance(beta: Single, sigma: Single, stride: Record, k: int) -> tuple[Single, Single]:
    """A firm's total variance over segment k, and its tilt."""
    length = stride["lengths"][k + 1] - stride["lengths"][k]
    variance = beta * beta * (stride["variances"][k + 1] - stride["variances"][k]) + sigma * sigma * length
    return variance, variance_tilt(beta, stride["skews"][k], variance, length)


@inline
def _touches(start: Single, end: Single, variance: Single, tilt: Single, depth: Single) -> bool:
    return bool(crossing_rate(start, end, variance, tilt) * start * end <= depth)


@routine
def _bridge(terms: Record, firms: Record, i: Word, walk: Record, draws: Record, stride: Record, first: int) -> None:
    """Lay out firm i's distances, and find its next event from segment `first` on.

    Free increments, plus the drift that pins their sum to the move already drawn, are a Brownian bridge.
    """
    beta, sigma, start = terms["beta"][i], terms["volatility"][i], firms["start"][i]
    missing = firms["distance"][i] - start - _free_move(beta, sigma, walk, stride, stride["count"])
    drift, due, event = missing / larger(stride["length"], TINY), walk["due"], int32(WIDTH)
    tests = draws["words"][walk["tests"] :]
    for k in range(WIDTH):
        x = start + drift * stride["lengths"][k] + _free_move(beta, sigma, walk, stride, k)
        end = start + drift * stride["lengths"][k + 1] + _free_move(beta, sigma, walk, stride, k + 1)
        variance, tilt = _variance(beta, sigma, stride, k)
        market = beta * beta * (stride["variances"][k + 1] - stride["variances"][k])
        shared, scale = split_depth(market / larger(variance, TINY), beta, stride["dips"][k])
        depth = shared + scale * exponential(tests[k])
        eventful = _touches(x, end, variance, tilt, depth) | (due <= stride["lengths"][k + 1])
        walk["starts"][k], walk["ends"][k], walk["depths"][k] = x, end, depth
        event = min(event, int32(k) if eventful & (int32(k) >= int32(first)) else int32(WIDTH))
    walk["event"] = event


@inline
def _follow(
    terms: Record, firms: Record, i: Word, walk: Record, draws: Record, stride: Record, k: int, stream: int
) -> int:
    """Bridge firm i across segment k, from jump to jump of its own, to the end or to its default.

    `stream` is the next unused one, before and after.
    """
    x, end, depth = larger(walk["starts"][k], TINY), walk["ends"][k], walk["depths"][k]
    variance, tilt = _variance(terms["beta"][i], terms["volatility"][i], stride, k)
    time, end_time, size = stride["times"][k], stride["times"][k + 1], terms["jump_size"][i]
    now, last = stride["lengths"][k], stride["lengths"][k + 1]  # the same two times, from the stride's start
    while True:
        due = larger(walk["due"], now)
        jumps, share, reached = due <= last, ONE, end
        if jumps:
            share = (due - now) / larger(last - now, TINY)
            reached = x + (end - x) * share + sqrt(variance * share * (ONE - share)) * walk["jump_normal"]
        if _touches(x, reached, variance * share, tilt * share, depth):
            word = draws["words"][walk["tests"] + WIDTH - 1]
            when = touch_share(x, reached, variance * share, walk["touch_normal"], uniform(word))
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
    return stride["length"] + firms["clock"][i] / terms["intensity"][i] if firms["clock"][i] < ZERO else GONE
