"""The firms' parameters, CGY (7), laid out for vector loops."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sim.arrays import Floats, Records
from sim.compilation.alignment import lined_dtype, lined_zeros
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun
from sim.structural.paths.time_grid import Grid

# The distance of a firm that has defaulted, or that only fills up a vector: a choice, far above any real one.
GONE = np.float32(1e9)

# Firms are kept in chunks of a fixed size: the compiler then knows every offset, and a chunk fits the nearest cache.
# Both sizes are choices for speed. One chunk holds an index of 125 names, and _VECTOR is two vectors of 16 singles.
CHUNK = 128
_VECTOR = 32

TERMS = lined_dtype([
    *((name, "f8", CHUNK) for name in ("weight", "recovery")),
    *((name, "f4", CHUNK) for name in ("distance", "beta", "volatility", "jump_size", "intensity")),
    ("drift", "f4", CHUNK),  # the terms of (7) that are the firm's own
    ("first", "i8"),  # firm of the chunk
    ("size", "i8"),  # rounded up, so that vector loops leave no remainder
    ("catastrophe_recovery", "f8"),
])  # fmt: skip
VARIANTS = np.dtype([
    # The industries to draw for the chunk, in whole draws and vectors. A firm outside any counts as one.
    ("first", "i8"),
    ("size", "i8"),
    *((name, "i8") for name in ("capped", "correlated")),  # whether any of its firms is
    ("industry", "u4", CHUNK),  # counted from the first
    *((name, "f4", CHUNK) for name in ("cap", "correlation")),
])  # fmt: skip


def _by_firm(run: StructuralRun, values: ArrayLike, filler: float = 0.0) -> Floats:
    """From [..., group] to [..., chunk, firm]."""
    repeated = np.repeat(np.atleast_2d(np.asarray(values, float)), [group.names for group in run.pool], axis=1)
    return np.pad(repeated, ((0, 0), (0, -run.names % CHUNK)), constant_values=filler).reshape(len(repeated), -1, CHUNK)


def firm_terms(run: StructuralRun, grid: Grid) -> Records:
    """The parameters of each chunk in each epoch, [epoch, chunk]."""
    groups, chunks, by_firm = run.pool, -(-run.names // CHUNK), partial(_by_firm, run)
    middles = (grid.epoch_bounds[:-1] + grid.epoch_bounds[1:]) / 2
    intensity = np.array([as_curve(group.jump_intensity).rate(middles) for group in groups]).T
    terms = lined_zeros(len(middles) * chunks, TERMS).reshape(-1, chunks)
    terms["first"] = CHUNK * np.arange(chunks)
    terms["size"] = np.minimum(CHUNK, run.names + -run.names % _VECTOR - terms["first"])
    terms["catastrophe_recovery"] = run.market.catastrophe.recovery
    terms["weight"] = by_firm(run.name_weights)
    terms["recovery"] = by_firm([group.recovery for group in groups])
    terms["distance"] = by_firm([group.distance for group in groups], float(GONE))
    terms["beta"] = by_firm([group.beta for group in groups])
    terms["volatility"] = by_firm([group.volatility for group in groups])
    terms["jump_size"] = by_firm([group.jump_log_size for group in groups])
    terms["intensity"] = by_firm(intensity)
    terms["drift"] = by_firm(np.array([g.own_drift(rates) for g, rates in zip(groups, intensity.T, strict=True)]).T)
    return terms


def variant_terms(run: StructuralRun) -> Records | None:
    """Each chunk's ratchets and industries, or None where no firm has either."""
    if not any(group.ratchet is not None or group.industry_share for group in run.pool):
        return None
    opens = np.concatenate([np.arange(group.names) % (group.industry_size or 1) == 0 for group in run.pool])
    industry = np.pad(np.cumsum(opens) - 1, (0, -run.names % CHUNK), mode="edge").reshape(-1, CHUNK)
    terms = np.zeros(len(industry), VARIANTS)
    terms["first"] = industry[:, 0] // 4 * 4
    terms["size"] = ((industry[:, -1] - terms["first"]) // _VECTOR + 1) * _VECTOR
    terms["industry"] = industry - terms["first"][:, None]
    terms["cap"] = _by_firm(run, [min(group.cap, float(GONE)) for group in run.pool], float(GONE))[0]
    terms["correlation"] = _by_firm(run, [group.industry_share for group in run.pool])[0]
    terms["capped"], terms["correlated"] = (terms["cap"] < GONE).any(axis=1), terms["correlation"].any(axis=1)
    return terms
