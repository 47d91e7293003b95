"""The choice of a fit for one date's credit quotes and names, by the model and the recipe."""

from dataclasses import replace

from calib.credit.fit import CreditFit, match
from calib.credit.in_sample import fit_in_sample
from calib.credit.unknowns import Barrier, Intensities, structural
from calib.exact.fit import fit_exactly
from calib.exact.one_tenor import fit_after_options
from calib.names.fit import fit_names
from calib.names.hazards import names_at_the_index, with_index_checked
from calib.quoted import CATASTROPHE
from calib.recipe import Recipe
from calib.study import Evidence
from calib.workshop import Workshop
from sim.models.run import HazardGroup


def fit_credit(day: Evidence, recipe: Recipe, workshop: Workshop) -> CreditFit:
    day = replace(day, quotes=tuple(quote for quote in day.quotes if quote not in day.left_out))
    index = [quote for quote in day.quotes if quote.is_index]
    if day.names and recipe.curves == "steps":
        return _curves_first(day, recipe, workshop)
    if (
        day.run.usual_unknowns
        and isinstance(day.run.pool[0], HazardGroup)
        and index
        and not any("hazard" in key for key in recipe.free)
    ):
        found = _curves_first(replace(day, names=names_at_the_index(day.run, index)), recipe, workshop, listed=False)
        return with_index_checked(found)
    if not (day.quotes or day.names):
        return CreditFit(day.run)
    if not day.run.run.sampled:
        return (fit_after_options if day.options else fit_exactly)(day, recipe, workshop)
    if recipe.free:
        # The options were fitted under the catastrophe that the senior tranches gave, so that stays.
        keep = (CATASTROPHE,) if day.options else ()
        return fit_in_sample(day, recipe.model_copy(update={"hold": (*recipe.hold, *keep)}), workshop)
    kind = Barrier if recipe.restrict == "no-jumps" else Intensities
    return match(kind(structural(day.run), day.quotes, recipe.hold), workshop)


def _curves_first(day: Evidence, recipe: Recipe, workshop: Workshop, listed: bool = True) -> CreditFit:
    """The names' curves, and then any free keys, which leave those alone. Names that are not `listed` are made up."""
    found = fit_names(day, recipe, workshop)
    found = found if listed else replace(found, names=(), remarks=())
    if not recipe.free:
        return found
    if all(quote.is_index for quote in day.quotes):
        return replace(
            found, remarks=[*found.remarks, f"No tranche is quoted, so these stay: {', '.join(recipe.free)}."]
        )
    freed = fit_exactly(replace(day, run=found.run), recipe, workshop)
    remarks = [*found.remarks, *freed.remarks]
    return replace(freed, values={**freed.values, **found.values}, names=found.names, remarks=remarks, unknowns=None)
