"""The firms of CGY (5)-(8), and a run of the structural model."""
# ruff: noqa: RUF002  # the equations have Greek letters

import math
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sim.arrays import Floats
from sim.errors import argument
from sim.models.market import Market
from sim.models.run import MAX_NAMES, Group, Run, Settings
from sim.models.steps import JumpIntensity
from sim.schema import Count, Fraction, KeyProblem, Number, Rate, Search, Volatility

MAX_STEPS_PER_YEAR = 1000
CONTROLS = ("intensity", "shi-chadam", "market")


class Firms(Group):
    """Firms that default when their assets touch a barrier, at first `(leverage - cash) * barrier_fraction`."""

    curve_key: ClassVar[str | None] = "jump_intensity"
    scaled_part: ClassVar[str] = "the own jump intensities"

    beta: Annotated[Number, Field(ge=-5, le=5), Search(0.0, 3.0, 0.5)]
    volatility: Annotated[Volatility, Search(0.01, 1.0, 0.1)]
    leverage: Annotated[Number, Field(ge=1e-9, le=2), Search(0.01, 0.95, 0.1)]
    barrier_fraction: Annotated[Number, Field(ge=1e-9, le=2), Search(0.05, 1.0, 0.5)]
    payout: Rate
    jump_log_size: Annotated[Number, Field(ge=-20, le=1), Search(-5.0, 0.0, 1.0)] = -2.0
    jump_intensity: JumpIntensity = 0.0
    # CGY section 5. An absent key is None, so that it is no part of a run's identity.
    cash: Annotated[Fraction, Search(0.0, 0.15, 0.1)] | None = None
    ratchet: Annotated[Number, Field(ge=0), Search(0.0, 10.0, 0.1)] | None = None
    industry_size: Annotated[Count, Field(ge=1, le=MAX_NAMES)] | None = None
    # At either end the pool takes other random numbers, so a search stays off them.
    industry_correlation: Annotated[Fraction, Search(0.01, 0.99, 1.0)] | None = None

    @model_validator(mode="after")
    def _above_barrier(self) -> Self:
        if self.net_leverage <= 0:
            raise KeyProblem(
                "cash",
                f"{self.cash:g} of assets covers all the debt, which is {self.leverage:g}, and leaves no barrier. "
                "Make cash less than leverage.",
            )
        if self.distance <= 0:
            net = "(leverage - cash)" if self.cash else "leverage"
            raise KeyProblem(
                "leverage",
                f"the firm starts at or below its barrier, which is {self.net_leverage:g} x {self.barrier_fraction:g} "
                f"of its assets. Make {net} x barrier_fraction less than 1.",
            )
        return self

    @model_validator(mode="after")
    def _industries_have_a_size(self) -> Self:
        if self.industry_correlation is not None and self.industry_size is None:
            raise KeyProblem("industry_correlation", "the group has no industries. Give industry_size too.")
        return self

    @property
    def net_leverage(self) -> float:
        return self.leverage - (self.cash or 0.0)

    @property
    def distance(self) -> float:
        """The logarithm of initial assets over the barrier."""
        return -math.log(self.net_leverage * self.barrier_fraction)

    @property
    def cap(self) -> float:
        """The largest distance: beyond it the barrier follows the assets up."""
        return math.inf if self.ratchet is None else self.distance + math.log1p(self.ratchet)

    @property
    def industry_share(self) -> float:
        """The part of a firm's own variance and jumps that it shares with others."""
        if min(self.industry_size or 1, self.names) == 1:
            return 0.0
        return 1.0 if self.industry_correlation is None else self.industry_correlation

    @property
    def partly_correlated(self) -> bool:
        return 0 < self.industry_share < 1

    def own_drift(self, intensity: Floats) -> Floats:
        """The terms of (7) that are the firm's own, at some intensities of its jumps."""
        return -self.payout - self.volatility**2 / 2 - math.expm1(self.jump_log_size) * intensity


def _control_list(value: Any) -> Any:
    """Names in a list or between commas, brought to one spelling."""
    if not isinstance(value, str | list):
        return value
    names = {str(name).strip() for name in (value.split(",") if isinstance(value, str) else value or ["none"])}
    if names in ({"all"}, {"none"}):
        return names.pop()
    for name in sorted(names - set(CONTROLS)):
        raise ValueError(f"{name!r} is not a control. Give all or none alone, or some of {','.join(CONTROLS)}.")
    return "all" if names == set(CONTROLS) else ",".join(name for name in CONTROLS if name in names)


def _share(text: str) -> str:
    found = re.fullmatch(r"\s*(\d{1,7})\s*/\s*(\d{1,7})\s*", text)
    if not (found and 1 <= int(found[1]) <= int(found[2])):
        raise ValueError(f"{text!r} is not a share. Write K/N with K from 1 to N, such as 3/8.")
    return f"{int(found[1])}/{int(found[2])}"


class Sampling(Settings):
    """The `[run]` table of a simulation."""

    sampled: ClassVar[bool] = True
    incidental: ClassVar[frozenset[str]] = Settings.incidental | {"paths", "precision", "trace", "checkpoint_seconds"}

    paths: Annotated[Count, Field(ge=1, le=10**12)] | None = None
    precision: Annotated[Number, Field(ge=1e-6, le=0.2)] | None = None
    seed: Annotated[Count, Field(ge=0, le=2**63 - 1)] = 1
    engine: Literal["auto", "direct", "conditional"] = "auto"
    sampling: Literal["stratified", "random"] = "stratified"
    controls: Annotated[str, BeforeValidator(_control_list)] = "all"
    steps_per_year: Annotated[Count, Field(ge=1, le=MAX_STEPS_PER_YEAR)] | None = None
    trace: Annotated[Count, Field(ge=0, le=10_000)] = 0
    checkpoint_seconds: Annotated[Number, Field(gt=0)] = 60.0
    share: Annotated[str, AfterValidator(_share)] | None = None

    @model_validator(mode="after")
    def _shares_have_a_known_end(self) -> Self:
        if self.share and self.precision:
            mend = f"Give {argument('paths')} instead."
            raise KeyProblem("share", f"a share cannot know when the whole has its precision. {mend}")
        return self

    @property
    def part(self) -> tuple[int, int] | None:
        """The share's number, from 1, and the count of shares."""
        number, _, count = (self.share or "").partition("/")
        return (int(number), int(count)) if count else None

    @property
    def control_names(self) -> tuple[str, ...]:
        return {"all": CONTROLS, "none": ()}.get(self.controls, tuple(self.controls.split(",")))


class StructuralRun(Run):
    """The structural model: firms whose assets follow a jumping market, and that default at a barrier.

    The market M, each of its one or two variances V, and a firm's assets A follow, under the risk-neutral measure,

        dM/M = (r - δ) dt + dX + dC
        dV   = κ (V̄ - V) dt + σ √V dW_V + y_V dq,      corr(dW, dW_V) = ρ
        dA/A = (r - δ_A) dt + β dX + dC + σ_i dW_i + (exp(y_i) - 1) (dq_i - λ_i dt)

        dX = Σ √V dW + (exp(y) - 1) dq - λ E[exp(y) - 1] dt,      summed over the variances, each with its own W
        dC = (exp(y_C) - 1) (dq_C - λ_C dt)

    where q, q_C and q_i count jumps at the rates λ, λ_C and λ_i. The firm defaults when A first falls to
    `leverage * barrier_fraction` of its start, which is watched continuously, or where 1 + β (exp(y) - 1) is not
    positive. It recovers `pool.recovery`, or `market.catastrophe.recovery` at the instant of a catastrophe.

    | Symbol | Key |
    |---|---|
    | r, δ | `market.rate`, `market.dividend_yield` |
    | V(0), κ, V̄, σ, ρ | `initial`, `kappa`, `mean`, `vol` and `rho` of `market.variance` |
    | y_V | Exponential, of mean `market.variance.jump_mean` |
    | λ; y | `market.jumps.intensity`; normal, with `market.jumps.mean` and `market.jumps.std` |
    | λ_C, y_C | `market.catastrophe.intensity`, `market.catastrophe.log_size` |
    | δ_A, β, σ_i | `pool.payout`, `pool.beta`, `pool.volatility` |
    | λ_i, y_i | `pool.jump_intensity`, `pool.jump_log_size` |

    The paper's variants are `market.short_rate`, and a group's `cash`, `ratchet` and `industry_size`.

    Example:
        >>> import sim
        >>> run = sim.load_run("cgy-series-5", overrides={"pool.beta": 0.7})
        >>> quote = sim.price(run, paths=10_000, seed=1).tranche_quote(5, 0.03, 0.07)
        >>> print(f"{quote.spread_bp:.0f}bp, with a standard error of {quote.spread_bp_se:.1f}bp")
        132bp, with a standard error of 0.1bp

    References:
        P. Collin-Dufresne, R. S. Goldstein and F. Yang (2011), "On the Relative Pricing of Long Maturity Index Options
        and Collateralized Debt Obligations", (1)-(8) and section 5.
    """

    model: Literal["structural"] = "structural"
    market: Market
    pool: tuple[Firms, ...]
    run: Sampling = Field(default_factory=Sampling)

    def identity(self) -> dict[str, Any]:
        keys = super().identity()
        if self.run.share:
            keys["run"]["paths"] = self.run.paths  # they set where a share begins
        return keys
