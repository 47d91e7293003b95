"""The firms of CGY (5)-(8), and a run of the structural model."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sim.arrays import Floats
from sim.models.market import Market
from sim.models.run import Group, Run, Settings
from sim.models.steps import StepIntensity
from sim.schema import Count, KeyProblem, Number, Rate, Volatility

MAX_STEPS_PER_YEAR = 1000
CONTROLS = ("intensity", "shi-chadam", "market")


class Firms(Group):
    """Firms that default when their assets first touch `leverage * barrier_fraction` of their initial value."""

    beta: Annotated[Number, Field(ge=-5, le=5)]
    volatility: Volatility
    leverage: Annotated[Number, Field(ge=1e-9, le=2)]
    barrier_fraction: Annotated[Number, Field(ge=1e-9, le=2)]
    payout: Rate
    jump_log_size: Annotated[Number, Field(ge=-20, le=1)] = -2.0
    jump_intensity: StepIntensity = 0.0

    @model_validator(mode="after")
    def _above_barrier(self) -> Self:
        if self.distance <= 0:
            raise KeyProblem(
                "leverage",
                f"the firm starts at or below its barrier, which is {self.leverage:g} x {self.barrier_fraction:g} of "
                "its assets. Make leverage x barrier_fraction less than 1.",
            )
        return self

    @property
    def distance(self) -> float:
        """The logarithm of initial assets over the barrier."""
        return -math.log(self.leverage * self.barrier_fraction)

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
            raise KeyProblem("share", "a share cannot know when the whole has its precision. Give --paths instead.")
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
    model: Literal["structural"] = "structural"
    market: Market
    pool: tuple[Firms, ...]
    run: Sampling = Field(default_factory=Sampling)

    def identity(self) -> dict[str, Any]:
        keys = super().identity()
        if self.run.share:
            keys["run"]["paths"] = self.run.paths  # they set where a share begins
        return keys
