"""An intensity pool that follows its names' CDS spreads, or the index, wherever a fit takes the common factor."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from calib.curves.bootstrap import Background, CdsCurves, single_name_run
from calib.curves.quoted_names import QuotedNames, Targets
from calib.intensity.affine_curves import AffineNames, Solution, as_intensity, mean_recoveries, multiple_for, solve
from calib.problem.calibrator import ONE_OF_THE_TWO
from calib.problem.outcome import CreditFit
from calib.problem.problem import DateProblem
from calib.problem.quoted import changed, par_spread_bp, price_of, prices_of, rough_spread_bp
from calib.problem.recipe import Recipe
from calib.problem.residuals import TOLERANCE_BP, residuals_bp
from calib.solvers.parameters import Parameter, covers
from sim.arrays import Floats, Ints
from sim.errors import InputError, PricingError, argument
from sim.models.intensity import IntensityRun
from sim.models.run import Run

DISPERSION = "dispersion"
_START, _SEVERITY = "the names' initial intensity", "the mean loss given default"
_LEVELS = ("market.eckner.mean", "market.eckner.jump_intensity")
# Tranches rest on the tenor nearest their own, so where a curve is out of reach the others give way.
_MAIN_TENOR, _MAIN_WEIGHT = 5.0, 1000.0
_NO_CURVE = "No scale and initial intensity of 0 or more give the model this curve."
_MEAN_SEVERITY = (
    "Recoveries depend on the order of defaults. The names' spreads take the pool's mean loss given default."
)


class AffinePool:
    """Each credit curve gives a scale and an initial intensity. What the curves leave open is in `parameters`.

    A search on the index alone moves the initial intensity itself, since solving for it would put a kink at its floor.
    """

    def __init__(self, day: DateProblem, recipe: Recipe) -> None:
        run = as_intensity(day.run)
        self._index, self._groups = [quote for quote in day.quotes if quote.is_index], recipe.disperse
        _check(day, recipe, run.recoveries.drifts)
        lives = [quote.maturity for quote in day.quotes if not quote.is_index]
        self._main_life = min(lives or [_MAIN_TENOR], key=lambda life: abs(life - _MAIN_TENOR))
        self._names = QuotedNames(day, recipe, mean_recoveries(run)) if day.names else None
        self.parameters: list[Parameter] = []
        if self._names:
            self._curves, self._targets = self._names.curves, self._names.targets(Background())
            self._scaled = [len(each) > 1 for each in self._names.quoted]
            distances = np.where(self._names.is_quoted, np.abs(self._curves.knots - self._main_life), np.inf)
            self._main = np.arange(len(run.pool)), distances.argmin(axis=1)
            names = AffineNames(run, self._curves)
            self._at_the_start = names.legs(names.scales, np.array([each.initial for each in run.own_processes]))[0]
        else:
            ends = [run.contracts.end_of(term) for term in [quote.term for quote in self._index] or [_MAIN_TENOR]]
            self._curves = CdsCurves(single_name_run(run, ends), np.empty(0))
            self._scaled = [len(self._index) > 1]
            if recipe.free:
                start = float(np.mean([process.initial for process in run.own_processes]))
                self.parameters.append(Parameter(_START, start, 0.0, 1.0, 0.001))
        self._searched = bool(self.parameters)
        # The loading would meet the index by scaling the vol and the jumps past their bounds, and these two do not.
        self.by_levels = self._searched and all(
            key in recipe.free and not any(covers(bound, key) for bound in recipe.bounds) for key in _LEVELS
        )
        if self._groups > 1:
            self.parameters.append(Parameter(DISPERSION, 0.7, 0.0, 3.0, 0.5))
        # The closed form knows one recovery. Its error in a drifting chain is a factor that the true index then sets.
        if run.recoveries.drifts and self._index:
            self.parameters.append(Parameter(_SEVERITY, 1.0, 0.02, 50.0, 0.1))

    @property
    def unknowns(self) -> int:
        """How many parameters the pool adds to a fit."""
        solved = bool(self._index and not self.by_levels) if self._searched else len(self._scaled) + sum(self._scaled)
        return solved + sum(parameter.key != _SEVERITY for parameter in self.parameters)

    def solved(self, run: Run, values: Floats) -> IntensityRun:
        return self._solve(run, self._by_key(values))[0]

    def outcome(self, run: Run, values: Floats) -> CreditFit:
        searched = self._by_key(values)
        if _SEVERITY in searched:
            searched[_SEVERITY] *= self._error_of_the_closed_form(run, searched)
        solved, spreads, targets = self._solve(run, searched)
        stays = [group.loading for group in solved.pool] == [getattr(group, "loading", None) for group in run.pool]
        keys = {"own", "own_initial"} if stays else {"own", "own_initial", "loading"}
        found: dict[str, object] = {DISPERSION: searched[DISPERSION]} if DISPERSION in searched else {}
        found |= _levels(solved, 1.0) if self.by_levels else {}
        for n, group in enumerate(solved.pool):
            found |= {f"pool[{n}].{k}": v for k, v in group.model_dump(include=keys, exclude_none=True).items()}
        fit = CreditFit(solved, found, self._index, unknowns=self.unknowns)
        if self._names and targets:
            cause = f"{_NO_CURVE} With {argument('curves', 'steps')} a name has a step for each of its tenors."
            rows = self._names.rows(solved, targets.spreads_bp, spreads, lambda *_: cause)
            remarks = self._names.adjustment_notes(targets) + [_MEAN_SEVERITY] * (_SEVERITY in searched)
            return replace(fit, names=rows, remarks=remarks)
        # The other index quotes are fitted by least squares.
        exact = self._index if len(self._index) <= (1 if self._searched else 2) else [self._index[self._main_quote]]
        residuals = zip(exact, residuals_bp(exact, prices_of(solved)), strict=True)
        return replace(fit, exact=exact, unmatched={q: _NO_CURVE for q, each in residuals if abs(each) > TOLERANCE_BP})

    @property
    def _main_quote(self) -> int:
        return int(np.argmin([abs(quote.maturity - self._main_life) for quote in self._index]))

    def _by_key(self, values: Floats) -> dict[str, float]:
        return {parameter.key: float(value) for parameter, value in zip(self.parameters, values, strict=True)}

    def _error_of_the_closed_form(self, run: Run, searched: Mapping[str, float]) -> float:
        quote = self._index[self._main_quote]

        def ratio(factor: float) -> float:
            trial = self._solve(run, {**searched, _SEVERITY: factor * searched[_SEVERITY]})[0]
            price = price_of(quote, prices_of(trial))
            return par_spread_bp(quote, price.annuity) / price.spread_bp

        return multiple_for(ratio, 1e-6)

    def _solve(self, run: Run, searched: Mapping[str, float]) -> tuple[IntensityRun, Floats, Targets | None]:
        """The run with its pool solved, each group's spreads, and those that any names were to have."""
        run, sizes = as_intensity(run), np.ones(len(run.pool))
        if self._groups > 1:
            counts, sizes = lognormal_groups(run.names, self._groups, searched[DISPERSION])
            split = tuple(run.pool[0].model_copy(update={"names": int(count)}) for count in counts)
            run = run.model_copy(update={"pool": split})
        names = AffineNames(run, self._curves.recovering(mean_recoveries(run)), searched.get(_SEVERITY, 1.0))
        if self._names:
            targets, level = self._on_the_index(names, self._names), 1.0
            solution = self._of_names(names, self._names, targets.spreads_bp)
        else:
            targets, (solution, level) = None, self._of_index(names, sizes, searched)
        keys: dict[str, object] = {"pool": names.groups(solution.scales, level * solution.initials)}
        keys |= _levels(run, level) if self.by_levels else {}
        return changed(run, keys), names.legs(*solution, level)[0], targets

    def _of_index(self, names: AffineNames, sizes: Floats, searched: Mapping[str, float]) -> tuple[Solution, float]:
        """The groups keep their proportions, in scale and at the start alike. Also gives the multiple of the levels."""
        scales = names.scales * sizes
        shares = scales / names.scales.mean() if scales.any() else sizes
        weights = np.array([group.names for group in names.run.pool]) * names.run.name_weights

        def ratios(scale: Floats | float, initial: Floats | float, level: float = 1.0) -> Floats:
            """The index is the mean of its names' spreads, weighted by their annuities."""
            spreads, annuities = names.legs(scale * scales, initial * shares, level)
            quoted = [par_spread_bp(quote, each) for quote, each in zip(self._index, weights @ annuities, strict=True)]
            return np.asarray(weights @ (annuities * spreads) / (weights @ annuities) / quoted)

        if self._searched:
            start = searched[_START]

            def main(x: float) -> float:
                return float((ratios(1.0, start, x) if self.by_levels else ratios(x, x * start))[self._main_quote])

            multiple = multiple_for(main, 1e-11) if self._index else 1.0
            size = 1.0 if self.by_levels else multiple
            return Solution(size * scales, size * start * shares), multiple / size
        emphasis = np.where(np.arange(len(self._index)) == self._main_quote, _MAIN_WEIGHT, 1.0)
        first = Solution(np.ones(1), np.full(1, rough_spread_bp(self._index[0]) / 1e4))
        most = names.most_scale / max(float(scales.max()), 1e-9)
        scale, initial = solve(lambda a, b: (emphasis * (ratios(a, b) - 1))[None], first, most, self._scaled)
        return Solution(scale * scales, initial * shares), 1.0

    def _on_the_index(self, names: AffineNames, quoted: QuotedNames) -> Targets:
        """The adjustment was made on steps. Where names have no quote at the main index's end, these curves differ."""
        if not quoted.index:
            return self._targets
        main = quoted.index.index(self._index[self._main_quote])
        if quoted.is_quoted[:, quoted.index_columns[main]].all():
            return self._targets

        def moved(factor: float) -> Targets:
            multiples = self._targets.multiples * np.where(np.arange(len(quoted.index)) == main, factor, 1.0)
            return self._targets._replace(spreads_bp=quoted.multiplied(quoted.market, multiples), multiples=multiples)

        def ratio(factor: float) -> float:
            model, market = quoted.index_spreads(*names.legs(*self._of_names(names, quoted, moved(factor).spreads_bp)))
            return float(model[main] / market[main])

        with suppress(PricingError):  # no quote is near enough to move it, and the table shows its residual
            return moved(multiple_for(ratio, 1e-8))
        return self._targets

    def _of_names(self, names: AffineNames, quoted: QuotedNames, spreads_bp: Floats) -> Solution:
        emphasis, wanted = quoted.is_quoted.astype(float), np.where(quoted.is_quoted, spreads_bp, 1.0)
        emphasis[self._main] = _MAIN_WEIGHT

        def residuals(scales: Floats, initials: Floats) -> Floats:
            return np.asarray(emphasis * (names.legs(scales, initials)[0] / wanted - 1))

        # A name with one spread keeps this scale: the run's, in proportion to the spread that it had in the run.
        before = self._at_the_start[self._main]
        level = np.divide(wanted[self._main], before, out=np.ones(len(before)), where=before > 0)
        start = Solution(np.minimum(names.scales * level, names.most_scale), np.zeros(len(level)))
        return solve(residuals, start, names.most_scale, self._scaled)


def lognormal_groups(names: int, groups: int, deviation: float) -> tuple[Ints, Floats]:
    """The counts of the groups that cut a lognormal law of mean 1, and the mean of each.

    The cuts are even in the normal score. That leaves small groups at the ends, where the few widest names are.
    """
    top = float(ndtri(1 - 0.5 / names))
    cuts = np.round(names * ndtr(np.linspace(-top, top, groups + 1)[1:-1]))
    bounds = np.unique([0, *cuts, names]).astype(np.int64)
    return np.diff(bounds), names * np.diff(ndtr(ndtri(bounds / names) - deviation)) / np.diff(bounds)


def _levels(run: IntensityRun, multiple: float) -> dict[str, object]:
    return {key: multiple * getattr(run.market.eckner, key.rpartition(".")[2]) for key in _LEVELS}


def _check(day: DateProblem, recipe: Recipe, drifts: bool) -> None:
    index = any(quote.is_index for quote in day.quotes)
    two_parameter = argument("curves", "two-parameter")
    if bare := [name.label for name in day.names if not name.spreads_bp]:
        raise InputError(f"{bare[0]} has no CDS spreads, which {two_parameter} needs of every name.", "Add them.")
    if not (recipe.free or day.names or index):
        mend = f"Add one, or name keys to fit with {argument('free')}."
        raise InputError("there is no index quote to fit the names to.", mend)
    if not recipe.free and recipe.curves == "steps" and "curves" in recipe.model_fields_set:
        cause = f"{argument('curves', 'steps')} needs CDS spreads in {argument('names')}."
        raise InputError(cause, "Give them, or leave out the flag.")
    if day.names and drifts and not index:
        cause = "they depend on the order of defaults, so only the index can tell what a name's spread means."
        raise InputError(cause, "Add an index quote, or use constant recoveries.", "recoveries")
    for key in recipe.free:
        if key.startswith("pool") and key.endswith(("loading", "initial")):
            raise InputError(f"{two_parameter} sets it already.", ONE_OF_THE_TWO, argument("free", key))
