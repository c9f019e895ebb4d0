"""What the tables of a profile have in common."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

# Strict, so that true or "12" is not taken for a number.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NotNegative = Annotated[float, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, gt=0)]
Index = Annotated[int, Field(strict=True, ge=0)]


class Section(BaseModel):
    """A table of a profile: frozen, with no unknown keys, NaN or infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _unset(cls, table: Any) -> Any:
        """TOML has no null, so the value "none" takes back an optional key of a base."""
        if not isinstance(table, dict):
            return table
        optional = {name for name, field in cls.model_fields.items() if field.default is None}
        return {
            key: None if key in optional and isinstance(value, str) and value == "none" else value
            for key, value in table.items()
        }
