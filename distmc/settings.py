"""The base of every table of keys in a study file."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

# Strict, so that `true` or "0.5" is never taken for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, Field(strict=True, gt=0)]


class Settings(BaseModel):
    """Immutable keys; an unknown one is an error.

    A validator raises `ValueError` with the fault and the cure. The study adds file and key.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)
