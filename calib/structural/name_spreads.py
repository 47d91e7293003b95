"""Structural names' CDS spreads, as straight lines in the closed form of jumps alone, which a bootstrap can invert."""

import numpy as np

from calib.curves.bootstrap import MOST_RATE, Background, Flags
from calib.curves.quoted_names import QuotedNames
from calib.problem.quoted import changed
from calib.solvers.executor import Executor
from calib.structural.name_simulator import NameSimulator
from sim.arrays import Floats
from sim.contracts.legs import Legs
from sim.models.steps import as_curve
from sim.models.structural import Firms, StructuralRun
from sim.structural.repricing.single_names import AIM_BP, name_spreads, rough_spreads

# Choices. A name is priced again when it has moved by the first. The rough mesh's error is measured once no name moves
# by the second, and again after a move of the third.
SETTLED_BP, _NEAR_BP, _STALE_BP = 0.25, 3.0, 5.0
_DRIFT = 0.03  # the change in that error for a move of 1: measured, for firms that start near one jump from default
_SLOPE_ERROR = 0.3  # that of a slope that was never learnt: own jumps kill from about half of the firms to all
_MOST_ROUGH_ROUNDS = 15  # without settling, after which the rough mesh is taken to mislead
_LEAST_SLOPE, _MOST_SLOPE = 0.05, 3.0
# Errors that are borne, as shares of a wide spread, where a simulation would do little better, and of a spread that
# even the highest rate does not reach.
_WIDE_ERROR, _MISSED_ERROR = 1e-3, 1e-2


class NameSpreads:
    """Each line passes through the name's last price, and learns its slopes from the prices before.

    A name is priced in the first way that serves it: on the rough mesh, plus that mesh's error as last measured; on
    meshes that are refined each time; or by simulation.
    """

    def __init__(self, run: StructuralRun, names: QuotedNames, executor: Executor) -> None:
        self._names, self._executor, self._groups = names, executor, np.array(names.groups)
        self._legs, (count, tenors) = Legs(names.cds.contracts, run.market.curve), names.market.shape
        self._slopes = np.tile(np.eye(tenors), (count, 1, 1))
        self._intercepts, self._offsets, self._errors = np.zeros((3, count, tenors))
        # Where each name stood, as from `_place`, when it was last priced, and when that was last done accurately.
        self._priced_at, self._refined_at = np.full((2, count, 2, tenors), np.inf)
        self._unpriced = np.zeros(count)  # each name's move since its last price
        self._is_simulated = np.full(count, run.market.short_rate is not None)
        self._is_rough, self._rough_rounds = ~self._is_simulated, np.zeros(count, int)
        self._start = run  # its rates are moderate, which keeps a simulation's control quick
        self._simulator: NameSimulator | None = None

    @property
    def errors(self) -> Floats:
        """In basis points, [name, tenor], once `renew` finds nothing to do."""
        stale = _DRIFT * _distance(self._priced_at, self._refined_at)
        return np.asarray(np.hypot(self._errors, np.hypot(stale, _SLOPE_ERROR * self._unpriced)[:, None]))

    def background(self, run: StructuralRun) -> Background:
        catastrophe = run.market.catastrophe
        exposure = as_curve(catastrophe.intensity).integral(self._names.curves.times)
        return Background(0.0, exposure, catastrophe.recovery, self._intercepts, self._slopes)

    def renew(self, run: StructuralRun, rates: Floats) -> int:
        """Price the names that have moved, and return their number. The run has these rates."""
        place, spreads = self._place(run, rates), np.full(self._errors.shape, np.nan)
        moves = _distance(place, self._priced_at)
        due = self._is_rough & (_distance(place, self._refined_at) > _STALE_BP) & (moves.max() <= _NEAR_BP)
        moved = due | (moves > SETTLED_BP)
        if (chosen := moved & self._is_rough & ~due).any():
            rough = rough_spreads(run.market, self._firms(run, chosen), self._legs, self._executor.workers)
            spreads[chosen] = rough + self._offsets[chosen]
            self._rough_rounds[chosen] += 1
            self._is_rough &= self._rough_rounds < _MOST_ROUGH_ROUNDS
        if (chosen := moved & (_lacks(spreads) | ~self._is_rough) & ~self._is_simulated).any():
            spreads[chosen] = self._refine(run, chosen, rates[chosen])
            self._refined_at[chosen] = place[chosen]
        if (chosen := moved & _lacks(spreads)).any():
            spreads[chosen], self._errors[chosen] = self._simulate(run, chosen)
            self._refined_at[chosen] = place[chosen]
        # A new offset, another catastrophe and a simulation's noise say nothing of the slopes.
        same_market = (place[:, 1] == self._priced_at[:, 1]).all(axis=1)
        self._learn(moved & same_market & ~due & ~self._is_simulated, place[:, 0], spreads)
        self._intercepts[moved] = (spreads - np.einsum("nkj,nj->nk", self._slopes, place[:, 0]))[moved]
        self._priced_at[moved], self._unpriced = place[moved], np.where(moved, 0.0, moves)
        return int(moved.sum())

    def _place(self, run: StructuralRun, rates: Floats) -> Floats:
        """The closed form's spreads, with the names' own jumps and without, [name, 2, tenor]."""
        plain = self.background(run)._replace(spread_bp=0.0, slopes=None)
        return np.stack([self._names.curves.legs(each, plain)[0] for each in (rates, 0 * rates)], axis=1)

    def _firms(self, run: StructuralRun, chosen: Flags) -> list[Firms]:
        return [run.pool[n] for n in self._groups[chosen]]

    def _refine(self, run: StructuralRun, chosen: Flags, rates: Floats) -> Floats:
        """NaN where the meshes do not agree."""
        spreads, errors, rough = name_spreads(run.market, self._firms(run, chosen), self._legs, self._executor.workers)
        self._errors[chosen], self._offsets[chosen], self._rough_rounds[chosen] = errors, spreads - rough, 0
        self._is_rough[chosen] &= np.abs(spreads - rough).max(axis=1) <= _STALE_BP
        beyond = np.logical_or.accumulate(rates >= MOST_RATE, axis=1)[:, self._names.curves.pieces]
        borne = np.maximum(AIM_BP, spreads * np.where(beyond, _MISSED_ERROR, _WIDE_ERROR))
        return np.where(errors <= borne, spreads, np.nan)

    def _learn(self, chosen: Flags, closed: Floats, spreads: Floats) -> None:
        """Broyden's update, in which a spread depends on no later tenor (Schubert, 1970)."""
        slopes, closed = self._slopes[chosen], closed[chosen]
        misses = spreads[chosen] - self._intercepts[chosen] - np.einsum("nkj,nj->nk", slopes, closed)
        steps = (closed - self._priced_at[chosen, 0])[:, None] * np.tri(closed.shape[1])
        slopes += (misses / ((steps**2).sum(axis=2) + SETTLED_BP**2))[..., None] * steps
        own = np.arange(closed.shape[1])
        slopes[:, own, own] = np.clip(slopes[:, own, own], _LEAST_SLOPE, _MOST_SLOPE)
        self._slopes[chosen] = slopes

    def _simulate(self, run: StructuralRun, chosen: Flags) -> tuple[Floats, Floats]:
        if self._simulator is None or (chosen & ~self._is_simulated).any():
            self._is_simulated |= chosen
            self._is_rough[chosen], self._slopes[chosen] = False, np.eye(self._errors.shape[1])
            groups, longest = self._groups[self._is_simulated], np.array([x[max(x)] for x in self._names.quoted])
            typical = groups[np.argsort(longest[self._is_simulated], kind="stable")[len(groups) // 2]]
            cds = changed(self._start, {"contracts": self._names.cds.to_dict()["contracts"]})
            self._simulator = NameSimulator(cds, groups, typical, self._executor)
            self._simulator(run, self._groups[chosen])  # finds the paths that each needs
        return self._simulator(run, self._groups[chosen])


def _distance(place: Floats, other: Floats) -> Floats:
    return np.asarray(np.abs(place - other).max(axis=(1, 2)))


def _lacks(spreads: Floats) -> Flags:
    return np.asarray(np.isnan(spreads).any(axis=1))
