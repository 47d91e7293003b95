"""A firm's chances of default given a market path, by brute force: a check of the conditional engine's scheme.

The law lies on fixed, very fine cells. Each segment applies the normal density, less the paths that touch the barrier.
There are no moving nodes, no matched moments and no corrections.
"""

import numpy as np
from scipy.signal import fftconvolve

WIDTH = 0.002
EDGES = WIDTH * np.arange(2501)
X = EDGES[1:] - WIDTH / 2


def cut(path, per_year):
    """The path in pieces, for a market that runs straight within a segment."""
    for segment in path:
        count = int(np.ceil(segment.length * per_year - 1e-3)) or 1
        piece = segment._replace(**{key: getattr(segment, key) / count for key in ("length", "carry", "shock")})
        for left in range(count - 1, -1, -1):
            yield piece._replace(end=segment.end - left * piece.length, ending="" if left else segment.ending)


def moved(mass, move):
    return np.diff(np.interp(EDGES - move, EDGES, np.append(0, mass.cumsum())))


def diffuse(mass, firm, segment):
    move, own, variance = firm.mean_move(segment), firm.sigma**2 * segment.length, firm.variance(segment)
    reach = int((abs(move) + 6 * np.sqrt(own)) / WIDTH) + 1
    density = np.exp(-((WIDTH * np.arange(-reach, reach + 1) - move) ** 2) / (2 * own))
    density /= density.sum()
    # Beyond these cells a bridge touches with a chance under exp(-18).
    shared, scale = firm.split_depth(segment)
    near = np.arange(int(np.sqrt((9 * scale + shared / 2) * variance) / WIDTH) + reach)
    start, end = near[:, None], near[None, :]
    local = np.clip(variance - firm.tilt(segment) * (X[start] + X[end]) / 4, variance / 2, 2 * variance)
    touching = np.pad(density, len(near))[end - start + reach + len(near)]
    touching *= np.exp(-np.maximum(2 * X[start] * X[end] / local - shared, 0) / scale)
    return fftconvolve(mass, density, "same") - np.pad(mass[near] @ touching, (0, len(X) - len(near)))


def default_chances(firm, path):
    """As the twin's. Own jumps come at the ends of the segments, so a firm that has any needs a path that is cut."""
    mass, struck, chances = np.maximum(1 - np.abs(X - firm.distance) / WIDTH, 0), 0.0, []
    for segment in path:
        jumps = -np.expm1(-firm.intensity(segment) * segment.length / 2)
        mass = diffuse(mass + jumps * (moved(mass, firm.jump_size) - mass), firm, segment)
        mass = mass + jumps * (moved(mass, firm.jump_size) - mass)
        if segment.ending == "step":
            chances.append((1 - mass.sum() - struck, struck))
        elif segment.ending:
            alive, mass = mass.sum(), moved(mass, firm.market_jump(segment))
            struck += (alive - mass.sum()) * (segment.ending == "catastrophe")
    return np.array(chances)
