"""Single names' CDS spreads from the forward equation, on meshes that are refined until two agree."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats
from sim.contracts.legs import ANNUITY, END, LOSS, PROTECTION, Legs
from sim.contracts.schedule import merge_times
from sim.models.market import Market
from sim.models.steps import as_curve
from sim.models.structural import Firms
from sim.montecarlo.workers import Workers, in_order
from sim.structural.repricing.forward_equation import Mesh, default_chances

# Each has half the last one's step, and so about a quarter of its error. The other errors fall faster.
MESHES = (Mesh(24, (6, 4), 2.6, 1), Mesh(32, (8, 5), 3.0, 2), Mesh(48, (12, 6), 3.4, 4), Mesh(64, (16, 8), 3.8, 8))
AIM_BP = 0.15
_LEAST_ERROR_BP = 0.02
_FIRMS_AT_ONCE = 16  # their laws stay in the cache. It is fixed, so that no digit depends on the workers.
# Steps end at these times too. They grow from a start that damps the finest modes, and are at most a quarter long.
_GRADED, _LONGEST_STEP = 0.6 / 1.6 ** np.arange(12), 0.27


class NameSpreads(NamedTuple):
    """In basis points, [firm, maturity]. An error is above the aim, or NaN, where the finest mesh fell short."""

    spreads: Floats
    errors: Floats
    rough: Floats  # as from `rough_spreads`


def rough_spreads(market: Market, firms: Sequence[Firms], legs: Legs, workers: Workers) -> Floats:
    """On the first mesh: mostly within a few basis points, and smooth in every parameter. NaN where it is unstable."""
    return _solve(market, firms, legs, MESHES[0], workers)[0]


def name_spreads(market: Market, firms: Sequence[Firms], legs: Legs, workers: Workers) -> NameSpreads:
    """Each firm's CDS on the contracts of `legs`, which are indices, with an estimate of the error.

    The market has no short rate. A firm is priced as if alone, so its group's size and industries play no part.
    """
    rough, annuities, losses = _solve(market, firms, legs, MESHES[0], workers)
    spreads, errors, left = rough.copy(), np.zeros_like(rough), np.arange(len(firms))
    # Two meshes may agree on one spread by chance, so they are compared on the losses in its later half too.
    maturities = np.array([row.maturity for row in legs.rows])[:, None]
    later = (legs.times[1:] >= maturities / 2) & (np.arange(legs.cells) <= legs.last_cell[:, None])
    for mesh in MESHES[1:]:
        finer, annuities, finer_losses = _solve(market, [firms[n] for n in left.tolist()], legs, mesh, workers)
        apart = 1e4 * (np.abs(finer_losses - losses[left])[:, None] * later).max(axis=2) / annuities
        errors[left] = np.hypot(np.maximum(np.abs(finer - spreads[left]), apart) / 3, _LEAST_ERROR_BP)
        spreads[left], losses[left] = finer, finer_losses
        if not len(left := left[~(errors[left] <= AIM_BP).all(axis=1)]):
            break
    return NameSpreads(spreads, errors, rough)


def _solve(market: Market, firms: Sequence[Firms], legs: Legs, mesh: Mesh, workers: Workers) -> list[Floats]:
    """Spreads, annuities, and the expected loss at the end of each of the legs' cells."""
    assert market.short_rate is None, "the equation has no axis for a random rate"
    alike = {"names": 1, "notional": 1.0, "label": ""}
    places: dict[Firms, int] = {}
    order = [places.setdefault(firm.model_copy(update=alike), len(places)) for firm in firms]
    kinds = list(places)
    parts = [kinds[n : n + _FIRMS_AT_ONCE] for n in range(0, len(kinds), _FIRMS_AT_ONCE)]
    found = in_order(workers, partial(_solve_part, market, legs, mesh), parts)
    return [np.concatenate(each)[order] for each in zip(*found, strict=True)]


def _solve_part(market: Market, legs: Legs, mesh: Mesh, firms: Sequence[Firms]) -> list[Floats]:
    steps = [as_curve(each).knots for each in (market.catastrophe.intensity, *(f.jump_intensity for f in firms))]
    fixed = merge_times([legs.times, *steps, _GRADED], legs.times[-1])
    counts = np.append(0, np.cumsum(mesh.splits * np.ceil(np.diff(fixed) / _LONGEST_STEP)))
    times = np.interp(np.arange(counts[-1] + 1), counts, fixed)
    recovery = np.array([firm.recovery for firm in firms])[:, None]
    with np.errstate(all="ignore"):
        defaulted, struck = default_chances(market, firms, times, mesh)
        # A chance that leaves its range, or falls, by more than the modes' ripples shows unstable steps.
        stable = (np.diff(defaulted, prepend=0, append=1)[:, times >= 0.1] > -0.01).all(axis=1)
        defaulted[~stable] = np.nan
        lost = (1 - recovery) * defaulted + (recovery - market.catastrophe.recovery) * struck
        histories = legs.history(times[1:], np.stack([lost, defaulted], axis=1)[:, None])
        values = legs.value(histories)
        return [1e4 * values[..., PROTECTION] / values[..., ANNUITY], values[..., ANNUITY], histories[:, 0, LOSS, END]]
