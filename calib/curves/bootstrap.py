"""Step intensities from CDS spreads, for many names at once, through the one set of legs."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from calib.problem.quoted import changed
from sim.arrays import Floats
from sim.contracts.legs import ANNUITY, PROTECTION, Legs
from sim.contracts.schedule import SAME_TIME, merge_times, position
from sim.models.run import Run

MOST_RATE = 10.0
_TRIAL = 1e-6
_SHORTEST_HEAD = 0.1  # years

Flags = NDArray[np.bool_]


class Background(NamedTuple):
    """What defaults a name besides its steps. Hazards are integrated, [name, time]; spreads are [name, tenor]."""

    hazard: Floats | float = 0.0
    catastrophe: Floats | float = 0.0
    catastrophe_recovery: float = 0.0
    spread_bp: Floats | float = 0.0  # whatever these hazards leave out
    slopes: Floats | None = None  # [name, tenor, tenor]: a model's spreads in those that these hazards give


def single_name_run(run: Run, terms: Sequence[object]) -> Run:
    """The run with a CDS at each term for its contracts. A tenor is a single name's: give an index's by `end_of`."""
    return changed(run, {"contracts": run.contracts.single_name_keys(terms)})


def largest(allowed: Callable[[Floats], Flags], most: Floats) -> Floats:
    """For each name, the largest multiple that is allowed, to 0.002%, or 0. Bisection on its logarithm."""
    low, high, found = 1e-7 * most, most, np.where(allowed(most), most, 0.0)
    for _ in range(20):
        middle = np.sqrt(low * high)
        passed = allowed(middle)
        low, high = np.where(passed, middle, low), np.where(passed, high, middle)
        found = np.maximum(found, passed * middle)
    return np.asarray(found)


class CdsCurves:
    """Spreads are [name, tenor], and NaN where a name has none. Its step goes on through such a tenor.

    `rates` are [name, piece], on pieces that all names share. They end at `ends`: at each tenor, and at the head of
    each possible step, which is its first coupon period.
    """

    def __init__(self, run: Run, recoveries: Floats) -> None:
        self._legs, self._recoveries = Legs(run.contracts, run.market.curve), recoveries[:, None]
        self.knots, self.times = np.array([row.maturity for row in self._legs.rows]), self._legs.sample_times()
        self._starts = np.append(0.0, self.knots)
        bounds = [row.schedule.bounds for row in self._legs.rows]
        # [start, tenor]
        self._heads = np.array(
            [[each[each > start + _SHORTEST_HEAD].min(initial=each[-1]) for each in bounds] for start in self._starts]
        )
        self.ends = merge_times([self.knots, self._heads], self.knots.max())[1:]
        self.pieces = np.array([position(self.ends, knot) for knot in self.knots])  # that which each tenor ends
        self.ends[self.pieces] = self.knots
        lengths = np.diff(self.ends, prepend=0)
        self._exposure = np.clip(self.times - (self.ends - lengths)[:, None], 0, lengths[:, None])

    def recovering(self, recoveries: Floats) -> Self:
        """The same contracts on other names."""
        other = copy(self)
        other._recoveries = recoveries[:, None]
        return other

    def legs(self, rates: Floats | None, background: Background) -> tuple[Floats, Floats]:
        """Spreads in basis points, and annuities. Without rates, those of the background alone."""
        stepped = np.zeros((1, len(self.times))) if rates is None else rates @ self._exposure
        hazard = stepped + background.hazard + background.catastrophe
        defaulted = -np.expm1(-hazard)
        steps = np.diff(hazard, prepend=0)
        struck = np.diff(background.catastrophe + np.zeros_like(hazard), prepend=0) / np.maximum(steps, 1e-300)
        severity = 1 - self._recoveries + struck * (self._recoveries - background.catastrophe_recovery)
        lost = np.cumsum(severity * np.diff(defaulted, prepend=0), axis=1)
        values = self._legs.value(self._legs.history(self.times, np.stack([lost, defaulted], axis=1)[:, None]))
        spreads = 1e4 * values[..., PROTECTION] / values[..., ANNUITY]
        if background.slopes is not None:
            spreads = np.einsum("nkj,nj->nk", background.slopes, spreads)
        return spreads + background.spread_bp, values[..., ANNUITY]

    def bootstrap(self, spreads_bp: Floats, background: Background, tilts: Floats | None = None) -> Floats:
        """Tenor by tenor, by Newton's method. A step that would be negative stays at 0.

        A step with a tilt, [name, tenor], falls by that share after its head.
        """
        rates, start = np.zeros((len(spreads_bp), len(self.ends))), np.zeros(len(spreads_bp), int)
        for k, wanted in enumerate(spreads_bp.T):
            if not (quoted := np.isfinite(wanted)).any():
                continue
            onward = quoted[:, None] & (self.ends > self._starts[start, None] + SAME_TIME)
            tail = self.ends > self._heads[start, k, None] + SAME_TIME
            shape = onward * (1.0 if tilts is None else 1 - tail * tilts[:, k, None])
            earlier, level = np.where(onward, 0.0, rates), np.zeros(len(rates))
            for _ in range(50):
                here, there = (
                    self.legs(earlier + (level[:, None] + more) * shape, background)[0][:, k] for more in (0, _TRIAL)
                )
                step = np.where(quoted, wanted - here, 0.0) / np.maximum((there - here) / _TRIAL, 1e-9)
                level, before = np.clip(level + step, 0, MOST_RATE), level
                if np.abs(level - before).max() < 1e-9:  # which leaves an error of about its square
                    break
            rates, start = earlier + level[:, None] * shape, np.where(quoted, k + 1, start)
        return rates

    def residuals(self, spreads_bp: Floats, background: Background, tilts: Floats) -> Floats:
        """The sizes of a bootstrap's, and 0 where there is no spread."""
        found = self.legs(self.bootstrap(spreads_bp, background, tilts), background)[0]
        return np.where(np.isnan(spreads_bp), 0.0, np.abs(found - spreads_bp))
