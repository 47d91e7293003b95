"""One firm's chance of first passage, given each market path of a batch.

The firm's distance is a chain on evenly spaced nodes. The nodes move with the market, so its moves need no
interpolation, and only the firm's own noise spreads mass, over five nodes with the normal's first four moments.
Node j of a lane lies at (j + phase) spacings above the barrier, with the phase in (0, 1]. What is stored is the
cumulative chance of being in default or at or below each node: it is conserved exactly, and small chances keep their
digits in single precision.
"""

import math

import numpy as np
from numpy import float32, int32, sqrt, uint64

from sim.arrays import Floats, Ints, Record, Records, Single, Singles
from sim.jit import inline, routine
from sim.montecarlo.elementary import HALF, ONE, TINY, TWO, ZERO, exp, larger, smaller
from sim.structural.barrier import absorption, variance_tilt
from sim.structural.scenario import CATASTROPHE, JUMP, LANES, NODE

ORDINARY, CATASTROPHIC = 0, 1  # the outcomes of a default

# Rows below node 0, which hold the chance of default, and rows above the top node, which hold 1.
PAD = 3
ROW = np.dtype([("chance", "f4", LANES)])

CHAIN = np.dtype([
    *((name, "f4") for name in ("distance", "beta", "volatility")),
    ("spacing", "f4"),  # at level 0; each level halves it
    ("headroom", "f4"),  # for the firm's own upward jumps
    ("jump_nodes", "i4"),  # the firm's own jump, downwards, in spacings
    ("nodes", "i4"),  # the most that a level-0 chain needs
])  # fmt: skip
STEP = np.dtype([("drift", "f4"), ("intensity", "f4")])
_LANE_FIELDS = (
    "phase",
    "last_phase",  # before the step
    "centre",  # the distance of a firm with no noise or jump of its own
    *("move", "deviation", "variance", "tilt", "rate"),  # of the step, in spacings; the deviation is the firm's own
    "pending",  # the exposure to own jumps that is applied before the step
    "exposure",  # that of the step's second half, which is not applied yet
    *("dead", "reported", "struck"),  # in the chain; with that second half; by catastrophes
    "unsampled",  # survivors that the chain holds with the dead
    *("killed", "moment", "mass"),  # working
)
LANE_STATE = np.dtype(
    [*((f, "f4", LANES) for f in _LANE_FIELDS), ("stencil", "f4", (2, LANES)), ("shift", "i4", LANES)]
)

_TOP_DEVIATIONS = float32(4.2)  # of the firm's own noise; the top node also holds whatever lies above it
_CLOSE = float32(5)  # the bridge is tested where the product of the two distances is below this many variances
_BLEND = float32(0.3)  # of the second node into the slope at the barrier, for when the first lies almost on it
_ZETA = float32(0.20789 * math.sqrt(2 / math.pi))  # -zeta(-1/2) E|Z|


@routine
def first_passage(
    chain: Record,
    steps: Records,
    levels: Ints,
    observation: Ints,
    segments: Records,
    rows: Records,
    spare: Records,
    state: Record,
    chances: Floats,
) -> None:
    """Fill `chances`, [observation, lane, outcome], at the ends of the steps whose `observation` is not negative."""
    level = levels[0]
    spacing = chain["spacing"] / float32(1 << level)
    top = _start(chain, spacing, rows, state)
    for s in range(len(segments)):
        segment = segments[s]
        # A lane with events lags behind the segment's number, so it may coarsen early but never late.
        coarsened = levels[min(s, len(levels) - 1)] < level
        if coarsened:
            top, level, spacing = _coarsen(rows, top, state), level - 1, TWO * spacing
        jump_nodes = chain["jump_nodes"] << level
        reach, highest = _prepare(chain, steps, segment, spacing, float32(0.0625) * coarsened, state)
        top = _resize(rows, top, min(highest, chain["nodes"] << level, len(rows) - 2 * PAD))
        _jump_alone(rows, spare, top, jump_nodes, state)
        for lane in range(LANES):
            if state["shift"][lane]:
                _shift(spare, top, lane, state["shift"][lane])
        _spread(spare, rows, top, state)
        _absorb(spare, rows, min(reach, top - 1), state)
        _report(rows, top, jump_nodes, state)
        for lane in range(LANES):
            ending = segment["ending"][lane]
            if ending == NODE and observation[segment["step"][lane]] >= 0:
                found = chances[observation[segment["step"][lane]], lane]
                total = min(max(state["reported"][lane], ZERO), ONE)
                found[CATASTROPHIC] = min(state["struck"][lane], total)
                found[ORDINARY] = total - found[CATASTROPHIC]
            elif ending in (JUMP, CATASTROPHE):
                most = min(chain["nodes"] << level, len(rows) - 2 * PAD)
                top = _jump_together(chain, segment, lane, spacing, rows, top, most, state)


@inline
def _start(chain: Record, spacing: Single, rows: Records, state: Record) -> int:
    node = math.ceil(chain["distance"] / spacing) - 1
    for row in range(node + 1 + 2 * PAD):
        rows[row]["chance"][:] = ONE if row >= PAD + node else ZERO
    state["phase"][:] = chain["distance"] / spacing - node
    state["centre"][:] = chain["distance"]
    state["exposure"][:] = state["struck"][:] = ZERO
    return int(node + 1)


@inline
def _coarsen(rows: Records, top: int, state: Record) -> int:
    """Merge the nodes in pairs, keeping the mean. That adds a sixteenth of the new spacing squared to the variance."""
    half, lost = (top + 1) // 2, state["mass"]
    lost[:] = ZERO
    for node in range(half + PAD):
        lower, upper = rows[PAD + min(2 * node, top)]["chance"], rows[PAD + min(2 * node + 1, top)]["chance"]
        below, target = rows[PAD + node - 1]["chance"], rows[PAD + node]["chance"]
        for lane in range(LANES):
            lost[lane] += float32(0.25) * (upper[lane] - TWO * lower[lane] + below[lane])
            target[lane] = upper[lane]
    _raise_lowest(rows, lost)
    for lane in range(LANES):
        state["phase"][lane] = HALF * (state["phase"][lane] + HALF)
    return half


@routine
def _prepare(
    chain: Record, steps: Records, segment: Record, spacing: Single, debt: Single, state: Record
) -> tuple[int, int]:
    """Each lane's step, measured in spacings. Returns how many nodes feel the barrier, and how many hold any mass."""
    beta, sigma, headroom, inverse = chain["beta"], chain["volatility"], chain["headroom"], ONE / spacing
    stencil, felt, held = state["stencil"], state["killed"], state["mass"]
    for lane in range(LANES):
        step, length = steps[uint64(segment["step"][lane])], segment["length"][lane]
        # The firm's own jumps are applied between steps, with half of the exposure of each neighbour.
        half = HALF * step["intensity"] * length
        state["pending"][lane], state["exposure"][lane] = state["exposure"][lane] + half, half
        state["move"][lane], state["last_phase"][lane] = step["drift"] * length, state["phase"][lane]
    for lane in range(LANES):
        length, shared = segment["length"][lane], beta * beta * segment["variance"][lane]
        move = state["move"][lane] + segment["carry"][lane] + beta * segment["shock"][lane] - HALF * shared
        state["centre"][lane] = centre = state["centre"][lane] + move
        held[lane] = (centre + headroom + _TOP_DEVIATIONS * sigma * sqrt(float32(segment["end"][lane]))) * inverse
        state["tilt"][lane] = (
            variance_tilt(beta, segment["skew"][lane], shared + sigma * sigma * length, length) * inverse
        )
        own = larger(sigma * sigma * length * inverse * inverse, float32(1e-12))
        state["deviation"][lane], state["variance"][lane] = sqrt(own), own + shared * inverse * inverse
        state["move"][lane] = smaller(larger(move * inverse, float32(-1e6)), float32(1e6))
    for lane in range(LANES):
        move, variance, deviation = state["move"][lane], state["variance"][lane], state["deviation"][lane]
        position, a = state["phase"][lane] + move, deviation * deviation - debt
        shift = np.ceil(position) - ONE
        state["phase"][lane], state["shift"][lane] = position - shift, int32(shift)
        stencil[0, lane] = a * (float32(4) - float32(3) * a) * float32(1 / 6)
        stencil[1, lane] = a * (float32(3) * a - ONE) * float32(1 / 24)
        state["rate"][lane] = TWO / variance
        felt[lane] = (
            HALF * move + sqrt(float32(0.25) * move * move + _CLOSE * variance) + deviation + ONE - (position - shift)
        )
    reach = highest = int32(0)
    for lane in range(LANES):
        reach, highest = int32(max(reach, int32(felt[lane]))), int32(max(highest, int32(held[lane])))
    return max(int(reach), 2), int(highest) + 4


@inline
def _resize(rows: Records, top: int, wanted: int) -> int:
    for node in range(min(top, wanted) - 1, wanted + PAD):
        if node >= top or node >= wanted - 1:
            rows[PAD + node]["chance"][:] = ONE
    return wanted


@inline
def _jump_weights(exposure: Single) -> tuple[Single, Single]:
    """The chances of one own jump and of two, with the exact chance of none and the exact mean."""
    twice = exposure * exposure * (HALF - exposure * (float32(1 / 6) - exposure * float32(1 / 24)))
    return exposure - TWO * twice, twice


@inline
def _row(node: int, top: int) -> int:
    return PAD + max(min(node, top), -1)


@routine
def _jump_alone(rows: Records, out: Records, top: int, nodes: int, state: Record) -> None:
    once, twice = state["killed"], state["mass"]
    lower, upper = rows[_row(nodes - 2, top)]["chance"], rows[_row(nodes, top)]["chance"]
    for lane in range(LANES):
        once[lane], twice[lane] = _jump_weights(state["pending"][lane])
    for lane in range(LANES):
        # Euler and Maclaurin: what the nodes miss of the mean distance of those who land, where the barrier cuts them.
        phase, density = state["last_phase"][lane], HALF * (upper[lane] - lower[lane]) * float32(nodes > 0)
        state["moment"][lane] = once[lane] * density * HALF * (phase * (phase - ONE) + float32(1 / 6))
    for node in range(-PAD, top + PAD):
        base, target = max(node, -1), out[PAD + node]["chance"]
        here, one, two = (
            rows[_row(base, top)]["chance"],
            rows[_row(base + nodes, top)]["chance"],
            rows[_row(base + 2 * nodes, top)]["chance"],
        )
        for lane in range(LANES):
            target[lane] = here[lane] + once[lane] * (one[lane] - here[lane]) + twice[lane] * (two[lane] - here[lane])


@inline
def _shift(rows: Records, top: int, lane: int, nodes: int) -> None:
    """Renumber one lane's nodes. Those that fall just below the barrier keep their rows."""
    last, at = PAD + top - 1, uint64(lane)  # unsigned, so that no index is tested for wrapping
    if nodes > 0:
        moved = min(nodes, top - 1)
        for row in range(last - 1, moved + PAD - 1, -1):
            rows[uint64(row)]["chance"][at] = rows[uint64(row - moved)]["chance"][at]
        for row in range(PAD, moved + PAD):
            rows[uint64(row)]["chance"][at] = rows[0]["chance"][at]
    else:
        moved = min(-nodes, last)
        for row in range(last - moved):
            rows[uint64(row)]["chance"][at] = rows[uint64(row + moved)]["chance"][at]
        for row in range(last - moved, last):
            rows[uint64(row)]["chance"][at] = ONE


@routine
def _spread(rows: Records, out: Records, top: int, state: Record) -> None:
    near, far = state["stencil"][0], state["stencil"][1]
    for row in range(PAD - 1, PAD + top - 1):
        a, b, c = rows[row - 2]["chance"], rows[row - 1]["chance"], rows[row]["chance"]
        d, e, target = rows[row + 1]["chance"], rows[row + 2]["chance"], out[row]["chance"]
        for lane in range(LANES):
            twice = TWO * c[lane]
            target[lane] = c[lane] + near[lane] * (b[lane] + d[lane] - twice) + far[lane] * (a[lane] + e[lane] - twice)


@routine
def _absorb(before: Records, after: Records, reach: int, state: Record) -> None:
    """Move into default the mass that touched the barrier in the step.

    The bridge is first applied roughly, node by node. The two lowest nodes then take up whatever makes the survivors'
    mass and mean distance exact for the mass that began the step. Without that they swing by percents with the phase.
    """
    dead, killed, moment, mass = state["dead"], state["killed"], state["moment"], state["mass"]
    _cut(before, state)
    for node in range(reach - 1, -1, -1):
        lower, target = after[PAD + node - 1]["chance"], after[PAD + node]["chance"]
        for lane in range(LANES):
            mass[lane] = target[lane] - lower[lane]
        for lane in range(LANES):
            target[lane] += killed[lane]
        for lane in range(LANES):
            end = float32(node) + state["phase"][lane]
            start = larger(end - state["move"][lane], ZERO) + float32(0.5) * state["deviation"][lane]
            touched = mass[lane] * exp(-state["rate"][lane] * start * end)
            killed[lane], moment[lane] = killed[lane] + touched, moment[lane] + touched * end
    for node in range(-2, reach):
        lower, upper = before[PAD + node - 1]["chance"], before[PAD + node]["chance"]
        for lane in range(LANES):
            mass[lane] = upper[lane] - lower[lane]
        for lane in range(LANES):
            mean = float32(node) + state["phase"][lane]
            start = larger(mean - state["move"][lane], ZERO)
            chance, end = absorption(
                start, mean, state["deviation"][lane], state["variance"][lane], state["tilt"][lane]
            )
            dead[lane], moment[lane] = dead[lane] + mass[lane] * chance, moment[lane] - mass[lane] * end
    for lane in range(LANES):
        mass[lane] = after[PAD - 1]["chance"][lane]
    for lane in range(LANES):
        mass[lane] = moment[lane] - state["phase"][lane] * (mass[lane] + killed[lane] - dead[lane])
    _raise_lowest(after, mass)
    _keep_samples(after, state)
    for row in range(PAD):
        for lane in range(LANES):
            after[row]["chance"][lane] = dead[lane]


@inline
def _cut(rows: Records, state: Record) -> None:
    """Start the step's accounts with the distances of the mass that the stencil takes below the barrier."""
    near, far = state["stencil"][0], state["stencil"][1]
    for lane in range(LANES):
        dead = rows[0]["chance"][lane]
        a, b = rows[PAD - 2]["chance"][lane] - dead, rows[PAD - 1]["chance"][lane] - dead
        c, d = rows[PAD]["chance"][lane] - dead, rows[PAD + 1]["chance"][lane] - dead
        below = b + near[lane] * (a + c - TWO * b) + far[lane] * (d - TWO * b)
        depth = a + b + near[lane] * (c - b) + far[lane] * (c + d - a - b)
        state["dead"][lane], state["killed"][lane] = dead, ZERO
        state["moment"][lane] += state["phase"][lane] * below - depth


@inline
def _keep_samples(rows: Records, state: Record) -> None:
    """Samples of a density that rises from zero between two nodes do not add up to its mass (Euler and Maclaurin).

    The next step needs samples, so the difference is booked as `unsampled`, and counted back in when reporting.
    """
    dead, lowest, raised = state["dead"], state["killed"], state["mass"]
    for lane in range(LANES):
        first = rows[PAD]["chance"][lane]
        lowest[lane] = first - dead[lane] + _BLEND * (rows[PAD + 1]["chance"][lane] - first)
    for lane in range(LANES):
        phase = state["phase"][lane]
        share = HALF * (phase * (phase - ONE) + float32(1 / 6))
        # A short step renews little of the density, and the rest is samples already.
        renewed = smaller(float32(3) * state["deviation"][lane] * state["deviation"][lane], ONE)
        slope = lowest[lane] / (phase + _BLEND * (ONE + phase) + renewed * share * (ONE + (ONE - _BLEND) * phase))
        state["unsampled"][lane] = slope * share
        dead[lane], raised[lane] = dead[lane] + renewed * slope * share, renewed * slope * share * phase
    _raise_lowest(rows, raised)


@inline
def _raise_lowest(rows: Records, mass: Singles) -> None:
    """Move mass from node 0 to node 1."""
    for lane in range(LANES):
        rows[PAD]["chance"][lane] -= mass[lane]


@inline
def _below_barrier(lower: Single, boundary: Single, upper: Single, phase: Single) -> Single:
    """The chance of lying below the barrier, from three rows of a smooth law that it cuts between two nodes."""
    offset = phase - HALF
    curvature = upper - TWO * boundary + lower
    return boundary - offset * HALF * (upper - lower) + curvature * (HALF * offset * offset + float32(1 / 24))


@routine
def _report(rows: Records, top: int, nodes: int, state: Record) -> None:
    """The chance of default now, with the own jumps of the last half step, which the chain has yet to apply."""
    dead, two = rows[_row(-1, top)]["chance"], rows[_row(2 * nodes - 1, top)]["chance"]
    lower, boundary, upper = (
        rows[_row(nodes - 2, top)]["chance"],
        rows[_row(nodes - 1, top)]["chance"],
        rows[_row(nodes, top)]["chance"],
    )
    downward = ONE if nodes > 0 else ZERO
    for lane in range(LANES):
        exposure = state["exposure"][lane]
        once, twice = _jump_weights(exposure)
        one = _below_barrier(lower[lane], boundary[lane], upper[lane], state["phase"][lane])
        # Firms that land by the barrier default as the root of the time since, which a trapezoid rule falls short of.
        late = _ZETA * exposure * (upper[lane] - lower[lane]) * sqrt(state["variance"][lane])
        jumped = once * (one - dead[lane]) + twice * (two[lane] - dead[lane]) + late
        state["reported"][lane] = dead[lane] - state["unsampled"][lane] + downward * jumped


@routine
def _jump_together(
    chain: Record, segment: Record, lane: int, spacing: Single, rows: Records, top: int, most: int, state: Record
) -> int:
    """Apply one lane's market jump or catastrophe, and return the new top."""
    move = float(segment["jump"][lane])
    if segment["ending"][lane] == JUMP:
        factor = 1.0 + chain["beta"] * math.expm1(move)
        move = math.log(factor) if factor > 0 else -1e3
    position = state["phase"][lane] + move / spacing
    shift = math.ceil(position) - 1
    state["phase"][lane] = position - shift
    state["centre"][lane] += move
    if shift > 0:
        top = _resize(rows, top, min(top + shift, most))
    if shift:
        _shift(rows, top, lane, shift)
    dead = rows[PAD - 1]["chance"][lane]
    if segment["ending"][lane] == CATASTROPHE:
        below = _below_barrier(rows[PAD - 2]["chance"][lane], dead, rows[PAD]["chance"][lane], state["phase"][lane])
        before = state["reported"][lane]
        # The firms whose own jump is pending count as having made it.
        pending = (before - state["dead"][lane]) / larger(ONE - state["dead"][lane], TINY)
        state["struck"][lane] += larger(smaller(below, ONE) + pending * (ONE - below) - before, ZERO)
    for row in range(PAD):
        rows[row]["chance"][lane] = dead
    return top
