"""A run of the one-factor Gaussian copula."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from sim.models.rates import Rates
from sim.models.run import HazardGroup, Run, Settings
from sim.schema import Correlation, Fraction, KeyProblem


class CopulaMarket(Rates):
    """`correlation` is that between two names that have no loading of their own."""

    correlation: Fraction | None = None


class CopulaGroup(HazardGroup):
    """Names with one hazard rate. `loading` is their correlation with the common factor."""

    loading: Correlation | None = None


class CopulaRun(Run):
    model: Literal["copula"] = "copula"
    market: CopulaMarket
    pool: tuple[CopulaGroup, ...]
    run: Settings = Field(default_factory=Settings)

    @model_validator(mode="after")
    def _one_source_of_loadings(self) -> Self:
        needed = any(group.loading is None for group in self.pool)
        if needed and self.market.correlation is None:
            raise KeyProblem("market.correlation", "this key is missing. Add it, or give every group a loading.")
        if not needed and self.market.correlation is not None:
            raise KeyProblem(
                "market.correlation",
                "it would have no effect, since every group has its own loading. Remove it or the loadings.",
            )
        return self

    @property
    def loadings(self) -> list[float]:
        shared = math.sqrt(self.market.correlation or 0.0)
        return [shared if group.loading is None else group.loading for group in self.pool]
