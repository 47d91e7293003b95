"""CDS spreads by simulation, for the names that the forward equation does not serve."""

from functools import partial

import numpy as np

from calib.problem.quoted import FIT_STREAM, changed
from calib.solvers.executor import Executor
from calib.structural.unknowns import structural
from sim.arrays import Floats, Ints
from sim.contracts.legs import ANNUITY, PROTECTION
from sim.models.structural import Firms, StructuralRun
from sim.montecarlo.tally import student_widening
from sim.montecarlo.workers import in_order
from sim.structural.repricing.common_numbers import CommonNumbers, shared_layout
from sim.structural.repricing.single_names import AIM_BP
from sim.structural.sampler import DEFAULT_PATHS

_FEWEST_REPLICATES, _MOST_REPLICATES = 8, 128


def _alone(run: StructuralRun, group: Firms) -> StructuralRun:
    # The conditional engine follows one of them, and the direct engine needs many.
    keys = {"names": 64, "notional": 1.0, "label": "", "industry_size": None, "industry_correlation": None}
    return run.model_copy(update={"pool": (group.model_copy(update=keys),)})


def _spreads(numbers: CommonNumbers, job: tuple[StructuralRun, int]) -> Floats:
    values = numbers.thin(*job)
    return np.asarray(1e4 * values[..., PROTECTION] / values[..., ANNUITY])


class NameSimulator:
    """CDS spreads of structural names. Each gets a few paths, and a typical name on all the paths is their control."""

    def __init__(self, run: StructuralRun, groups: Ints, typical: int, executor: Executor) -> None:
        """The run's contracts are the CDS. `groups` and `typical` are places in its pool."""
        run = changed(run, {"run.engine": "auto", "run.sampling": "stratified"})
        control, self._run, self._executor = _alone(run, run.pool[typical]), run, executor
        kinds = dict.fromkeys(
            run.pool[n].model_copy(update={"jump_intensity": control.pool[0].jump_intensity}) for n in groups
        )
        layout = shared_layout([*{_alone(run, kind): None for kind in kinds}], executor.workers)
        self._numbers = CommonNumbers(control, run.run.seed ^ FIT_STREAM, layout)
        exact = self._numbers.price(control, run.run.paths or DEFAULT_PATHS, executor.session, index_only=True)
        self._noise = _spreads(self._numbers, (control, _MOST_REPLICATES)) - [price.spread_bp for price in exact]
        self._replicates = np.full(len(run.pool), _FEWEST_REPLICATES)
        self._control_se = np.array([price.spread_bp_se for price in exact])

    def __call__(self, run: StructuralRun, chosen: Ints) -> tuple[Floats, Floats]:
        """Of some of those groups, in the run's market, [name, tenor], with their errors. A noisy name gains paths."""
        cds = structural(self._run.model_copy(update={"market": run.market}))
        jobs = [(_alone(cds, run.pool[n]), int(self._replicates[n])) for n in chosen]
        distinct = list(dict.fromkeys(jobs))
        found = dict(
            zip(distinct, in_order(self._executor.workers, partial(_spreads, self._numbers), distinct), strict=True)
        )
        samples = [found[job] - self._noise[: job[1]] for job in jobs]
        variances = np.array([each.var(axis=0, ddof=1) / len(each) * student_widening(len(each)) for each in samples])
        wanted = np.ceil(self._replicates[chosen] * np.maximum(variances.max(axis=1) / AIM_BP**2, 1))
        self._replicates[chosen] = np.minimum(wanted, _MOST_REPLICATES)
        return np.array([each.mean(axis=0) for each in samples]), np.sqrt(variances + self._control_se**2)
