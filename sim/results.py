"""What pricing returns, for every model. A field's annotation is its unit."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from datetime import date
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Floats, Ints, Singles
from sim.basis.basis import basis_of
from sim.contracts.labels import contract_name
from sim.models.run import Run
from sim.provenance import Stretch
from sim.tabular import Tabular

_OF_CONTRACT, _OF_POOL = "fraction of the contract's notional", "fraction of the pool's notional"


@dataclass(frozen=True, kw_only=True)
class Quote(Tabular):
    """The price of the index or of a tranche. A field that ends in `_se` is a standard error.

    In a simulation, a field that ends in `_bias` estimates the size of the time step's bias, of either sign.
    The upfront is given where the contract has a running coupon, and is positive where the protection buyer pays.
    It is clean: on a dated contract the buyer pays `cash_pct`, the upfront less the accrued premium. Figures are per
    unit of the notional that is outstanding, which is `factor` of the original.
    `note` warns where the figures should not be taken at face value.
    """

    maturity: Annotated[float, "years"]
    maturity_date: str = ""
    attach: Annotated[float, _OF_POOL]
    detach: Annotated[float, _OF_POOL]
    spread_bp: Annotated[float, "basis points a year"]
    spread_bp_se: Annotated[float, "basis points a year"]
    running_bp: Annotated[float | None, "basis points a year"] = None
    upfront_pct: Annotated[float | None, "percent of the contract's notional"] = None
    upfront_pct_se: Annotated[float | None, "percent of the contract's notional"] = None
    accrued_pct: Annotated[float | None, "percent of the contract's notional"] = None
    cash_pct: Annotated[float | None, "percent of the contract's notional"] = None
    price_pct: Annotated[float | None, "percent of the contract's notional"] = None
    protection: Annotated[float, _OF_CONTRACT]
    protection_se: Annotated[float, _OF_CONTRACT]
    annuity: Annotated[float, "years"]
    annuity_se: Annotated[float, "years"]
    expected_loss: Annotated[float, _OF_CONTRACT]
    expected_loss_se: Annotated[float, _OF_CONTRACT]
    factor: Annotated[float, "fraction of the contract's original notional"] = 1.0
    variance_ratio: Annotated[float | None, "variance without control variates over that with them"] = None
    spread_bp_bias: Annotated[float | None, "basis points a year"] = None
    upfront_pct_bias: Annotated[float | None, "percent of the contract's notional"] = None
    note: str = ""

    def _rows(self) -> list[dict[str, Any]]:
        return _table([self])


def _table(quotes: Sequence[Quote]) -> list[dict[str, Any]]:
    """Without the columns that say nothing of any of these quotes."""
    kept = [each.name for each in fields(Quote) if any(getattr(quote, each.name) != each.default for quote in quotes)]
    return [{"contract": contract_name(q.attach, q.detach)} | {key: getattr(q, key) for key in kept} for q in quotes]


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpectedLosses:
    """Expected losses at each premium date: `index` is [time], and `tranches` is [tranche, time]."""

    time: Annotated[Floats, "years"]
    index: Annotated[Floats, _OF_POOL]
    index_se: Annotated[Floats, _OF_POOL]
    tranches: Annotated[Floats, _OF_CONTRACT]
    tranches_se: Annotated[Floats, _OF_CONTRACT]


@dataclass(frozen=True, eq=False, kw_only=True)
class LossDistribution:
    """The law of the pool's loss L, as [maturity, level].

    `probability` is that of `loss[k - 1] < L <= loss[k]`, which for k = 0 is no loss. `exceedance` is that of
    `L > loss[k]`.
    """

    maturity: Annotated[Floats, "years"]
    loss: Annotated[Floats, _OF_POOL]
    probability: Annotated[Floats, "probability"]
    probability_se: Annotated[Floats, "probability"]
    exceedance: Annotated[Floats, "probability"]
    exceedance_se: Annotated[Floats, "probability"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Convergence:
    """The spreads that a run of only the first `paths` paths gives, as [stage, contract]. The index comes first."""

    paths: Ints
    spread_bp: Annotated[Floats, "basis points a year"]
    spread_bp_se: Annotated[Floats, "basis points a year"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """One simulated path. At the time of a market jump or a catastrophe, values are those after it."""

    time: Annotated[Floats, "years"]
    market: Annotated[Floats, "multiple of the initial level"]
    variance: Annotated[Floats, "variance a year"]  # [time, factor]
    distance: Annotated[Singles, "logarithm of assets over the barrier"]  # [time, firm], NaN after a default
    jump_time: Annotated[Floats, "years"]
    jump_log_size: Annotated[Floats, "change in the logarithm of the market"]
    jump_kind: NDArray[np.str_]
    default_time: Annotated[Floats, "years"]
    default_firm: Ints
    default_cause: NDArray[np.str_]


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkpoint:
    """The exact sums over the first `blocks` blocks, and the digest of the code that made them."""

    kernels: str
    blocks: int
    replicates: int
    sums: Ints
    fingerprint: str = ""
    stretches: tuple[Stretch, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Tabular):
    """Prices in the run file's order, maturity first. `paths` is 0 where nothing is sampled.

    `to_frame()` has a row for each contract, with what the prices rest on in its notes.

    Attributes:
        run: What was priced.
        paths: How many paths the estimates rest on.
        finished: False where the run was stopped early.
        precision_reached: None unless a precision was asked for.
        method: The choices that were in force, such as the engine and the steps a year.
        index: The index's quotes.
        tranches: The tranches' quotes.
        expected_losses: Of the pool and of each tranche, at each premium date.
        loss_distribution: The law of the pool's loss at each maturity.
        convergence: The spreads from fewer paths.
        traces: Whole simulated paths, where `run.trace` asks for them.
    """

    run: Run
    paths: int = 0
    finished: bool = True
    precision_reached: bool | None = None
    method: Mapping[str, str | int | float] = field(default_factory=dict)
    index: tuple[Quote, ...]
    tranches: tuple[Quote, ...]
    expected_losses: ExpectedLosses
    loss_distribution: LossDistribution | None = None
    convergence: Convergence | None = None
    traces: tuple[Trace, ...] = ()
    _checkpoint: Checkpoint | None = field(default=None, repr=False)

    def index_quote(self, maturity: float | str | date) -> Quote:
        """The index at a maturity: a tenor, a date, or else a model time."""
        return self._find(self.index, "index", maturity, 0.0, 1.0)

    def tranche_quote(self, maturity: float | str | date, attach: float, detach: float) -> Quote:
        """The tranche between two points of the pool's loss, given as decimals."""
        return self._find(self.tranches, "tranche", maturity, attach, detach)

    def to_dict(self) -> dict[str, Any]:
        """The result as the command line prints it in JSON."""

        def row(quote: Quote, *left_out: str) -> dict[str, Any]:
            left_out += () if self.run.contracts.defaults else ("factor",)
            flag = {"extrapolated": True} if self.run.extrapolates(quote.maturity, quote.attach, quote.detach) else {}
            return {
                key: value for key, value in asdict(quote).items() if value not in (None, "") and key not in left_out
            } | flag

        return {
            "model": self.run.model,
            "paths": self.paths,
            "finished": self.finished,
            **({} if self.precision_reached is None else {"precision_reached": self.precision_reached}),
            "method": dict(self.method),
            "index": [row(quote, "attach", "detach") for quote in self.index],
            "tranches": [row(quote) for quote in self.tranches],
            "basis": basis_of(self.run).to_dict(),
        }

    def _rows(self) -> list[dict[str, Any]]:
        rows = _table(self.index + self.tranches)
        beyond = [self.run.extrapolates(row["maturity"], row["attach"], row["detach"]) for row in rows]
        return [row | {"extrapolated": flag} for row, flag in zip(rows, beyond, strict=True)] if any(beyond) else rows

    def _footnotes(self) -> list[str]:
        basis = basis_of(self.run)
        warnings = [
            *["The run was stopped before it had all its paths."] * (not self.finished),
            *["The precision that was asked for was not reached."] * (self.precision_reached is False),
            *basis.warnings,
        ]
        return [*filter(None, basis.notes.splitlines()), *basis.facts, *(f"Warning: {each}" for each in warnings)]

    def _find(
        self, quotes: tuple[Quote, ...], kind: str, maturity: float | str | date, attach: float, detach: float
    ) -> Quote:
        times = [] if isinstance(maturity, str | date) else [maturity]
        with suppress(ValueError):
            times.insert(0, self.run.contracts.time_of(maturity))
        for time in times:
            for quote in quotes:
                pairs = (quote.maturity, time), (quote.attach, attach), (quote.detach, detach)
                if all(math.isclose(a, b, abs_tol=1e-9) for a, b in pairs):
                    return quote
        held = [(quote.maturity_date or quote.maturity, quote.attach, quote.detach) for quote in quotes]
        raise KeyError(
            f"No {kind} has the maturity, attach and detach {(maturity, attach, detach)}. This result has {held}."
        )
