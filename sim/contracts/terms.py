"""The `[contracts]` table: what is to be priced."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from sim.schema import Fraction, KeyProblem, Maturity, Number, Table

Convention = Literal["continuous", "period-end", "mid-period"]


def _in_basis_points(coupon: float) -> float:
    if 0 < coupon < 1:
        raise ValueError(f"{coupon:g} is less than one basis point. If it is a decimal, write {coupon * 1e4:g}.")
    return coupon


Coupon = Annotated[Number, Field(ge=0, le=100_000), AfterValidator(_in_basis_points)]
Maturities = Annotated[tuple[Maturity, ...], Field(max_length=200)]


class Tranche(Table):
    """A slice of the pool's loss. With a running coupon it is quoted as an upfront."""

    attach: Fraction
    detach: Fraction
    running_bp: Coupon | None = None

    @model_validator(mode="after")
    def _upright(self) -> Self:
        if self.detach - self.attach < 1e-6:
            raise ValueError(
                f"attach ({self.attach:g}) is not below detach ({self.detach:g}). Give the lower point as attach."
            )
        return self


class Contract(NamedTuple):
    """One row of the results. Layer 0 is the whole pool, and layer k the k-th tranche."""

    maturity: float
    layer: int
    attach: float
    detach: float
    running_bp: float | None

    @property
    def is_index(self) -> bool:
        return self.layer == 0


class Contracts(Table):
    """The index and the tranches, each at its maturities."""

    index_maturities: Maturities = ()
    tranche_maturities: Maturities = ()
    tranches: Annotated[tuple[Tranche, ...], Field(max_length=200)] = ()
    index_running_bp: Coupon | None = None
    legs: Convention = "continuous"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.tranches and not self.tranche_maturities:
            raise KeyProblem("tranche_maturities", "the tranches have no maturity. Give one, such as [5].")
        if not self.index_maturities and not self.tranches:
            raise ValueError("there is nothing to price. Give index_maturities, or tranches with tranche_maturities.")
        return self

    @property
    def layers(self) -> list[tuple[float, float]]:
        """The attachment and detachment of the whole pool, then of each tranche."""
        return [(0.0, 1.0), *((tranche.attach, tranche.detach) for tranche in self.tranches)]

    @property
    def rows(self) -> list[Contract]:
        """Every contract in the order of the results: the index, then the tranches, maturity first."""
        index = [Contract(maturity, 0, 0.0, 1.0, self.index_running_bp) for maturity in self.index_maturities]
        return index + [
            Contract(maturity, layer, tranche.attach, tranche.detach, tranche.running_bp)
            for maturity in self.tranche_maturities
            for layer, tranche in enumerate(self.tranches, start=1)
        ]

    @property
    def horizon(self) -> float:
        return max(row.maturity for row in self.rows)

    @property
    def distribution_maturities(self) -> list[float]:
        """When the pool's loss distribution is reported."""
        return sorted(set(self.tranche_maturities)) if self.tranches else [self.horizon]
