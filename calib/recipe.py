"""How a calibration is to be done."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from sim.complaints import first_complaint
from sim.errors import InputError
from sim.schema import Count, KeyProblem, Maturity, Table


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if not bounds[0] <= bounds[1]:
        raise ValueError(f"{bounds[0]:g} is above {bounds[1]:g}. Give the lower end first.")
    return bounds


End = Annotated[float, Field(allow_inf_nan=True)]
Range = Annotated[tuple[End, End], AfterValidator(_rising)]
Keys = Annotated[tuple[str, ...], BeforeValidator(lambda keys: (keys,) if isinstance(keys, str) else keys)]


class Recipe(Table):
    """Each field is a flag of `calibrate`, and an argument of the function."""

    restrict: Literal["no-catastrophe", "no-jumps"] | None = None
    method: Literal["iterate", "one-pass"] = "iterate"
    adjust: Literal["index", "none"] = "index"
    free: Keys = ()
    hold: Keys = ()
    bounds: Mapping[str, Range] = Field(default_factory=dict)
    years_left: Mapping[Maturity, Maturity] = Field(default_factory=dict)
    dated: bool = False
    starts: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    option_weights: Literal["given", "bid-ask"] = "given"
    expiries: Range | None = None
    moneyness: Range | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.method == "one-pass" and (self.free or self.restrict == "no-jumps"):
            other = "--free" if self.free else "--restrict no-jumps"
            raise KeyProblem("method", f"one-pass fits the intensities and nothing else. Leave out it or {other}.")
        return self

    @classmethod
    def checked(cls, **fields: Any) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            key, complaint = first_complaint(error, cls)
            raise InputError(f"{key}: {complaint}") from None
