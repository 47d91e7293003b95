"""An intensity pool that follows its names' CDS spreads, or the index, wherever a fit takes the common factor."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from calib.credit_fit import TOLERANCE_BP, CreditFit
from calib.days import Evidence
from calib.names.affine_curves import AffineNames, Solution, solve
from calib.names.curves import Background, CdsCurves, single_name_run
from calib.names.quoted_names import QuotedNames
from calib.parameters import Parameter, covers
from calib.quoted import changed, exact_prices, misses_bp, par_spread_bp, price_of, rough_spread_bp
from calib.recipe import Recipe
from sim.arrays import Floats, Ints
from sim.errors import InputError
from sim.models.intensity import IntensityRun
from sim.models.run import Run

DISPERSION = "dispersion"
_SCALED_KEYS = ("market.eckner.mean", "market.eckner.vol", "market.eckner.jump_mean")
_NO_CURVE = "No scale and initial intensity of 0 or more give the model this curve."


class AffinePool:
    """Each curve gets a scale and an initial intensity. What the quotes leave open is in `parameters`."""

    def __init__(self, day: Evidence, recipe: Recipe) -> None:
        self._index, self._groups = [quote for quote in day.quotes if quote.is_index], recipe.disperse
        self._names = QuotedNames(day, recipe) if day.names else None
        _check(day, recipe)
        # With all three free, a common multiple of the loadings changes nothing. Eckner makes their mean 1.
        self._gauged = all(any(covers(key, each) for key in recipe.free) for each in _SCALED_KEYS)
        self.parameters: list[Parameter] = []
        if self._names:
            self._curves = self._names.curves
            self._targets, self._remarks = self._names.targets(Background())
            self._scaled = [len(each) > 1 for each in self._names.quoted]
        else:
            self._cds = single_name_run(day.run, [quote.term for quote in self._index] or [1.0])
            self._scaled = [len(self._index) > 1]
            if not self._index:
                self.parameters.append(Parameter("pool.own_initial", _mean_initial(day.run), 0.0, 1.0, 0.001))
        if self._groups > 1:
            self.parameters.append(Parameter(DISPERSION, 0.5, 0.0, 2.5, 0.5))

    @property
    def starts(self) -> Floats:
        return np.array([parameter.start for parameter in self.parameters])

    @property
    def solved_count(self) -> int:
        """The parameters that are solved for the curves, less the one that the gauge takes away."""
        curves = len(self._scaled) if self._names or self._index else 0
        return curves + sum(self._scaled) - (self._gauged and any(self._scaled))

    def gauge(self, run: Run) -> list[float]:
        assert isinstance(run, IntensityRun)
        return [sum(group.names * group.loading for group in run.pool) / run.names - 1] * self._gauged

    def solved(self, run: Run, values: Floats) -> Run:
        names, solution = self._solve(run, values)
        return changed(names.run, {"pool": names.groups(*solution)})

    def outcome(self, run: Run, values: Floats) -> CreditFit:
        names, solution = self._solve(run, values)
        run = changed(names.run, {"pool": (groups := names.groups(*solution))})
        keys = ("loading", "own", "own_initial") if any(self._scaled) or self._groups > 1 else ("own", "own_initial")
        found: dict[str, object] = {DISPERSION: float(values[-1])} if self._groups > 1 else {}
        found |= {f"pool[{n}].{key}": group[key] for n, group in enumerate(groups) for key in keys if key in group}
        if self._names:
            rows = self._names.rows(run, self._targets, names.legs(*solution)[0], lambda i, k, wide: _NO_CURVE)
            return CreditFit(run, found, self._names.index, remarks=self._remarks, names=rows)
        if len(self._index) > 2:
            remark = "Two parameters cannot match three or more index quotes, so those are fitted by least squares."
            return CreditFit(run, found, self._index, remarks=[remark])
        prices = exact_prices(run)
        misses = zip(self._index, misses_bp(self._index, prices), strict=True)
        unmatched = {quote: _NO_CURVE for quote, miss in misses if abs(miss) > TOLERANCE_BP}
        return CreditFit(run, found, self._index, {quote: price_of(quote, prices) for quote in self._index}, unmatched)

    def _solve(self, run: Run, values: Floats) -> tuple[AffineNames, Solution]:
        assert isinstance(run, IntensityRun)
        if self._names:
            names = AffineNames(run, self._curves)
            return names, self._of_names(names, self._names)
        sizes = np.ones(len(run.pool))
        if self._groups > 1:
            counts, sizes = lognormal_groups(run.names, self._groups, values[-1])
            run = run.model_copy(
                update={"pool": tuple(run.pool[0].model_copy(update={"names": int(n)}) for n in counts)}
            )
        names = AffineNames(run, CdsCurves(self._cds, np.array([group.recovery for group in run.pool])))
        # The groups keep their proportions, in scale and at the start alike.
        scales = names.scales * sizes
        shares = scales / scales.mean() if scales.any() else np.ones_like(scales)
        if not self._index:
            return names, Solution(scales, values[0] * shares)
        weights = np.array([group.names * group.notional for group in run.pool])[:, None]
        weights, rough = weights / weights.sum(), np.array([rough_spread_bp(quote) for quote in self._index])

        def misses(scale: Floats, initial: Floats) -> Floats:
            spreads, annuities = names.legs(scale * scales, initial * shares)
            annuity = (weights * annuities).sum(axis=0)
            quoted = [par_spread_bp(quote, each) for quote, each in zip(self._index, annuity, strict=True)]
            return np.asarray(((weights * annuities * spreads).sum(axis=0) / annuity - quoted) / rough)[None]

        most = names.most_scale / max(float(scales.max()), 1e-9)
        scale, initial = solve(misses, Solution(np.ones(1), np.zeros(1)), most, self._scaled)
        return names, Solution(scale * scales, initial * shares)

    def _of_names(self, names: AffineNames, quoted: QuotedNames) -> Solution:
        used = np.zeros(self._targets.shape)
        for row, columns in zip(used, quoted.columns, strict=True):
            row[columns] = 1

        def misses(scales: Floats, initials: Floats) -> Floats:
            return np.asarray(used * (names.legs(scales, initials)[0] / self._targets - 1))

        # A name with one spread has the scale of its share of the mean, as in Mortensen (2006).
        level = self._targets[:, -1] / self._targets[:, -1].mean()
        return solve(misses, Solution(names.scales * level, np.zeros(len(level))), names.most_scale, self._scaled)


def lognormal_groups(names: int, groups: int, deviation: float) -> tuple[Ints, Floats]:
    """The counts of groups that cut a lognormal law of mean 1, and the mean of each.

    The cuts are even in the normal score. That leaves small groups at the ends, where the few widest names are.
    """
    top = float(ndtri(1 - 0.5 / names))
    cuts = np.unique(np.round(names * ndtr(np.linspace(-top, top, groups + 1)[1:-1])).clip(1, max(names - 1, 1)))
    bounds = np.unique([0, *cuts, names]).astype(np.int64)
    shares = [ndtr(high - deviation) - ndtr(low - deviation) for low, high in pairwise(ndtri(bounds / names))]
    return np.diff(bounds), names * np.array(shares) / np.diff(bounds)


def _mean_initial(run: Run) -> float:
    assert isinstance(run, IntensityRun)
    return math.fsum(process.initial for process in run.own_processes) / len(run.pool)


def _check(day: Evidence, recipe: Recipe) -> None:
    if bare := [name.label for name in day.names if not name.spreads_bp]:
        raise InputError(f"{bare[0]} has no CDS spreads, which --curves two-parameter needs of every name. Add them.")
    if not (recipe.free or day.names or any(quote.is_index for quote in day.quotes)):
        raise InputError("there is no index quote to fit the names to. Add one, or name keys to fit with --free.")
    for key in recipe.free:
        if key.startswith("pool") and key.endswith(("loading", "initial")):
            raise InputError(f"--free {key}: --curves two-parameter solves for it. Leave out one of the two.")
