"""What the tables of a profile have in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

# Strict, so that true or "12" is not taken for a number.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NotNegative = Annotated[float, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, gt=0)]
Index = Annotated[int, Field(strict=True, ge=0)]


class Section(BaseModel):
    """A table of a profile: frozen, with no unknown keys, NaN or infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
