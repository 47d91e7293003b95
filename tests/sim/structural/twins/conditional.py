"""The conditional engine for one market path, in double precision. docs/models/conditional-engine.md derives it.

A law is the survivors' mass on each of NODES, and what it lacks of 1 has defaulted. Node j lies j + phase spacings
above the barrier. Unlike the kernel, this keeps every node and tests the barrier at all of them.
"""

import numpy as np
from scipy.special import comb, log_ndtr, ndtr, zetac

from tests.sim.structural.twins.model import layer_curves

NODES, ZERO = np.arange(-4, 1020), 4  # and the place of node 0 among them


def moved(mass, nodes):
    """What falls below the lowest node is lost."""
    return np.interp(NODES - nodes, NODES, mass, left=0, right=0)


def with_lowest(mass, first, second):
    """More mass on nodes 0 and 1."""
    return mass + first * (NODES == 0) + second * (NODES == 1)


def below(mass, node, phase):
    """The chance of lying below `node` whole spacings, for a law that is smooth there."""
    lower, middle, upper = (1 - mass[node + k <= NODES].sum() for k in (-1, 0, 1))
    offset = phase - 1 / 2
    return middle - offset * (upper - lower) / 2 + (offset**2 / 2 + 1 / 24) * (upper - 2 * middle + lower)


def jump_chances(exposure):
    twice = np.expm1(-exposure) + exposure
    return exposure - 2 * twice, twice


def cut_moment(mass, node, phase):
    """What the nodes above a cut at `node` whole spacings lack of the first moment about it."""
    return mass[(node - 1 == NODES) | (node == NODES)].sum() / 2 * (phase**2 - phase + 1 / 6) / 2


def diffuse(mass, phase, move, own, debt, variance, tilt, shared, scale, lacking):
    """One segment for a law that has already moved with the nodes. Returns the new law, and the chance of default."""
    mean, deviation, a = NODES + phase, np.sqrt(own), own - debt
    near, far = a * (4 - 3 * a) / 6, a * (3 * a - 1) / 24
    spread = np.convolve(mass, [far, near, 1 - 2 * near - 2 * far, near, far], "same")
    start, end = np.maximum(mean - move, 0), np.maximum(mean, 0)
    touch = np.exp(-np.maximum(2 / variance * (start + deviation / 2) * end - shared, 0) / scale)

    # The defaults' exact mass and moments. The end is normal, and a bridge to it touches surely below `sure`.
    rate = np.maximum(2 * start / np.clip(variance - tilt * (start + end) / 4, variance / 2, 2 * variance), 1e-9)
    sure, drop = np.minimum(shared / rate, 1e4), rate / scale * own
    z, mirrored = (mean - sure) / deviation, mean - drop
    under = ndtr(-z)
    touched = np.exp(-rate / scale * (mean - sure - drop / 2) + log_ndtr(z - drop / deviation))
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    first = mass @ (mean * under + mirrored * touched) - lacking
    second = mass @ ((mean**2 + own) * under + (mirrored**2 + own) * touched - drop * deviation * density)

    # Give back what the rough bridge takes beyond those moments, and the mass too where samples cannot explain it.
    dead, powers = 1 - mass @ (1 - under - touched), np.array([mean**0, mean, mean**2])
    bases = powers * (np.roll(touch, 1) - np.roll(touch, -2) + 5e-3 * (NODES < 3)) * (NODES >= 0) * (NODES < 1000)
    gram, excess = powers @ bases.T, powers[1:] @ (spread * touch) - [first, second]
    law = spread * (1 - touch) + np.linalg.solve(gram[1:, 1:], excess) @ bases[1:]
    missing, allowed = 1 - dead - law.sum(), 0.1 * abs(law[ZERO] + law[ZERO + 1]) / (1 + 2 * phase)
    return law + np.linalg.solve(gram, [missing - np.clip(missing, -allowed, allowed), 0, 0]) @ bases, dead


def placed(position):
    """The whole nodes and the phase, in (0, 1], of a distance in spacings."""
    nodes = int(np.ceil(position)) - 1
    return nodes, position - nodes


def default_chances(firm, path, steps_per_year, levels):
    """One firm's chances of an ordinary default and of one by catastrophe, at the end of each step of the grid."""
    jump = round(-firm.jump_size / (firm.sigma * np.sqrt(2 / steps_per_year))) if any(firm.intensities) else 0
    spacing = abs(firm.jump_size / jump) if jump else firm.sigma * np.sqrt(2 / steps_per_year)
    level, spacing, jump = levels[0], spacing / 2 ** levels[0], jump * 2 ** levels[0]
    node, phase = placed(firm.distance / spacing)
    mass, half, struck, chances = np.where(node == NODES, 1.0, 0.0), 0.0, 0.0, []
    unheld = lacking = 0.0
    for n, segment in enumerate(path):
        debt = 0.0
        if levels[min(n, len(levels) - 1)] < level:  # merge the nodes in pairs, and put back the mean
            lower, upper = mass[ZERO::2], mass[ZERO + 1 :: 2]
            lost = (upper - lower).sum() / 4
            mass = with_lowest(np.pad(lower + upper, (ZERO, len(lower))), -lost, lost)
            level, spacing, jump, phase, debt = level - 1, 2 * spacing, jump // 2, (phase + 1 / 2) / 2, 1 / 16

        # Own jumps, for the second half of the last segment and the first half of this one.
        earlier, half = half, firm.intensity(segment) * segment.length / 2
        once, twice = jump_chances(earlier + half)
        lacking += once * cut_moment(mass, jump, phase) * (jump > 0)
        mass = ((1 - once - twice) * mass + once * moved(mass, -jump) + twice * moved(mass, -2 * jump)) * (NODES >= 0)

        move, variance = firm.mean_move(segment) / spacing, firm.variance(segment) / spacing**2
        nodes, phase = placed(phase + move)
        own, tilt = firm.sigma**2 * segment.length / spacing**2, firm.tilt(segment) / spacing
        mass = moved(mass, nodes) * (NODES >= -2)
        mass, total = diffuse(mass, phase, move, own, debt, variance, tilt, *firm.split_depth(segment), lacking)

        dead, total = 1 - mass.sum(), total + max(1 - 3 * own, 0) * unheld
        unheld, lacking = total - dead, 0.0
        if jump > 0:  # the second half's own jumps, and the firms that they leave so near the barrier that they touch
            once, twice = jump_chances(half)
            total += once * (below(mass, jump, phase) - dead) + twice * mass[2 * jump > NODES].sum()
            landed = mass[(jump - 1 == NODES) | (jump == NODES)].sum()
            total -= (1 + zetac(-0.5)) * np.sqrt(2 / np.pi) * half * landed * np.sqrt(variance)

        if segment.ending == "step":
            total = np.clip(total, 0, 1)
            chances.append((total - min(struck, total), min(struck, total)))
            continue
        nodes, phase = placed(phase + firm.market_jump(segment) / spacing)
        mass = moved(mass, nodes)
        if segment.ending == "catastrophe":
            fallen, pending = below(mass, 0, phase), np.clip((total - dead) / max(1 - dead, 1e-30), -1, 1)
            struck += max(min(fallen, 1) + pending * (1 - fallen) - total, 0)
        mass, lacking = mass * (NODES >= 0), cut_moment(mass, 0, phase) * (nodes < 0)
    return np.array(chances)


def expected_curves(groups, chances, catastrophe_recovery, layers):
    """The layers' curves for independent firms, over every count of defaults. `groups` has (firm, names)."""
    law, loss, recovered = np.ones(1), np.zeros(1), np.zeros(1)
    for (firm, names), (ordinary, struck) in zip(groups, chances, strict=True):
        m, k = np.array([(m, k) for m in range(names + 1) for k in range(names + 1 - m)]).T
        spared = max(1 - ordinary - struck, 0)
        counts = comb(names, m) * comb(names - m, k) * ordinary**m * struck**k * spared ** (names - m - k)
        paid = firm.weight * (m * firm.recovery + k * catastrophe_recovery)
        law, loss = np.outer(law, counts).ravel(), np.add.outer(loss, firm.weight * (m + k) - paid).ravel()
        recovered = np.add.outer(recovered, paid).ravel()
    return np.tensordot(law, layer_curves(loss, recovered, layers), 1)
