"""The tables that steer the engine: ``[spectrum]`` and ``[moments]``."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from dopplerkit.profile.section import Count, Number, Positive, Section

MAX_FFT_SIZE = 2**20
MAX_AVERAGES = 10**8

Window = Literal["boxcar", "hann", "hamming", "blackman", "blackmanharris", "nuttall", "flattop"]
Estimator = Literal["centroid", "median", "peak"]


def _ordered(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] > band[1]:
        raise ValueError("a band is [low, high]")
    return band


Band = Annotated[tuple[Number, Number], AfterValidator(_ordered)]


class SpectrumSettings(Section):
    """From samples to one averaged spectrum a ray."""

    fft_size: Annotated[Count, Field(ge=8, le=MAX_FFT_SIZE)]
    window: Window = "hann"
    averages: Annotated[Count, Field(le=MAX_AVERAGES)]  # blocks, or pulses
    # For an instrument that pauses between rays, and stores no samples meanwhile.
    ray_rate_hz: Positive | None = None


class MomentSettings(Section):
    """From a spectrum to its line's moments."""

    estimator: Estimator = "centroid"
    false_alarm_rate: Annotated[Number, Field(ge=1e-12, le=0.5)] = 1e-3
    ignore_dc: bool | None = None  # by default, for real or unsigned samples
    ignore_hz: tuple[Band, ...] = ()
    ignore_m_s: tuple[Band, ...] = ()
