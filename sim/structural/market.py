"""Market paths, CGY (2), (3) and (6), for a batch of paths side by side in vector lanes.

Each path cuts the grid's steps at its own jumps and catastrophes. The pieces are its segments, and a path with fewer
events than others in the batch ends in segments of no length.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, sqrt, uint32

from sim.arrays import Floats, Record, Records, Single, Singles, Word, Words
from sim.jit import inline, routine
from sim.models.market import Market
from sim.models.steps import as_curve
from sim.montecarlo.elementary import HALF, ONE, TINY, TWO, ZERO, exp, larger, log, smaller
from sim.montecarlo.streams import draw, exponential, normal, uniform
from sim.structural.grid import Grid

LANES = 64

# What ends a segment.
NODE, JUMP, CATASTROPHE, NOTHING = 0, 1, 2, 3
# The market's random streams. The firms' follow.
_COUNTS, _JUMPS, _CATASTROPHES, _SEGMENTS, FIRST_FREE_STREAM = range(5)

SEGMENT = np.dtype([
    ("end", "f8", LANES),
    ("length", "f4", LANES),
    ("step", "i4", LANES),  # of the grid, in which the segment lies
    ("ending", "i4", LANES),
    ("jump", "f4", LANES),  # in the logarithm of the market, at the end
    ("lift", "f4", (2, LANES)),  # the variances' jumps, at the end
    ("carry", "f4", LANES),  # the rate less the catastrophe's compensator, on which every firm loads by 1
    ("shock", "f4", LANES),  # the Brownian return less the jumps' compensator, on which a firm loads by beta
    ("variance", "f4", LANES),  # of the shock: the integral of both factors
    ("skew", "f4", LANES),  # the covariance of the shock with the sum of the factors
    ("level", "f4", (2, LANES)),  # the factors at the end, after any lift
])  # fmt: skip
EVENT = np.dtype([("time", "f8"), ("ending", "i4"), ("jump", "f4"), ("lift", "f4", 2)])
FACTOR = np.dtype([(name, "f4") for name in ("initial", "kappa", "mean", "vol", "rho", "jump_mean")])
_WORKING = ("mean", "deviation", "mean_area", "area_weight", "slope", "dispersion", "innovation", "unexplained")
_LANE_STATE = np.dtype(
    [("words", "u4", (3, LANES)), ("level", "f4", (2, LANES)), *((f, "f4", LANES) for f in _WORKING)]
)

# Above this ratio of deviation to mean, the next variance is drawn as an atom at zero and an exponential.
_WIDE = float32(math.sqrt(1.5))


class MarketLaw(NamedTuple):
    """The market's parameters on the grid."""

    times: Floats
    carry_rate: Floats  # for each step
    exposure: Floats  # the catastrophe's integrated intensity at each time
    factors: Records
    jump_mean: float
    jump_std: float
    jump_compensator: float
    catastrophe_size: float
    jump_tail: Floats  # the chance of more than 0, 1, 2, ... jumps
    catastrophe_tail: Floats


class MarketBatch(NamedTuple):
    """Room for one batch of paths."""

    segments: Records
    events: Records
    lanes: Records


def market_law(market: Market, grid: Grid) -> MarketLaw:
    jumps, catastrophe = market.jumps, market.catastrophe
    exposure = as_curve(catastrophe.intensity).integral(grid.times)
    carry = market.curve.integral(grid.times) - math.expm1(catastrophe.log_size) * exposure
    return MarketLaw(
        times=grid.times,
        carry_rate=np.diff(carry) / np.diff(grid.times),
        exposure=exposure,
        factors=np.array([(f.initial, f.kappa, f.mean, f.vol, f.rho, f.jump_mean) for f in market.variance], FACTOR),
        jump_mean=jumps.mean,
        jump_std=jumps.std,
        jump_compensator=jumps.intensity * jumps.mean_return,
        catastrophe_size=catastrophe.log_size,
        jump_tail=_poisson_tail(jumps.intensity * grid.times[-1]),
        catastrophe_tail=_poisson_tail(exposure[-1]),
    )


def market_batch(law: MarketLaw) -> MarketBatch:
    events = len(law.jump_tail) + len(law.catastrophe_tail)
    return MarketBatch(np.zeros(len(law.times) + events, SEGMENT), np.zeros(events, EVENT), np.zeros(1, _LANE_STATE))


def _poisson_tail(mean: float) -> Floats:
    """P(N > n) for n = 0, 1, ..., down to a zero below the resolution of any draw."""
    counts = np.arange(1, mean + 12 * math.sqrt(mean) + 25)
    mass = np.exp(np.cumsum(np.log(max(mean, 1e-300) / counts)) - mean)
    tail = np.cumsum(mass[::-1])[::-1]
    return np.append(tail[tail > 1e-20], 0.0)


@routine
def draw_market(law: MarketLaw, batch: MarketBatch, seed: int, first_path: int) -> int:
    """Fill the batch with the paths from `first_path` on, and return its number of segments."""
    segments, state = batch.segments, batch.lanes[0]
    count = 0
    for lane in range(LANES):
        count = max(count, _cut_steps(law, batch, lane, _draw_events(law, batch.events, seed, first_path + lane)))
    for lane in range(LANES):
        _pad(law, segments, lane, count)
    for k in range(len(law.factors)):
        state["level"][k, :] = law.factors[k]["initial"]
    for s in range(count):
        _draw_words(state, seed, first_path, s)
        _diffuse(law, segments[s], state)
    return count


@inline
def _count(tail: Floats, high: Word, low: Word) -> int:
    """A Poisson count by inversion, from two words so that a very rare event keeps its chance."""
    chance = (float(high) + (float(low) + 0.5) * 2.0**-32) * 2.0**-32
    count = 0
    while chance < tail[count]:
        count += 1
    return count


@inline
def _next_in_order(earlier: float, word: Word, left: int) -> float:
    """The least of `left` uniforms above `earlier`."""
    return earlier - (1.0 - earlier) * math.expm1(-float(exponential(word)) / left)


@routine
def _draw_events(law: MarketLaw, events: Records, seed: int, path: int) -> int:
    """List a path's jumps and catastrophes in order of time, and return their number."""
    words = draw(seed, path, _COUNTS, 0)
    jumps, catastrophes = _count(law.jump_tail, words[0], words[1]), _count(law.catastrophe_tail, words[2], words[3])
    share = 0.0
    for n in range(jumps):
        words, event = draw(seed, path, _JUMPS, n), events[n]
        share = _next_in_order(share, words[0], jumps - n)
        event["time"], event["ending"] = share * law.times[-1], JUMP
        event["jump"] = law.jump_mean + law.jump_std * normal(words[1])
        for k in range(len(law.factors)):
            event["lift"][k] = law.factors[k]["jump_mean"] * exponential(words[2 + k])
    share, step = 0.0, 0
    for n in range(catastrophes):
        share = _next_in_order(share, draw(seed, path, _CATASTROPHES, n)[0], catastrophes - n)
        exposure = share * law.exposure[-1]
        while law.exposure[step + 1] < exposure:
            step += 1
        within = (exposure - law.exposure[step]) / max(law.exposure[step + 1] - law.exposure[step], 1e-300)
        time = law.times[step] + within * (law.times[step + 1] - law.times[step])
        slot = jumps + n
        while slot > 0 and events[slot - 1]["time"] > time:
            events[slot] = events[slot - 1]
            slot -= 1
        event = events[slot]
        event["time"], event["ending"], event["jump"] = time, CATASTROPHE, law.catastrophe_size
        event["lift"][:] = 0
    return jumps + catastrophes


@routine
def _cut_steps(law: MarketLaw, batch: MarketBatch, lane: int, events: int) -> int:
    """Lay out one lane's segments, mark their end, and return their number."""
    s, n, time = 0, 0, 0.0
    for step in range(len(law.carry_rate)):
        node = law.times[step + 1]
        while n < events and batch.events[n]["time"] < node:
            event, segment = batch.events[n], batch.segments[s]
            _open(segment, lane, step, time, max(event["time"], time), law.carry_rate[step], event["ending"])
            segment["jump"][lane] = event["jump"]
            segment["lift"][0, lane], segment["lift"][1, lane] = event["lift"][0], event["lift"][1]
            s, n, time = s + 1, n + 1, segment["end"][lane]
        _open(batch.segments[s], lane, step, time, node, law.carry_rate[step], NODE)
        s, time = s + 1, node
    batch.segments[s]["ending"][lane] = NOTHING
    return s


@inline
def _open(segment: Record, lane: int, step: int, start: float, end: float, carry_rate: float, ending: int) -> None:
    segment["end"][lane], segment["length"][lane], segment["carry"][lane] = end, end - start, carry_rate * (end - start)
    segment["step"][lane], segment["ending"][lane] = step, ending


@inline
def _pad(law: MarketLaw, segments: Records, lane: int, count: int) -> None:
    last_step, horizon = len(law.carry_rate) - 1, law.times[-1]
    end = last_step + 1
    while segments[end]["ending"][lane] != NOTHING:
        end += 1
    for s in range(end, count):
        _open(segments[s], lane, last_step, horizon, horizon, 0.0, NOTHING)


@routine
def _draw_words(state: Record, seed: int, first_path: int, segment: int) -> None:
    words = state["words"]
    for lane in range(LANES):
        words[0, lane], words[1, lane], words[2, lane], _ = draw(seed, first_path + lane, _SEGMENTS, segment)


@routine
def _diffuse(law: MarketLaw, segment: Record, state: Record) -> None:
    compensator = float32(law.jump_compensator)
    for lane in range(LANES):
        segment["shock"][lane] = -compensator * segment["length"][lane]
        segment["variance"][lane] = segment["skew"][lane] = state["unexplained"][lane] = ZERO
    for k in range(len(law.factors)):
        _step_factor(law.factors[k], k, segment, state)
    for lane in range(LANES):
        segment["shock"][lane] += sqrt(state["unexplained"][lane]) * normal(state["words"][2, lane])


@inline
def _decay(x: Single) -> tuple[Single, Single, Single]:
    """exp(-x), (1 - exp(-x)) / x and (exp(-x) - 1 + x) / x**2, without cancellation at a small x."""
    series = HALF - x * (float32(1 / 6) - x * (float32(1 / 24) - x * (float32(1 / 120) - x * float32(1 / 720))))
    small, direct, inverse = x < float32(0.25), exp(-x), ONE / larger(x, TINY)
    first = ONE - x * series if small else (ONE - direct) * inverse
    return ONE - x * first if small else direct, first, series if small else (ONE - first) * inverse


@routine
def _step_factor(factor: Record, k: int, segment: Record, state: Record) -> None:
    """Advance one variance, and add its parts of the segment's variance and shock.

    Several short loops are faster here than one long chain of dependent operations.
    """
    _moments(factor, state["level"][k], segment, state)
    _innovations(state["words"][k], state)
    vol, rho = factor["vol"], factor["rho"]
    level, lift, stored = state["level"][k], segment["lift"][k], segment["level"][k]
    for lane in range(LANES):
        innovation, slope, mean_area = state["innovation"][lane], state["slope"][lane], state["mean_area"][lane]
        surprise = state["deviation"][lane] * innovation
        area = larger(mean_area + state["area_weight"][lane] * surprise, ZERO)
        # The factor's Brownian integral is its regression on the innovation, and a rest that is independent of it.
        explained = smaller(slope * slope / larger(mean_area, TINY), ONE)
        segment["shock"][lane] += rho * slope * innovation
        state["unexplained"][lane] += area * (ONE - rho * rho * explained)
        segment["variance"][lane] += area
        segment["skew"][lane] += rho * vol * area
        lifted = lift[lane] * float32(segment["ending"][lane] == JUMP)
        level[lane] = stored[lane] = larger(state["mean"][lane] + surprise, ZERO) + lifted


@inline
def _moments(factor: Record, level: Singles, segment: Record, state: Record) -> None:
    """Exact moments, given the factor now, of its next value, its integral (area) and its Brownian integral."""
    kappa, theta, vol = factor["kappa"], factor["mean"], factor["vol"]
    for lane in range(LANES):
        h, v = segment["length"][lane], level[lane]
        x = kappa * h
        decay, first, second = _decay(x)
        deviation = sqrt(h * first * (v * decay + HALF * theta * x * first))
        state["mean"][lane] = v * decay + theta * x * first
        state["deviation"][lane] = vol * deviation
        state["mean_area"][lane] = h * (v * first + theta * x * second)
        # tanh(x / 2) / kappa: the trapezoid's h / 2, made right for mean reversion.
        state["area_weight"][lane] = h * first / (ONE + decay)
        state["slope"][lane] = h * (v * decay + theta * larger(first - decay, ZERO)) / larger(deviation, TINY)


@inline
def _innovations(words: Words, state: Record) -> None:
    """Andersen's (2008) quadratic-exponential draw of the next value, less its mean and over its deviation."""
    innovation, dispersion, wide = state["innovation"], state["dispersion"], int32(0)
    for lane in range(LANES):
        innovation[lane] = normal(words[lane])
    for lane in range(LANES):
        ratio = smaller(state["deviation"][lane] / larger(state["mean"][lane], TINY), float32(1e6))  # his sqrt(psi)
        z, t = innovation[lane], sqrt(larger(ONE - HALF * ratio * ratio, ZERO))
        innovation[lane] = (sqrt(TWO * t * (ONE + t)) * z + HALF * ratio * (z * z - ONE)) / (ONE + t)
        dispersion[lane], wide = ratio, int32(wide | int32(ratio > _WIDE))
    for lane in range(LANES if wide else 0):
        ratio = dispersion[lane]
        scale = HALF * (ratio * ratio + ONE)
        tail = (scale * larger(-log(uniform(uint32(~words[lane])) * scale), ZERO) - ONE) / larger(ratio, ONE)
        innovation[lane] = tail if ratio > _WIDE else innovation[lane]
