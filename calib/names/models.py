"""Each model's names as step intensities over a background."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from calib.credit.fit import FIT_STREAM
from calib.credit.unknowns import structural
from calib.names.curves import Background, CdsCurves
from calib.quoted import changed
from calib.workshop import Workshop
from sim.analytic.affine import log_transform
from sim.arrays import Floats, Ints
from sim.contracts.legs import ANNUITY, PROTECTION
from sim.models.intensity import IntensityRun
from sim.models.steps import as_curve
from sim.models.structural import Firms, StructuralRun
from sim.montecarlo.tally import student_widening
from sim.montecarlo.workers import in_order
from sim.structural.common_numbers import CommonNumbers, shared_layout
from sim.structural.sampler import DEFAULT_PATHS

_FEWEST_REPLICATES, _MOST_REPLICATES = 8, 128
_AIM_BP = 0.15  # a standard error
_MOST_SCALE = 25.0


def affine_background(run: IntensityRun, groups: Sequence[int], scales: Floats, times: Floats) -> Background:
    """Of names whose random intensity, own and common, is some multiple of the run's."""
    own, common = run.own_processes, run.market.factor
    logs = [
        log_transform(own[n], -scale, times) + log_transform(common, -scale * run.pool[n].loading, times)
        for n, scale in zip(groups, scales.tolist(), strict=True)
    ]
    return Background(hazard=-np.real(logs))


def affine_scales(run: IntensityRun, groups: Sequence[int], curves: CdsCurves, spreads_bp: Floats) -> Floats:
    """The largest multiples that leave no shift negative, so that as much of each intensity as can be is random."""
    wanted, scales = curves.bootstrap(spreads_bp, Background()), np.ones(len(groups))
    for _ in range(5):
        random = curves.legs(np.zeros_like(wanted), affine_background(run, groups, scales, curves.times))[0]
        ratios = wanted / np.maximum(curves.bootstrap(random, Background()), 1e-12)
        # A step that the curve itself leaves at 0 cannot be matched, and need not take the name's correlation with it.
        scales = np.minimum(scales * np.where(wanted > 0, ratios, np.inf).min(axis=1), _MOST_SCALE)
    return np.asarray(0.999 * scales * wanted.any(axis=1))


def catastrophe_background(run: StructuralRun, times: Floats, spread_bp: Floats | float) -> Background:
    catastrophe = run.market.catastrophe
    return Background(0.0, as_curve(catastrophe.intensity).integral(times), catastrophe.recovery, spread_bp)


def _alone(run: StructuralRun, group: Firms) -> StructuralRun:
    # The conditional engine follows one of them, and the direct engine needs many.
    keys = {"names": 64, "notional": 1.0, "label": "", "industry_size": None, "industry_correlation": None}
    return run.model_copy(update={"pool": (group.model_copy(update=keys),)})


def _spreads(numbers: CommonNumbers, job: tuple[StructuralRun, int]) -> Floats:
    values = numbers.thin(*job)
    return np.asarray(1e4 * values[..., PROTECTION] / values[..., ANNUITY])


class NameSimulator:
    """CDS spreads of structural names. Each gets a few paths, and a typical name on all the paths is their control."""

    def __init__(self, run: StructuralRun, groups: Sequence[int], typical: int, workshop: Workshop) -> None:
        """The run's contracts are the CDS."""
        run = changed(run, {"run.engine": "auto", "run.sampling": "stratified"})
        control, self._run, self._groups, self._workshop = _alone(run, run.pool[typical]), run, groups, workshop
        kinds = dict.fromkeys(
            run.pool[n].model_copy(update={"jump_intensity": control.pool[0].jump_intensity}) for n in groups
        )
        layout = shared_layout([*{_alone(run, kind): None for kind in kinds}], workshop.workers)
        self._numbers = CommonNumbers(control, run.run.seed ^ FIT_STREAM, layout)
        exact = self._numbers.price(control, run.run.paths or DEFAULT_PATHS, workshop.session, index_only=True)
        self._noise = _spreads(self._numbers, (control, _MOST_REPLICATES)) - [price.spread_bp for price in exact]
        self._replicates = np.full(len(groups), _FEWEST_REPLICATES)
        self._control_se = np.array([price.spread_bp_se for price in exact])

    def __call__(self, run: StructuralRun, chosen: Ints) -> tuple[Floats, Floats]:
        """Of some of the names, in the run's market, [name, tenor], with their errors. A noisy name gains paths."""
        cds = structural(self._run.model_copy(update={"market": run.market}))
        jobs = [(_alone(cds, run.pool[self._groups[n]]), int(self._replicates[n])) for n in chosen]
        distinct = list(dict.fromkeys(jobs))
        found = dict(
            zip(distinct, in_order(self._workshop.workers, partial(_spreads, self._numbers), distinct), strict=True)
        )
        samples = [found[job] - self._noise[: job[1]] for job in jobs]
        variances = np.array([each.var(axis=0, ddof=1) / len(each) * student_widening(len(each)) for each in samples])
        wanted = np.ceil(self._replicates[chosen] * np.maximum(variances.max(axis=1) / _AIM_BP**2, 1))
        self._replicates[chosen] = np.minimum(wanted, _MOST_REPLICATES)
        return np.array([each.mean(axis=0) for each in samples]), np.sqrt(variances + self._control_se**2)
