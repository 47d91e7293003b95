"""The direct engine for ratchets and partly correlated industries, in double precision, on the same random words.

Unlike the kernel, this tests every firm's barrier in every segment.
"""

import math
from itertools import count

from tests.sim.structural.twins.direct import (
    CLOCKS,
    STREAMS_A_STRIDE,
    box_muller,
    exponential,
    local_variance,
    normal,
    touch_share,
    uniform,
)


def rise(move, variance, tilt, depth):
    """A bridge's maximum above its start, first at a constant variance and then at the one that it meets."""
    rough = (move + math.sqrt(move**2 + 2 * depth * variance)) / 2
    return (move + math.sqrt(move**2 + 2 * depth * local_variance(rough, rough - move, variance, -tilt))) / 2


def default(firm, cap, correlation, number, industry, path, draw):
    """The time and cause of a firm's default, or None. `draw(stream, index)` gives four words of this path."""
    owners, shares = (number, industry), (1 - correlation, correlation)  # of its own noise and jumps

    def words(stream, step):
        return [draw(stream + step * k, owner // 4)[owner % 4] for k, owner in enumerate(owners)]

    x, time, events, clocks = firm.distance, 0.0, 0, [exponential(word) for word in words(CLOCKS, 1)]
    for segment in path:
        stream = (1 + segment.step + events * (path[-1].step + 1)) * STREAMS_A_STRIDE
        z = sum(math.sqrt(share) * box_muller(word)[0] for share, word in zip(shares, words(stream, 2), strict=True))
        move = firm.mean_move(segment) + firm.sigma * math.sqrt(segment.length) * z
        variance, tilt, rates = (
            firm.variance(segment),
            firm.tilt(segment),
            [firm.intensity(segment) * s for s in shares],
        )
        peaks = [uniform(word) for word in words(stream + 1, 2)]
        together = peaks[1] <= correlation  # the industry shares its bridge
        pieces = (draw(each, owners[together]) for each in count(stream + 4 + together, 4))
        next_clocks = [count(stream + 6 + k, 4) for k in range(2)]
        # A firm that is far from its barrier and does not jump takes its maximum from the vector loop's uniform.
        plain = min(x * (x + move), cap * (cap + move)) > 9 * variance
        while True:  # from one jump to the next, and then to the segment's end
            left, (bend, depth, test, when) = segment.end - time, next(pieces)
            waits = [clock / rate if rate else math.inf for clock, rate in zip(clocks, rates, strict=True)]
            share = min(min(waits) / left, 1.0)
            plain &= share == 1
            depth = -math.log(peaks[1] / correlation if together else peaks[0]) if plain else exponential(depth)
            piece = move * share + math.sqrt(variance * share * (1 - share)) * normal(bend)
            end = x + piece - max(x + rise(piece, variance * share, tilt * share, depth) - cap, 0)
            chance = math.exp(-2 * x * max(end, 0) / local_variance(x, end, variance * share, tilt * share))
            if uniform(test) <= chance:
                when = touch_share(x, end, variance * share, normal(when), uniform(test) / chance)
                return time + when * share * left, "diffusion"
            x, time = end, time + share * left
            clocks = [clock - rate * share * left for clock, rate in zip(clocks, rates, strict=True)]
            if share == 1:
                break
            k, x = waits.index(min(waits)), min(x + firm.jump_size, cap)
            if x <= 0:
                return time, "own jump"
            clocks[k] = exponential(draw(next(next_clocks[k]), owners[k])[0])
            move, variance, tilt = move - piece, variance * (1 - share), tilt * (1 - share)
        events = 0 if segment.ending == "step" else events + 1
        if events and (x := min(x + firm.market_jump(segment), cap)) <= 0:
            return time, segment.ending
    return None
