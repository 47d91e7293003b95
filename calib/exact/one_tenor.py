"""The names' loading on a common factor from options, where their spreads have too few tenors to tell it."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from calib.credit.fit import CreditFit
from calib.exact.affine_curves import AffineNames
from calib.exact.fit import fit_exactly
from calib.names.curves import CdsCurves, single_name_run
from calib.quoted import changed, rough_spread_bp
from calib.recipe import Recipe
from calib.study import Evidence
from calib.workshop import Workshop
from sim.models.intensity import MOST_LOADING, IntensityRun

_OPEN = "Spreads of one tenor cannot tell the loading from the initial intensity, and the tranches depend on it."
_SHARE = "It is assumed that the common factor has the share omega2 of today's mean intensity."
_KEPT = "The loadings' level is assumed to be the run's."


def fit_after_options(day: Evidence, recipe: Recipe, workshop: Workshop) -> CreditFit:
    """Choi and Sircar (2013), 5.1.2, where two tenors tell a name's loading. With one, it is assumed."""
    curves = [name.spreads_bp for name in day.names if name.spreads_bp]
    if (max(map(len, curves)) if curves else sum(quote.is_index for quote in day.quotes)) != 1:
        return fit_exactly(day, recipe, workshop)
    assert isinstance(day.run, IntensityRun)
    loadings = _loadings(day.run, day)
    found = fit_exactly(replace(day, run=changed(day.run, loadings)), recipe, workshop)
    assert isinstance(found.run, IntensityRun)
    values = {key: group.loading for key, group in zip(loadings, found.run.pool, strict=False)}
    remark = f"{_OPEN} {_SHARE if loadings else _KEPT}"
    return replace(found, values={**values, **found.values}, remarks=[remark, *found.remarks])


def _loadings(run: IntensityRun, day: Evidence) -> dict[str, float]:
    """The run's suit no newly fitted variance, so they are scaled until the mean name has the mean spread."""
    counts, form = [group.names for group in run.pool], run.market.eckner
    now = float(np.average([group.loading for group in run.pool], weights=counts))
    if not (form and form.omega2 and now):
        return {}
    term: object
    if index := [quote for quote in day.quotes if quote.is_index]:
        term, spread = index[-1].term, rough_spread_bp(index[-1])
    else:
        term, spread = np.mean([pair for name in day.names for pair in name.spreads_bp.items()], axis=0).tolist()
    recovery = np.average([group.recovery for group in run.pool], weights=counts)
    cds = CdsCurves(single_name_run(run, [term]), np.array([recovery]))
    name = AffineNames(run.model_copy(update={"pool": run.pool[:1]}), cds)
    own_initial = form.common.initial * (1 / form.omega2 - 1)

    def miss(loading: float) -> float:
        return float(name.legs(np.array([loading]), np.array([loading * own_initial]))[0][0, 0]) - spread

    if not miss(0) < 0 < miss(MOST_LOADING):
        return {}
    scale = float(brentq(miss, 0, MOST_LOADING)) / now
    return {f"pool[{n}].loading": scale * group.loading for n, group in enumerate(run.pool)}
