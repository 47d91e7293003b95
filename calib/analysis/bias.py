"""The bias that a simulation's time step puts in its quotes."""

from dataclasses import asdict, dataclass
from typing import Any

from calib.analysis.model_table import abilities_of
from calib.analysis.revaluation import whole_run
from sim.basis.basis import basis_of
from sim.contracts.seasoning import check_counted_once
from sim.errors import InputError
from sim.models.run import Run
from sim.montecarlo.workers import Threads
from sim.runfile.arguments import checks_types
from sim.runfile.loading import Source
from sim.session import Session
from sim.structural.repricing.step_bias import BiasReport
from sim.tabular import Tabular


@dataclass(frozen=True, kw_only=True)
class Bias(BiasReport, Tabular):
    """By how much the step raises each quote of `index` and `tranches`, with standard errors.

    A row has `spread_bias_bp` and, on a coupon, `upfront_bias_pct`. The step is that of `steps_per_year` in `engine`.
    """

    run: Run

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `tranchesim bias`."""
        rows = {
            kind: [{key: value for key, value in asdict(row).items() if value is not None} for row in contracts]
            for kind, contracts in (("index", self.index), ("tranches", self.tranches))
        }
        method = {"paths": self.paths, "engine": self.engine, "steps_per_year": self.steps_per_year}
        return method | rows | {"basis": basis_of(self.run).to_dict()}

    def _rows(self) -> list[dict[str, Any]]:
        kinds = ("index", self.index), ("tranche", self.tranches)
        return [{"contract": kind} | asdict(row) for kind, rows in kinds for row in rows]

    def _footnotes(self) -> list[str]:
        method = (
            f"The bias of {self.steps_per_year} steps a year in the {self.engine} engine, from {self.paths:,} paths."
        )
        return [f"{method} One within two errors of zero is unresolved.", *basis_of(self.run).warnings]


@checks_types
def measure_bias(run: Source, *, paths: int | None = None, seed: int | None = None, threads: int | None = None) -> Bias:
    """Price a structural run at its own time step and at a quarter of it, on the same random numbers.

    That takes about seven times as long as pricing it.

    Args:
        run: A preset's name, a run file, a dictionary of the same shape, or a Run.
        paths: Replaces `run.paths`.
        seed: Replaces `run.seed`.
        threads: The result does not depend on it.

    Returns:
        The bias of each quote, which is positive where the step makes it too high.

    Raises:
        InputError: On bad input, and for a model that has no time step.

    Example:
        >>> equity = measure_bias("cgy-series-5", paths=50_000).tranches[0]
    """
    loaded = whole_run(run, paths=paths, seed=seed, threads=threads)
    return bias_in(Session(Threads(loaded.run.threads)), loaded)


def bias_in(session: Session, run: Run, place: str = "run") -> Bias:
    if not (measure := abilities_of(run).step_bias):
        raise InputError(f"the {run.model} model has no time step to measure.", "Give a structural run.", place)
    check_counted_once(run.pool, run.contracts.defaults)  # no pricer runs here, so price_in does not
    return Bias(run=run, **vars(measure(run, session)))
