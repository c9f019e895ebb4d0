"""The tables that steer the engine: ``[spectrum]``, ``[moments]`` and ``[cleaning]``."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from dopplerkit.profile.section import Count, NotNegative, Number, Positive, Section

MAX_FFT_SIZE = 2**20
MAX_AVERAGES = 10**8
MAX_FIT_SIZE = 2**13  # the fit's table of line shapes grows with the transform

Window = Literal["boxcar", "hann", "hamming", "blackman", "blackmanharris", "nuttall", "flattop"]
Estimator = Literal["centroid", "fit", "median", "peak"]


def _ordered(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] > band[1]:
        raise ValueError("a band must be [low, high]")
    return band


def _none_or_half(overlap: float) -> float:
    if overlap not in (0, 0.5):
        raise ValueError("the overlap must be 0 or 0.5")
    return overlap


FalseAlarmRate = Annotated[Number, Field(ge=1e-12, le=0.5)]
Band = Annotated[tuple[Number, Number], AfterValidator(_ordered)]


class SpectrumSettings(Section):
    """From samples to one averaged spectrum a ray."""

    fft_size: Annotated[Count, Field(ge=8, le=MAX_FFT_SIZE)]
    """The length of the transform. Powers of two are the fastest."""
    window: Window = "hann"
    """The window over each block or gate."""
    averages: Annotated[Count, Field(le=MAX_AVERAGES)]
    """The blocks, or the pulses, in one ray."""
    overlap: Annotated[Number, AfterValidator(_none_or_half)] = 0.0
    """The share of a block that the next one repeats: 0, or 0.5 for a CW lidar with an even
    ``fft_size``. A ray then takes the same samples, and about twice the time.
    """
    ray_rate_hz: Positive | None = None
    """The ray rate in Hz, if the instrument pauses between them and stores nothing meanwhile."""
    units: Literal["linear", "dB"] = "linear"
    """The scale of stored spectra and backgrounds."""


class MomentSettings(Section):
    """From a spectrum to its line's moments."""

    estimator: Estimator = "centroid"
    """What gives ``radial_velocity``. A pulsed profile that names none gets ``fit``."""
    lines: Annotated[Count, Field(le=2)] = 1
    """With 2, a second line, such as rain or a blade, is separated from the first and reported."""
    higher_moments: bool = False
    """Report the line's ``skewness`` and ``kurtosis`` too."""
    false_alarm_rate: FalseAlarmRate = 1e-3
    """The fraction of spectra of pure noise that are taken for signal."""
    floor: Literal["auto", "flat"] = "auto"
    """``auto`` removes the ADC's offset and follows an uneven noise floor. ``flat`` does neither.
    """
    ignore_dc: bool | None = None
    """Leave out the bins at 0 Hz. By default, that is done for real or unsigned samples."""
    ignore_hz: tuple[Band, ...] = ()
    """Bands of frequency to leave out, as ``[[low, high], ...]``."""
    ignore_m_s: tuple[Band, ...] = ()
    """Bands of radial velocity to leave out, as ``[[low, high], ...]``."""

    @property
    def needs_fit(self) -> bool:
        return self.estimator == "fit" or self.lines == 2


class CleaningSettings(Section):
    """How clutter is told from wind."""

    wins: Literal["fastest", "strongest"] = "fastest"
    """Which of two lines is the wind, if one is as slow as a blade and neither is plainly clutter.
    """
    blade_m_s: NotNegative | None = None
    """The highest radial speed of a blade. By default 4 for a CW lidar that is not on the ground,
    and otherwise 0.
    """
    solid_db: Annotated[Number, Field(ge=0, le=200)] | None = None
    """A slow line that stands this high above the floor is a solid body. By default 17 with blades,
    and otherwise 25.
    """
    false_alarm_rate: FalseAlarmRate = 1e-7
    """The false-alarm rate for ensembles. It is far lower than for single rays, because one false
    line spoils the variance of thousands.
    """
