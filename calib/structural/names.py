"""Every firm's jump intensity from its CDS curve, with the adjustment to the index and the catastrophe."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.curves.bootstrap import Background
from calib.curves.quoted_names import QuotedNames, unsettled
from calib.data.observations import CreditQuote
from calib.problem.outcome import CreditFit
from calib.problem.quoted import changed
from calib.problem.recipe import Recipe
from calib.solvers.executor import Executor
from calib.structural.matching import match, rough_root
from calib.structural.name_spreads import SETTLED_BP, NameSpreads
from calib.structural.unknowns import Intensities, ScaledIntensities, structural
from sim.models.steps import as_curve
from sim.models.structural import StructuralRun

_MOST_ROUNDS = 60
_TOO_WIDE = (
    "With no jumps of its own in that step, diffusion, the market's jumps, the catastrophe and any shorter quotes "
    "already cost more. Give it a lower leverage or volatility in the table."
)


def fit_curves(
    run: StructuralRun, names: QuotedNames, quotes: Sequence[CreditQuote], recipe: Recipe, executor: Executor
) -> CreditFit:
    """Bootstrap and price in turn. The pool's quotes set the catastrophe, and any names without spreads."""
    curves, hold = names.curves, (*recipe.hold, *(f"pool[{n}].jump_intensity" for n in names.groups))
    run = changed(run, names.keys(curves.bootstrap(names.market / 2, Background())))
    if (unknowns := Intensities(run, quotes, hold)).quotes:
        run = unknowns.run_at(rough_root(unknowns, executor).values)
    model, numbers = NameSpreads(run, names, executor), itertools.count(1)
    rates = np.zeros((len(names.groups), len(curves.ends)))
    model.renew(changed(run, names.keys(rates)), rates)
    while True:
        for number in numbers:
            if number > _MOST_ROUNDS:
                raise unsettled(_MOST_ROUNDS)
            targets = names.targets(model.background(run))
            rates = names.rates(targets, model.background(run))
            run = changed(run, names.keys(rates))
            if not (moved := model.renew(run, rates)):
                break
            executor.say(f"Names, round {number}: {moved} of {len(rates)} had moved, and were priced.")
        before = curves.legs(rates, model.background(run))[0]
        credit = match(Intensities(run, quotes, hold), executor)
        run = structural(credit.run)
        if np.abs(curves.legs(rates, model.background(run))[0] - before).max() <= SETTLED_BP:
            break
    wanted = targets.spreads_bp
    if names.index:
        before = curves.legs(rates, model.background(run))[0]
        credit = match(ScaledIntensities(run, quotes, recipe.hold), executor)
        run, middles = structural(credit.run), curves.ends - np.diff(curves.ends, prepend=0) / 2
        rates = np.array([as_curve(run.pool[n].jump_intensity).rate(middles) for n in names.groups])
        while model.renew(run, rates):
            pass
        # The last part of the adjustment, made on the pool's own paths. A move that misses the index is no adjustment.
        if not any(quote.is_index for quote in credit.unmatched):
            wanted = wanted + curves.legs(rates, model.background(run))[0] - before
    spreads = curves.legs(rates, model.background(run))[0]
    rows = names.rows(run, wanted, spreads, names.cause(rates, _TOO_WIDE, _TOO_WIDE), model.errors)
    remarks = names.adjustment_notes(targets)
    return replace(credit, values=names.keys(rates) | dict(credit.values), remarks=remarks, names=rows)
