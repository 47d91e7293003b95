"""The direct engine for one market path, in double precision, on the same random words.

Unlike the kernel, this takes every firm through every segment and tests the barrier in each.
"""

import math
from itertools import count

import numpy as np
from scipy.special import ndtri

from tests.sim.structural.twins.model import layer_curves

CLOCKS, STREAMS_A_STRIDE, LOW = 5, 2048, 2**32 - 1


def philox(seed, path, stream, index):
    """Four words of Philox4x32-7."""
    a, b, c, d, k0, k1 = index, stream, path & LOW, path >> 32, seed & LOW, seed >> 32
    for _ in range(7):
        first, second = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = (second >> 32) ^ b ^ k0, second & LOW, (first >> 32) ^ d ^ k1, first & LOW
        k0, k1 = (k0 + 0x9E3779B9) & LOW, (k1 + 0xBB67AE85) & LOW
    return [a, b, c, d]


def uniform(word):
    return (word // 2 + 0.5) / 2**31


def normal(word):
    return ndtri((word + 0.5) / 2**32)


def exponential(word):
    return -math.log(uniform(LOW - word))


def box_muller(word):
    """Two normals. The word times the golden ratio gives an angle in a half circle, and by its last bit the half."""
    turn = word * 0x9E3779B9 & LOW
    radius, angle = math.sqrt(-2 * math.log(uniform(word))), math.pi * (turn / 2**32 - (turn >> 31))
    return radius * math.sin(angle), radius * math.cos(angle) * (1 if turn % 2 else -1)


def strides(path, last_steps):
    """The runs of segments that share one draw of a firm's own noise."""
    stride = []
    for segment in path:
        stride.append(segment)
        if segment.ending != "step" or segment.step in last_steps:
            yield stride
            stride = []


def local_variance(start, end, variance, tilt):
    """The variance that a bridge meets on its way to the barrier."""
    return min(max(variance - tilt * (start + end) / 4, variance / 2), 2 * variance)


def touch_share(start, end, variance, z, u):
    """When a bridge first touches, as a share s of its length: s / (1 - s) is inverse Gaussian."""
    mean, shape = start / abs(end), start**2 / variance
    chi = mean * z**2 / (2 * shape)
    ratio = mean * (1 + chi - math.sqrt(chi * (chi + 2)))
    ratio = ratio if u <= mean / (mean + ratio) else mean**2 / ratio
    return ratio / (1 + ratio)


def default(firm, number, path, last_steps, draw):
    """The time and cause of a firm's default, or None. `draw(stream, index)` gives four words of this path."""
    x, time = firm.distance, 0.0
    clock = exponential(draw(CLOCKS, number // 4)[number % 4])  # the exposure left until its own jump
    for n, stride in enumerate(strides(path, last_steps)):
        # The firm's Brownian motion: its end over the stride, and then a bridge to that.
        lengths, stream = np.array([segment.length for segment in stride]), (1 + n) * STREAMS_A_STRIDE
        pair = box_muller(draw(stream - n % 2 * STREAMS_A_STRIDE, number // 4)[number % 4])
        words = [word for k in range(6) for word in draw(stream + 1, 6 * number + k)]
        *normals, z, touch_z = (each for word in words[:8] for each in box_muller(word))
        free = np.sqrt(lengths) * normals[: len(stride)]
        noises = firm.sigma * (free + (math.sqrt(lengths.sum()) * pair[n % 2] - free.sum()) * lengths / lengths.sum())
        further = (draw(each, number) for each in count(stream + 2))

        for segment, noise, test in zip(stride, noises, words[8:], strict=False):
            move, variance, tilt = firm.mean_move(segment) + noise, firm.variance(segment), firm.tilt(segment)
            intensity, (shared, scale) = firm.intensity(segment), firm.split_depth(segment)
            depth = shared + scale * exponential(test)
            while True:  # from one own jump to the next, and then to the segment's end
                left = segment.end - time
                jumps = clock < intensity * left
                share = clock / (intensity * left) if jumps else 1.0
                piece = move * share + math.sqrt(variance * share * (1 - share)) * z
                if 2 * x * (x + piece) <= depth * share * local_variance(x, x + piece, variance, tilt):
                    when = share * touch_share(x, x + piece, variance * share, touch_z, uniform(words[-1]))
                    return time + when * left, "diffusion"
                x, time = x + piece, time + share * left
                if not jumps:
                    clock -= intensity * left
                    break
                wait, bend, test, _ = next(further)
                x, clock, z, depth = x + firm.jump_size, exponential(wait), normal(bend), exponential(test)
                if x <= 0:
                    return time, "own jump"
                move, variance, tilt = move - piece, variance * (1 - share), tilt * (1 - share)
            if segment.ending != "step" and (x := x + firm.market_jump(segment)) <= 0:
                return time, segment.ending
    return None


def history(defaults, catastrophe_recovery, layers, dates):
    """From (time, cause, firm) to [layer, loss or write-down, at the end or in the mean, cell between two dates]."""
    loss, recovered, found = 0.0, 0.0, np.zeros((len(layers), 2, 2, len(dates) - 1))
    for time, cause, firm in sorted(defaults):
        before = layer_curves(loss, recovered, layers)
        recovery = catastrophe_recovery if cause == "catastrophe" else firm.recovery
        loss, recovered = loss + firm.weight * (1 - recovery), recovered + firm.weight * recovery
        counts = [time <= dates[1:], np.clip((dates[1:] - time) / np.diff(dates), 0, 1)]
        found += np.multiply.outer(layer_curves(loss, recovered, layers) - before, counts)
    return found
