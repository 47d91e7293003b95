"""Market paths, CGY (2), (3) and (6), for a batch of paths side by side in vector lanes.

Each path cuts the grid's steps at its own jumps and catastrophes. The pieces are its segments, and a path with fewer
events than others in the batch ends in segments of no length.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, sqrt

from sim.arrays import Floats, Record, Records, Single, Singles, Words
from sim.compilation.alignment import lined_dtype, lined_zeros
from sim.compilation.jit import inline, routine
from sim.models.market import Market
from sim.models.steps import as_curve
from sim.montecarlo.elementary import HALF, ONE, TINY, TWO, ZERO, exp, larger, log, smaller, tail_exponent
from sim.montecarlo.sobol import sobol_directions
from sim.structural.paths.scenario import (
    CATASTROPHE,
    EVENT,
    FIRST_NODE,
    INPUTS,
    JUMP,
    LANES,
    LEADING_NODES,
    MARKET_NOISE,
    NODE,
    NOTHING,
    EventLaw,
    bridge,
    draw_events,
    draw_leading,
    draw_normals,
    poisson_tail,
)
from sim.structural.paths.time_grid import Grid

SEGMENT = lined_dtype([
    ("end", "f8", LANES),  # in time
    ("length", "f4", LANES),
    ("step", "i4", LANES),  # of the grid, in which the segment lies
    ("ending", "i4", LANES),  # NODE, JUMP, CATASTROPHE or NOTHING
    ("jump", "f4", LANES),  # in the logarithm of the market, at the end
    ("lift", "f4", (2, LANES)),  # the variances' jumps, at the end
    ("carry", "f4", LANES),  # the rate less the catastrophe's compensator, on which every firm loads by 1
    ("shock", "f4", LANES),  # the Brownian return less the jumps' compensator, on which a firm loads by beta
    ("variance", "f4", LANES),  # of the shock: the integral of both factors
    ("skew", "f4", LANES),  # the covariance of the shock with the sum of the factors
    ("dip", "f4", LANES),  # the chance that the market strays further below its chord than it does here
    ("level", "f4", (2, LANES)),  # the factors at the end, after any lift
    ("normal", "f4", (3, LANES)),  # for each factor, and for the part of the shock that they do not explain
    ("unexplained", "f4", LANES),  # the variance of that part
    ("clock", "f4", LANES),  # the variance up to the end, of the noise that `bridge` is building
])  # fmt: skip
FACTOR = np.dtype([(name, "f4") for name in ("initial", "kappa", "mean", "vol", "rho")])
_WORKING = (
    "level",  # at the segment's start
    "rough_level",  # the same with no noise, which winds the bridge's clock
    *("decay", "first", "second"),  # from `_decay`
    "mean",  # of the level at the segment's end
    "deviation",  # of that level
    "mean_area",  # the mean of its integral over the segment
    "area_weight",  # the change in that integral for a unit of surprise in the level
    "slope",  # the covariance of its Brownian integral with the innovation
    "dispersion",  # deviation / mean
    "innovation",  # the surprise in the level, over its deviation
)
_LANE_STATE = np.dtype([
    *((name, "f4", LANES) for name in _WORKING),  # of one factor
    # While the steps are cut: a segment's start and end, its carry rate, and the nodes that lie before it.
    *((name, "f8", LANES) for name in ("start", "end", "rate")),
    ("nodes", "i4", LANES),
])  # fmt: skip

# Above this ratio of deviation to mean, the next variance is drawn as an atom at zero and an exponential.
# It is Andersen's (2008) switch, psi = 1.5. Both forms match the moments for psi from 1 to 2.
_WIDE = float32(math.sqrt(1.5))


class MarketLaw(NamedTuple):
    """The market's parameters on the grid."""

    events: EventLaw
    carry_rate: Floats  # for each step
    factors: Records
    jump_compensator: float


class MarketBatch(NamedTuple):
    """Working space for one batch of paths."""

    directions: Words  # of the Sobol points
    segments: Records
    events: Records
    inputs: Records
    lanes: Records


def market_law(market: Market, grid: Grid) -> MarketLaw:
    jumps, catastrophe = market.jumps, market.catastrophe
    exposure = as_curve(catastrophe.intensity).integral(grid.times)
    carry = market.curve.integral(grid.times) - math.expm1(catastrophe.log_size) * exposure
    events = EventLaw(
        times=grid.times,
        exposure=exposure,
        timing_weight=np.ones(grid.steps),
        jump_mean=jumps.mean,
        jump_std=jumps.std,
        lift_means=(market.variance[0].jump_mean, market.variance[-1].jump_mean),
        catastrophe_size=catastrophe.log_size,
        jump_tail=poisson_tail(jumps.intensity * grid.times[-1]),
        catastrophe_tail=poisson_tail(exposure[-1]),
    )
    factors = np.array([(f.initial, f.kappa, f.mean, f.vol, f.rho) for f in market.variance], FACTOR)
    return MarketLaw(events, np.diff(carry) / np.diff(grid.times), factors, jumps.intensity * jumps.mean_return)


def market_batch(law: MarketLaw) -> MarketBatch:
    events = len(law.events.jump_tail) + len(law.events.catastrophe_tail)
    segments = lined_zeros(len(law.events.times) + events, SEGMENT)
    inputs, state = lined_zeros(1, INPUTS), lined_zeros(1, _LANE_STATE)
    return MarketBatch(sobol_directions(), segments, np.zeros(events, EVENT), inputs, state)


@routine
def draw_market(law: MarketLaw, market: MarketBatch, stratum: Record, batch: Record, seed: int) -> int:
    """Fill `market` with a batch's paths and their weights, and return its number of segments."""
    inputs, state, count = market.inputs[0], market.lanes[0], 0
    draw_leading(market.directions, stratum, batch, seed, inputs)
    for s in range(len(market.segments)):
        market.segments[s]["ending"][:] = NODE
    for lane in range(LANES):
        events = draw_events(law.events, stratum, inputs, lane, seed, batch["path"] + lane, market.events)
        count = max(count, _place_events(law, market, lane, events))
    _cut_steps(law, market.segments[: count + 1], state)
    segments = market.segments[:count]
    draw_normals(stratum, inputs, seed, batch["path"], segments)
    for s in range(count):
        _clear(segments[s], float32(law.jump_compensator))
    for k in range(len(law.factors)):
        factor = law.factors[k]
        if stratum["bridged"] and stratum["dimension"][FIRST_NODE + k * LEADING_NODES] >= 0:
            _wind_variance_clock(factor, k, segments, state["rough_level"])
            bridge(segments, k)
        state["level"][:] = factor["initial"]
        for s in range(count):
            _step_factor(factor, k, segments[s], state)
    if stratum["bridged"]:
        _wind_market_clock(segments)
        bridge(segments, MARKET_NOISE)
    for s in range(count):
        segment = segments[s]
        for lane in range(LANES):
            segment["shock"][lane] += sqrt(segment["unexplained"][lane]) * segment["normal"][MARKET_NOISE, lane]
    return count


@routine
def copy_path(segments: Records, lane: int, into: Records, place: int) -> None:
    """What a firm feels of one lane's path, into a lane of another batch, and padded to the end of that."""
    for s in range(len(into)):
        source, target, real = segments[min(s, len(segments) - 1)], into[s], s < len(segments)
        target["end"][place], target["step"][place] = source["end"][lane], source["step"][lane]
        target["ending"][place], target["jump"][place] = (
            source["ending"][lane] if real else NOTHING,
            source["jump"][lane],
        )
        target["dip"][place] = source["dip"][lane]
        target["length"][place], target["carry"][place] = real * source["length"][lane], real * source["carry"][lane]
        target["shock"][place], target["skew"][place] = real * source["shock"][lane], real * source["skew"][lane]
        target["variance"][place] = real * source["variance"][lane]


@inline
def _clear(segment: Record, compensator: Single) -> None:
    for lane in range(LANES):
        segment["shock"][lane] = -compensator * segment["length"][lane]
        segment["variance"][lane] = segment["skew"][lane] = segment["unexplained"][lane] = ZERO


@routine
def _wind_variance_clock(factor: Record, k: int, segments: Records, level: Singles) -> None:
    """Roughly the factor's expected integral given its jumps. Any clock is exact; this one concentrates the noise."""
    kappa, theta = factor["kappa"], factor["mean"]
    level[:] = factor["initial"]
    for s in range(len(segments)):
        segment, before, started = segments[s], segments[max(s - 1, 0)]["clock"], ONE if s else ZERO
        for lane in range(LANES):
            h = segment["length"][lane]
            segment["clock"][lane] = started * before[lane] + level[lane] * h
            lifted = segment["lift"][k, lane] * float32(segment["ending"][lane] == JUMP)
            level[lane] = theta + (level[lane] - theta) / (ONE + kappa * h) + lifted


@routine
def _wind_market_clock(segments: Records) -> None:
    for s in range(len(segments)):
        segment, before, started = segments[s], segments[max(s - 1, 0)]["clock"], ONE if s else ZERO
        for lane in range(LANES):
            segment["clock"][lane] = started * before[lane] + segment["unexplained"][lane]


@routine
def _place_events(law: MarketLaw, batch: MarketBatch, lane: int, events: int) -> int:
    """Let a lane's events end its segments, and return how many segments it has."""
    times, step = law.events.times, 0
    for n in range(events):
        event = batch.events[n]
        while step + 1 < len(times) and event["time"] >= times[step + 1]:
            step += 1
        if step + 1 == len(times):
            return step + n  # an event at the horizon itself comes too late
        segment = batch.segments[step + n]
        segment["end"][lane], segment["ending"][lane] = event["time"], event["ending"]
        segment["jump"][lane] = event["jump"]
        segment["lift"][0, lane], segment["lift"][1, lane] = event["lift"][0], event["lift"][1]
    return len(times) - 1 + events


@routine
def _cut_steps(law: MarketLaw, segments: Records, state: Record) -> None:
    """End the segments that have no event at their lanes' next nodes, and those after the last node with NOTHING.

    Only loops as short as these vectorise, for they mix widths.
    """
    nodes, last, times = state["nodes"], int32(len(law.carry_rate) - 1), law.events.times[1:]
    nodes[:], state["start"][:] = 0, 0.0
    for s in range(len(segments)):
        segment = segments[s]
        for lane in range(LANES):
            ending, segment["step"][lane] = segment["ending"][lane], min(nodes[lane], last)
            segment["ending"][lane] = NOTHING if nodes[lane] > last else ending
            nodes[lane] += ending == NODE
        for lane in range(LANES):
            step = np.uint64(segment["step"][lane])
            state["end"][lane], state["rate"][lane] = times[step], law.carry_rate[step]
        for lane in range(LANES):
            ending, node = segment["ending"][lane], state["end"][lane]
            event = larger(segment["end"][lane], state["start"][lane])
            state["end"][lane] = event if (ending == JUMP) | (ending == CATASTROPHE) else node
        for lane in range(LANES):
            length = state["end"][lane] - state["start"][lane]
            segment["length"][lane], segment["carry"][lane] = length, state["rate"][lane] * length
        for lane in range(LANES):
            segment["end"][lane] = state["start"][lane] = state["end"][lane]


@inline
def _decay(x: Single) -> tuple[Single, Single, Single]:
    """exp(-x), (1 - exp(-x)) / x and (exp(-x) - 1 + x) / x**2, without cancellation at a small x."""
    series = HALF - x * (float32(1 / 6) - x * (float32(1 / 24) - x * (float32(1 / 120) - x * float32(1 / 720))))
    # Derived: at 0.25 the first term left out, x**5 / 5040, is 2e-7, which is near the rounding of a single.
    small, direct, inverse = x < float32(0.25), exp(-x), ONE / larger(x, TINY)
    first = ONE - x * series if small else (ONE - direct) * inverse
    return ONE - x * first if small else direct, first, series if small else (ONE - first) * inverse


@routine
def _step_factor(factor: Record, k: int, segment: Record, state: Record) -> None:
    """Advance one variance, and add its parts of the segment's variance and shock.

    Several short loops are faster here than one long chain of dependent operations.
    """
    _moments(factor, state["level"], segment, state)
    _innovations(segment["normal"][k], state)
    vol, rho = factor["vol"], factor["rho"]
    for lane in range(LANES):
        innovation, slope, mean_area = state["innovation"][lane], state["slope"][lane], state["mean_area"][lane]
        surprise = state["deviation"][lane] * innovation
        area = larger(mean_area + state["area_weight"][lane] * surprise, ZERO)
        # The factor's Brownian integral is its regression on the innovation, and a rest that is independent of it.
        explained = smaller(slope * slope / larger(mean_area, TINY), ONE)
        segment["shock"][lane] += rho * slope * innovation
        segment["unexplained"][lane] += area * (ONE - rho * rho * explained)
        segment["variance"][lane] += area
        segment["skew"][lane] += rho * vol * area
        state["level"][lane] = larger(state["mean"][lane] + surprise, ZERO)
    # Rows that depend on k have a loop of their own, or the compiler tests them against every field for overlap.
    level, lift, stored = state["level"], segment["lift"][k], segment["level"][k]
    for lane in range(LANES):
        level[lane] = stored[lane] = level[lane] + lift[lane] * float32(segment["ending"][lane] == JUMP)


@inline
def _moments(factor: Record, level: Singles, segment: Record, state: Record) -> None:
    """Exact moments, given the factor now, of its next value, its integral (area) and its Brownian integral."""
    kappa, theta, vol = factor["kappa"], factor["mean"], factor["vol"]
    for lane in range(LANES):
        state["decay"][lane], state["first"][lane], state["second"][lane] = _decay(kappa * segment["length"][lane])
    for lane in range(LANES):
        h, v = segment["length"][lane], level[lane]
        x, decay, first, second = kappa * h, state["decay"][lane], state["first"][lane], state["second"][lane]
        deviation = sqrt(h * first * (v * decay + HALF * theta * x * first))
        state["mean"][lane] = v * decay + theta * x * first
        state["deviation"][lane] = vol * deviation
        state["mean_area"][lane] = h * (v * first + theta * x * second)
        # tanh(x / 2) / kappa: the trapezoid's h / 2, made right for mean reversion.
        state["area_weight"][lane] = h * first / (ONE + decay)
        state["slope"][lane] = h * (v * decay + theta * larger(first - decay, ZERO)) / larger(deviation, TINY)


@inline
def _innovations(normals: Singles, state: Record) -> None:
    """Andersen's (2008) quadratic-exponential draw of the next value, less its mean and over its deviation."""
    innovation, dispersion, wide = state["innovation"], state["dispersion"], int32(0)
    for lane in range(LANES):
        ratio = smaller(state["deviation"][lane] / larger(state["mean"][lane], TINY), float32(1e6))  # his sqrt(psi)
        z, t = normals[lane], sqrt(larger(ONE - HALF * ratio * ratio, ZERO))
        innovation[lane] = (sqrt(TWO * t * (ONE + t)) * z + HALF * ratio * (z * z - ONE)) / (ONE + t)
        dispersion[lane], wide = ratio, int32(wide | int32(ratio > _WIDE))
    for lane in range(LANES if wide else 0):
        ratio = dispersion[lane]
        scale = HALF * (ratio * ratio + ONE)
        tail = (scale * larger(tail_exponent(normals[lane]) - log(scale), ZERO) - ONE) / larger(ratio, ONE)
        innovation[lane] = tail if ratio > _WIDE else innovation[lane]
