"""In-sample fits of the models that sample nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.credit_fit import CreditFit
from calib.days import Evidence
from calib.least_squares import Fit, fit
from calib.names.affine_pool import AffinePool
from calib.parameters import Parameter, parameters, with_values
from calib.quoted import exact_prices
from calib.recipe import Recipe
from calib.widths import assumed_widths, in_widths, remarks_on
from calib.workshop import Workshop
from sim.arrays import Floats
from sim.models.run import Run

_NOISE = 0.05  # widths


@dataclass(frozen=True)
class _Misses:
    """Of the free parameters, and then of those that the pool adds."""

    day: Evidence
    recipe: Recipe
    free: Sequence[Parameter]
    pool: AffinePool | None

    def run_at(self, values: Floats) -> Run:
        return with_values(self.day.run, self.free, values[: len(self.free)])

    def __call__(self, values: Floats) -> Floats:
        run = self.run_at(values)
        if self.pool is None:
            return in_widths(self.day.quotes, exact_prices(run), self.recipe)
        run = self.pool.solved(run, values[len(self.free) :])
        return np.append(in_widths(self.day.quotes, exact_prices(run), self.recipe), self.pool.gauge(run))


def fit_exactly(day: Evidence, recipe: Recipe, workshop: Workshop) -> CreditFit:
    free = parameters(day.run, recipe.free, recipe.bounds)
    pool = AffinePool(day, recipe) if recipe.curves == "two-parameter" or not free else None
    if pool and not free:
        return pool.outcome(day.run, pool.starts)
    misses = _Misses(day, recipe, free, pool)
    best = _search(misses, workshop)
    run, values = misses.run_at(best.values), dict(zip((p.key for p in free), best.values.tolist(), strict=False))
    found = pool.outcome(run, best.values[len(free) :]) if pool else CreditFit(run)
    remarks = [*found.remarks, *remarks_on(best), *assumed_widths(day.quotes, recipe)]
    count = len(best.values) + (pool.solved_count if pool else 0)
    return replace(found, values=values | dict(found.values), fitted=day.quotes, remarks=remarks, unknowns=count)


def _search(misses: _Misses, workshop: Workshop) -> Fit:
    searched, starts = [*misses.free, *(misses.pool.parameters if misses.pool else ())], misses.recipe.starts or 1
    # The papers' fits have more parameters than quotes. A slight pull ends the crawl along their valleys.
    loose: dict[str, Any] = {"tolerance": 1e-3, "pull": 0.01} if misses.pool else {}
    return fit(misses, searched, workers=workshop.workers, starts=starts, step=1e-5, noise=_NOISE, **loose)
