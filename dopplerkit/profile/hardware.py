"""The tables that describe the hardware: laser, digitizer, pulse, gates and mount."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from dopplerkit.errors import suggest
from dopplerkit.profile.sample_type import SAMPLE_TYPES, SampleType
from dopplerkit.profile.section import Count, Index, Number, Positive, Section

MAX_RECORD_LENGTH = 2**22

Angle = Annotated[Number, Field(ge=-360, le=360)]
Offset = Annotated[Number, Field(ge=-1e5, le=1e5)]


class Laser(Section):
    wavelength_nm: Positive
    beam_radius_mm: Annotated[Number, Field(ge=0.01, le=1e4)] | None = None  # at a CW lidar's lens


class Digitizer(Section):
    sample_rate_hz: Annotated[Number, Field(ge=1, le=1e12)]
    sample_type: str
    intermediate_frequency_hz: Number = 0.0
    inverted: bool = False
    zero_level: Number = 0.0  # subtracted from every sample: mid-scale, for offset binary
    clip_levels: tuple[Number, Number] | None = None  # by default, an integer type's limits

    @field_validator("sample_type")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in SAMPLE_TYPES:
            raise ValueError(suggest(name, SAMPLE_TYPES))
        return name

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.clip_levels and self.clip_levels[0] >= self.clip_levels[1]:
            raise ValueError("clip_levels is [lowest, highest]")
        return self

    @property
    def sample(self) -> SampleType:
        return SAMPLE_TYPES[self.sample_type]


class Pulse(Section):
    fwhm_ns: Positive  # of the power
    rate_hz: Positive
    record_length: Annotated[Count, Field(le=MAX_RECORD_LENGTH)]  # samples stored for each pulse

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.fwhm_ns * 1e-9 * self.rate_hz >= 1:
            raise ValueError("pulse.fwhm_ns is longer than pulse.rate_hz leaves between pulses")
        return self


class Gates(Section):
    first_sample: Index = 0
    length: Annotated[Count, Field(ge=2)]
    step: Count
    count: Count
    zero_sample: Number = 0.0  # where the middle of the pulse leaves the lidar

    @property
    def end(self) -> int:
        """One past the last sample of the last gate."""
        return self.first_sample + (self.count - 1) * self.step + self.length


class Mount(Section):
    """How the lidar stands in its frame; ``frames.turn`` has the signs."""

    roll_deg: Angle = 0.0  # at the first ray
    tilt_deg: Angle = 0.0
    yaw_deg: Angle = 0.0
    roll_rpm: Annotated[Number, Field(ge=-1e4, le=1e4)] = 0.0  # of a lidar in a spinner
    position_m: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)  # from the hub, or the ground
