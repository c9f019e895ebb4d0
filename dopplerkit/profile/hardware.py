"""The tables that describe the hardware: laser, digitizer, pulse, gates, reference and mount."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dopplerkit.errors import suggest
from dopplerkit.profile.sample_type import SAMPLE_TYPES, SampleType
from dopplerkit.profile.section import Count, Index, Number, Positive, Section

MAX_RECORD_LENGTH = 2**22
MAX_CHANNELS = 1024
# The digitizer's keys that describe a sample, and not where it lies.
SAMPLE_KEYS = (
    *("sample_rate_hz", "sample_type", "intermediate_frequency_hz", "inverted"),
    *("zero_level", "clip_levels", "bits", "packing"),
)
KEYS_TOGETHER = (
    ("bits", "packing"),
    ("counter_byte", "counter_bits"),
    ("stamp_byte", "stamp_bits", "stamp_rate_hz"),
)

Angle = Annotated[Number, Field(ge=-360, le=360)]
TagBytes = Annotated[Index, Field(le=2**16)]
FieldBits = Annotated[Count, Field(ge=8, le=64)]
Offset = Annotated[Number, Field(ge=-1e5, le=1e5)]


class Laser(Section):
    wavelength_nm: Positive
    """The laser's wavelength, in nm."""
    beam_radius_mm: Annotated[Number, Field(ge=0.01, le=1e4)] | None = None
    """The beam's radius at the lens, in mm, to 1/e² of its intensity. It sets a CW lidar's probe
    length.
    """


class Digitizer(Section):
    sample_rate_hz: Annotated[Number, Field(ge=1, le=1e12)]
    """The sample rate of one channel, in Hz. An I/Q pair is one sample."""
    sample_type: str
    """SigMF's name: ``r`` (real) or ``c`` (I/Q), then ``i8``, ``u8``, or one of ``i16``, ``u16``,
    ``i32``, ``u32``, ``f32`` and ``f64`` with ``_le`` or ``_be``.
    """
    intermediate_frequency_hz: Number = 0.0
    """The frequency of still air. With real samples, 0 hides the velocity's sign."""
    inverted: bool = False
    """Flips the sign of v = −λ (f − f_IF) / 2."""
    zero_level: Number = 0.0
    """Counts to subtract from every sample. For offset binary, give mid-scale."""
    clip_levels: tuple[Number, Number] | None = None
    """``[lowest, highest]`` in counts. By default, the ADC's limits."""
    bits: Annotated[Count, Field(ge=2)] | None = None
    """The ADC's bits, where the sample type has more. They set the default clip levels."""
    packing: Literal["left", "right", "packed"] | None = None
    """Where those bits lie: at the type's top, at its bottom, or two numbers in three bytes."""

    channels: Annotated[Count, Field(le=MAX_CHANNELS)] = 1
    """How many channels the digitizer delivers."""
    channel: Index = 0
    """The channel that holds the signal, counted from 0."""
    interleave: Literal["samples", "records"] = "samples"
    """Whether the channels take turns sample by sample, or in whole records."""
    records_per_buffer: Count = 1
    """How many records one channel has before the next has its turn."""
    record_length: Annotated[Count, Field(le=MAX_RECORD_LENGTH)] | None = None
    """A CW lidar's samples of one channel in a record; by default, ``spectrum.fft_size``."""

    header_bytes: TagBytes = 0
    """Bytes before each record's samples."""
    footer_bytes: TagBytes = 0
    """Bytes after each record's samples."""
    counter_byte: Index | None = None
    """Where the record's number starts, in a trigger's headers and footers put end to end."""
    counter_bits: FieldBits | None = None
    """The width of the record's number, in bits."""
    stamp_byte: Index | None = None
    """Where the record's time stamp starts, counted like ``counter_byte``."""
    stamp_bits: FieldBits | None = None
    """The width of the time stamp, in bits."""
    stamp_rate_hz: Annotated[Number, Field(ge=1, le=1e15)] | None = None
    """The rate of the time stamp's clock."""

    @field_validator("sample_type")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in SAMPLE_TYPES:
            raise ValueError(suggest(name, SAMPLE_TYPES))
        return name

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.clip_levels and self.clip_levels[0] >= self.clip_levels[1]:
            raise ValueError("clip_levels must be [lowest, highest]")
        return self

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        for keys in KEYS_TOGETHER:
            if len({getattr(self, key) is None for key in keys}) > 1:
                raise ValueError(f"give all or none of digitizer.{', digitizer.'.join(keys)}")
        return self

    @model_validator(mode="after")
    def _bits_fit(self) -> Self:
        dtype = self.sample.dtype
        if self.bits and (dtype.kind == "f" or self.bits > 8 * dtype.itemsize):
            raise ValueError(
                f"digitizer.bits = {self.bits} needs an integer digitizer.sample_type that holds "
                f"them, not '{self.sample_type}'"
            )
        if self.packing == "packed" and (self.bits != 12 or not self.sample_type.endswith("16_le")):
            raise ValueError(
                "digitizer.packing = 'packed' needs digitizer.bits = 12, and a "
                "digitizer.sample_type that ends in 16_le"
            )
        return self

    @model_validator(mode="after")
    def _channels_fit(self) -> Self:
        self.check_channel("digitizer.channel", self.channel)
        if self.records_per_buffer > 1 and self.interleave != "records":
            raise ValueError("digitizer.records_per_buffer is for digitizer.interleave = 'records'")
        if self.record_length and self.interleave != "records" and not self.tag_nbytes:
            raise ValueError(
                "digitizer.record_length has no effect without digitizer.header_bytes, "
                "digitizer.footer_bytes or digitizer.interleave = 'records'"
            )
        return self

    def check_channel(self, key: str, channel: int) -> None:
        if channel >= self.channels:
            raise ValueError(
                f"{key} is {channel}, but digitizer.channels is {self.channels}, counted from 0"
            )

    @property
    def sample(self) -> SampleType:
        return SAMPLE_TYPES[self.sample_type]

    @property
    def clip_range(self) -> tuple[float, float]:
        """The lowest and the highest number that the ADC gives."""
        dtype = self.sample.dtype
        if self.clip_levels or dtype.kind == "f":
            return self.clip_levels or (-np.inf, np.inf)
        limits = np.iinfo(dtype)
        spare = limits.bits - (self.bits or limits.bits)
        shift = spare if self.packing == "left" else 0
        return limits.min >> spare << shift, limits.max >> spare << shift

    @property
    def tag_nbytes(self) -> int:
        return self.header_bytes + self.footer_bytes

    def field_bytes(self, name: str) -> range:
        """Where the ``counter`` or the ``stamp`` lies in a trigger's tag; empty without one."""
        first, bits = getattr(self, f"{name}_byte") or 0, getattr(self, f"{name}_bits") or 0
        return range(first, first + -(-bits // 8))


class Pulse(Section):
    fwhm_ns: Positive
    """The full width of the pulse's power at half its height, in ns."""
    rate_hz: Positive
    """The pulse repetition frequency, in Hz."""
    record_length: Annotated[Count, Field(le=MAX_RECORD_LENGTH)]
    """The samples that are stored for each pulse."""
    energy_uj: Positive | None = None
    """One pulse's energy in µJ, as it leaves the telescope."""
    focus_m: Positive | None = None
    """The telescope's focus in metres; without it, the beam is collimated."""
    efficiency: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The whole lidar's efficiency, from a calibration."""

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.fwhm_ns * 1e-9 * self.rate_hz >= 1:
            raise ValueError(
                "pulse.fwhm_ns is longer than the time between pulses at pulse.rate_hz"
            )
        return self


class Gates(Section):
    first_sample: Index = 0
    """Where the first gate starts in the record, counted from 0."""
    length: Annotated[Count, Field(ge=2)]
    """The samples in a gate. They are windowed, then padded to ``spectrum.fft_size``."""
    step: Count
    """Samples from the start of one gate to that of the next. Gates may overlap."""
    count: Count
    """The number of gates."""
    zero_sample: Number = 0.0
    """The sample at which the middle of the pulse leaves the lidar, which is range 0."""

    @property
    def end(self) -> int:
        """One past the last sample of the last gate."""
        return self.first_sample + (self.count - 1) * self.step + self.length


class Reference(Section):
    """A gate that sees the outgoing pulse."""

    channel: Index | None = None
    """The channel that sees the pulse, from 0; by default, the signal's."""
    first_sample: Index = 0
    """Where in each record the gate starts."""
    length: Annotated[Count, Field(ge=16, le=2**16)]
    """The gate's samples, up to half the record."""


class Mount(Section):
    """How the lidar stands in its frame; ``frames.turn`` has the signs."""

    roll_deg: Angle = 0.0
    """Lowers the right side; applied first. In a spinner, it is the angle at the first ray."""
    tilt_deg: Angle = 0.0
    """Raises the nose; applied second."""
    yaw_deg: Angle = 0.0
    """Turns the nose to the right; applied last."""
    roll_rpm: Annotated[Number, Field(ge=-1e4, le=1e4)] = 0.0
    """The speed of the roll in revolutions per minute, for a lidar in a spinner."""
    position_m: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)
    """``[x, y, z]`` in metres, from the hub or from the ground."""
