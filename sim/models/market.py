"""The market of CGY (1)-(4)."""

import math
from typing import Annotated

from pydantic import Field

from sim.contracts.curve import Curve
from sim.models.steps import StepIntensity
from sim.schema import Correlation, Fraction, Intensity, Number, Rate, Table, Volatility

Variance = Annotated[Number, Field(ge=0, le=4)]


class Rates(Table):
    """What every model's market has: the riskless rate, continuously compounded."""

    rate: Rate

    @property
    def curve(self) -> Curve:
        return Curve.flat(self.rate)


class VarianceFactor(Table):
    """A square-root variance, CGY (2) or (3). It jumps with the market, by an exponential of mean `jump_mean`."""

    initial: Variance
    kappa: Annotated[Number, Field(ge=0, le=100)]
    mean: Variance
    vol: Annotated[Number, Field(ge=0, le=5)]
    rho: Correlation
    jump_mean: Variance = 0.0


class Jumps(Table):
    """The market's ordinary jumps, normal in the logarithm."""

    intensity: Intensity
    mean: Annotated[Number, Field(ge=-3, le=1)]
    std: Volatility

    @property
    def mean_return(self) -> float:
        """CGY (4)."""
        return math.expm1(self.mean + self.std**2 / 2)


class Catastrophe(Table):
    """A fall of one size in the market and in every firm, whose defaults have their own recovery."""

    intensity: StepIntensity = 0.0
    log_size: Annotated[Number, Field(ge=-20, le=0)] = -2.0
    recovery: Fraction = 0.2


class Market(Rates):
    """SVCJ with one variance factor, SV2CJ with two."""

    dividend_yield: Rate = 0.0
    variance: Annotated[tuple[VarianceFactor, ...], Field(min_length=1, max_length=2)]
    jumps: Jumps = Field(default_factory=lambda: Jumps(intensity=0, mean=0, std=0))
    catastrophe: Catastrophe = Field(default_factory=Catastrophe)
