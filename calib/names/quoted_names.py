"""A day's CDS spreads on common tenors, and their adjustment to the index."""

from collections.abc import Callable, Sequence

import numpy as np

from calib.fitting.interpolation import Box, Root, interpolate
from calib.names.curves import Background, CdsCurves, mean_recoveries, single_name_run
from calib.outcome import NameFit
from calib.quoted import par_spread_bp
from calib.recipe import Recipe
from calib.study import Evidence
from sim.arrays import Floats
from sim.errors import PricingError
from sim.models.run import Run
from sim.montecarlo.workers import Threads

TOLERANCE_BP = 0.5
Cause = Callable[[int, int, bool], str]  # why a name is missed at a tenor, given whether the model is too wide


class QuotedNames:
    """The groups that have spreads, [name, tenor], on all the tenors that any of them or the index has."""

    def __init__(self, day: Evidence, recipe: Recipe) -> None:
        self.groups = [n for n, name in enumerate(day.names) if name.spreads_bp]
        self.quoted = [day.names[n].spreads_bp for n in self.groups]
        # Names without spreads take up the index themselves.
        adjusting = recipe.adjust != "none" and len(self.groups) == len(day.names)
        self.index = [quote for quote in day.quotes if quote.is_index and adjusting]
        time_of, self.key = day.run.contracts.time_of, day.run.pool[0].curve_key
        terms = {time_of(term): term for term in [*(q.term for q in self.index), *(t for s in self.quoted for t in s)]}
        self.cds = single_name_run(day.run, [terms[time] for time in sorted(terms)])
        self.curves = CdsCurves(self.cds, mean_recoveries(day.run)[self.groups])
        self.columns = [[sorted(terms).index(time_of(term)) for term in sorted(each)] for each in self.quoted]
        self._index_columns = [sorted(terms).index(time_of(quote.term)) for quote in self.index]
        knots = self.curves.knots
        self.market = np.array(
            [
                np.interp(knots, knots[at], [each[t] for t in sorted(each)])
                for at, each in zip(self.columns, self.quoted, strict=True)
            ]
        )
        self._weights = np.array([day.run.pool[n].names * day.run.pool[n].notional for n in self.groups])[:, None]

    def adjusted(self, multiples: Floats) -> Floats:
        """The spreads times one multiple at each maturity of the index, and linear between."""
        knots = self.curves.knots
        return self.market * np.interp(knots, knots[self._index_columns], multiples) if self.index else self.market

    def adjustment(self, background: Background) -> Root:
        """The index is the mean of its names' spreads, weighted by their annuities."""

        def misses(multiples: Floats) -> Floats:
            spreads, annuities = self.curves.legs(
                self.curves.bootstrap(self.adjusted(multiples), background), background
            )
            shares = (self._weights * annuities)[:, self._index_columns]
            means, totals = np.average(spreads[:, self._index_columns], axis=0, weights=shares), shares.sum(axis=0)
            return np.asarray(
                means - [par_spread_bp(q, a / self._weights.sum()) for q, a in zip(self.index, totals, strict=True)]
            )

        ones = np.ones(len(self.index))
        box = Box(0.05 * ones, 20 * ones, 0.1 * ones)
        return interpolate(misses, ones, box, lambda _, worst: worst < 1e-4, workers=Threads(1))

    def targets(self, background: Background) -> tuple[Floats, Sequence[str]]:
        if not self.index:
            return self.market, ()
        multiples, misses, *_ = self.adjustment(background)
        for quote, multiple, miss in zip(self.index, multiples, misses, strict=True):
            # A structural pool that is too wide without any firm jumps is reported by its own fit.
            if abs(miss) > TOLERANCE_BP and not (miss > 0 and self.key == "jump_intensity"):
                raise PricingError(
                    f"the names cannot be adjusted to the {quote.name}: at {multiple:.3g} times their spreads it is "
                    f"missed by {miss:+,.1f}bp. Check the units of both files, or give --adjust none."
                )
        said = ", ".join(f"{x:.4f} at {q.maturity:.3g} years" for x, q in zip(multiples, self.index, strict=True))
        return self.adjusted(multiples), [f"To meet the index, the names' spreads are multiplied by {said}."]

    def keys(self, rates: Floats) -> dict[str, object]:
        steps = ({"until": self.curves.knots.tolist(), "rates": row} for row in rates.tolist())
        return {f"pool[{n}].{self.key}": each for n, each in zip(self.groups, steps, strict=True)}

    def rows(
        self, run: Run, targets: Floats, spreads: Floats, cause: Cause, errors: Floats | None = None
    ) -> tuple[NameFit, ...]:
        return tuple(
            NameFit(
                label=run.pool[n].label,
                maturity=tenor,
                market=self.quoted[i][tenor],
                target=float(targets[i, k]),
                model=float(spreads[i, k]),
                model_se=0.0 if errors is None else float(errors[i, k]),
                matched=bool(matched := abs(spreads[i, k] - targets[i, k]) <= TOLERANCE_BP),
                note="" if matched else cause(i, k, spreads[i, k] > targets[i, k]),
            )
            for i, n in enumerate(self.groups)
            for tenor, k in zip(sorted(self.quoted[i]), self.columns[i], strict=True)
        )
