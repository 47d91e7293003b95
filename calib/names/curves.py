"""Step intensities from CDS spreads, for many names at once, through the one set of legs."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from calib.quoted import changed
from sim.arrays import Floats
from sim.contracts.legs import ANNUITY, PROTECTION, Legs
from sim.models.intensity import IntensityRun
from sim.models.run import Run

MOST_RATE = 10.0
_TRIAL = 1e-6


class Background(NamedTuple):
    """What defaults a name besides its steps. Hazards are integrated, [name, time]; spreads are [name, tenor]."""

    hazard: Floats | float = 0.0
    catastrophe: Floats | float = 0.0
    catastrophe_recovery: float = 0.0
    spread_bp: Floats | float = 0.0  # whatever these hazards leave out


def single_name_run(run: Run, tenors: Sequence[object]) -> Run:
    """The run with a CDS of each tenor for its contracts."""
    kept = run.contracts.model_dump(mode="json", include={"valuation_date", "roll", "legs"}, exclude_none=True)
    return changed(run, {"contracts": kept | {"index_maturities": list(tenors)}})


def mean_recoveries(run: Run) -> Floats:
    """Of each group. In a chain that drifts there is no such figure, and this is the group's own."""
    states = run.recoveries if isinstance(run, IntensityRun) else None
    offset = float(states.chances @ states.shifts) if states and not states.drifts else 0.0
    return np.array([group.recovery + offset for group in run.pool])


class CdsCurves:
    """A step ends at each tenor. `rates` are [name, step]."""

    def __init__(self, run: Run, recoveries: Floats) -> None:
        self._legs, self._recoveries = Legs(run.contracts, run.market.curve), recoveries[:, None]
        self.knots = np.array([row.maturity for row in self._legs.rows])
        self.times, starts = self._legs.sample_times(), np.append(0.0, self.knots[:-1])
        self._exposure = np.clip(self.times - starts[:, None], 0, (self.knots - starts)[:, None])

    def recovering(self, recoveries: Floats) -> Self:
        """The same contracts on other names."""
        other = copy(self)
        other._recoveries = recoveries[:, None]
        return other

    def legs(self, rates: Floats, background: Background) -> tuple[Floats, Floats]:
        """Spreads in basis points, and annuities."""
        hazard = rates @ self._exposure + background.hazard + background.catastrophe
        defaulted = -np.expm1(-hazard)
        steps = np.diff(hazard, prepend=0)
        struck = np.diff(background.catastrophe + np.zeros_like(hazard), prepend=0) / np.maximum(steps, 1e-300)
        severity = 1 - self._recoveries + struck * (self._recoveries - background.catastrophe_recovery)
        lost = np.cumsum(severity * np.diff(defaulted, prepend=0), axis=1)
        values = self._legs.value(self._legs.history(self.times, np.stack([lost, defaulted], axis=1)[:, None]))
        return 1e4 * values[..., PROTECTION] / values[..., ANNUITY] + background.spread_bp, values[..., ANNUITY]

    def bootstrap(self, spreads_bp: Floats, background: Background) -> Floats:
        """Tenor by tenor, by Newton's method. A step that would be negative stays at 0."""
        rates = np.zeros(spreads_bp.shape)
        for k in range(len(self.knots)):
            for _ in range(50):
                here = self.legs(rates, background)[0][:, k]
                slope = (
                    self.legs(rates + _TRIAL * (np.arange(len(self.knots)) == k), background)[0][:, k] - here
                ) / _TRIAL
                moved = np.clip(rates[:, k] + (spreads_bp[:, k] - here) / np.maximum(slope, 1e-9), 0, MOST_RATE)
                rates[:, k], change = moved, np.abs(moved - rates[:, k]).max()
                if change < 1e-11:
                    break
        return rates
