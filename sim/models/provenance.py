"""The `[origin]` and `[fit]` tables: where a run's values came from. Neither moves a price."""

from typing import Literal

from sim.contracts.maturities import Day
from sim.models.rates import ZeroCurve
from sim.schema import Count, Number, Table

Role = Literal["run", "quotes", "options", "names"]
Kind = Literal["index", "tranche", "option"]

_SLACK = 0.01  # in years: a maturity that much longer is the same contract


class Origin(Table):
    """The preset that a run was made from, and what overrides have left no other trace of."""

    preset: str | None = None
    overridden_rate: Number | ZeroCurve | None = None  # the value, so that a later edit is not taken for it
    overridden: tuple[str, ...] | None = None  # keys, of a fitted run that has no `[fit]`

    def __eq__(self, other: object) -> bool:
        """A run is the same whether a value was written or overridden."""
        return isinstance(other, Origin) and self.preset == other.preset

    def __hash__(self) -> int:
        return hash(self.preset)


class InputFile(Table):
    role: Role
    name: str
    sha256: str | None = None  # None for a pipe, which can be read only once


class FittedQuote(Table):
    """`market` and `model` are points upfront where there is a `running_bp`, and otherwise spreads in bp.

    `widths` is the residual over the bid-ask width, or over the assumed one. `converted` is the quote in the model's
    terms, where the calendar or ISDA's conversion makes those differ.
    """

    maturity: Number
    attach: Number
    detach: Number
    running_bp: Number | None = None
    market: Number
    bid_ask: Number | None = None
    model: Number
    model_se: Number = 0.0
    widths: Number
    fitted: bool
    market_delta: Number | None = None
    converted: tuple[Number, Number, Number] | None = None

    @property
    def terms(self) -> tuple[float, float, float]:
        """The model time, and the coupon in bp and the upfront in points at which the market trades the contract."""
        coupon, upfront = (self.market, 0.0) if self.running_bp is None else (self.running_bp, self.market)
        return self.converted or (self.maturity, coupon, upfront)


class UnmatchedSpread(Table):
    label: str
    maturity: Number
    market: Number
    model: Number


class FittedNames(Table):
    """The counts of CDS spreads and of those that are not matched, and the worst of those."""

    spreads: Count
    missed: Count
    worst: tuple[UnmatchedSpread, ...] = ()


class FittedOptions(Table):
    count: Count
    rmse: Number


class FitRecord(Table):
    """What a calibration leaves in its run. `digests` are of the run's values then, by key."""

    calibration: str | None = None
    file: str | None = None
    earlier: str | None = None  # the calibration that had fitted the run from which this one started
    date: Day | None = None
    # What the quotes were on, where their table said
    index: str | None = None
    series: str | None = None
    currency: str | None = None
    parameters: tuple[str, ...] = ()  # the keys that were fitted
    # The longest maturities that were fitted
    index_years: Number | None = None
    tranche_years: Number | None = None
    option_years: Number | None = None
    warnings: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()
    quotes: tuple[FittedQuote, ...] = ()
    names: FittedNames | None = None
    options: FittedOptions | None = None
    digests: tuple[str, ...] = ()

    def reach(self, kind: Kind) -> float | None:
        """The longest fitted maturity of that kind or, where there is none, of the kind that says most about it."""
        index, tranche, option = self.index_years, self.tranche_years, self.option_years
        return {"index": index or tranche or option, "tranche": tranche or index or option, "option": option}[kind]

    def is_beyond(self, kind: Kind, time: float) -> bool:
        return time > (self.reach(kind) or time) + _SLACK
