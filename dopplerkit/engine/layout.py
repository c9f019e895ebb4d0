"""Where the samples of each spectrum lie, and how they are weighted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from dopplerkit.profile.schema import Profile

# Each window is a sum of cosines. Importing scipy.signal for them would double start-up.
COSINE_TERMS = {
    "boxcar": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "blackmanharris": (0.35875, 0.48829, 0.14128, 0.01168),
    "nuttall": (0.3635819, 0.4891775, 0.1365995, 0.0106411),
    "flattop": (0.21557895, 0.41663158, 0.277263158, 0.083578947, 0.006947368),
}


def window_of(profile: Profile) -> NDArray[np.float64]:
    """The periodic window over one block or gate, as ``scipy.signal.get_window`` gives it."""
    phase = 2 * np.pi * np.arange(profile.window_length) / profile.window_length
    terms = enumerate(COSINE_TERMS[profile.spectrum.window])
    return np.sum([(-1) ** k * term * np.cos(k * phase) for k, term in terms], axis=0)


def autocorrelation(window: NDArray[np.float64]) -> NDArray[np.float64]:
    """Σ w[i] w[i + lag], for the lags from 0 up."""
    return np.fft.irfft(np.abs(np.fft.rfft(window, 2 * len(window))) ** 2)[: len(window)]


@dataclass(frozen=True)
class Layout:
    """A ray is ``averages`` records, each with ``gates`` gates. A CW block is a one-gate record.

    Lengths and places count samples; an I/Q pair is one sample.
    """

    dtype: np.dtype  # of a real sample, or of I and of Q; either byte order
    is_complex: bool
    zero_level: float  # subtracted from every real sample, or from I
    zero_level_q: float  # and from Q
    clip_levels: tuple[float, float]  # a number at or past one, before that, is clipped
    record_length: int
    averages: int
    segments_per_record: int  # 2 with overlap: one more starts half a record before, within the ray
    gates: int
    first_sample: int
    gate_step: int
    window: NDArray[np.float64]  # as long as a gate
    fft_size: int
    order: NDArray[np.int64]  # for each bin, its index in the FFT's output
    scale: NDArray[np.float64]  # for each bin, from the sum of |FFT|² to counts²/Hz
    # Only where the CPU backend ``reads_in_place``: real samples of two channels take turns.
    channels: int = 1
    channel: int = 0

    @classmethod
    def of(cls, profile: Profile) -> Self:
        digitizer, gates, size = profile.digitizer, profile.gates, profile.spectrum.fft_size
        dtype, is_complex = digitizer.sample
        window = window_of(profile)
        density = 1 / (digitizer.sample_rate_hz * np.sum(window**2) * profile.segments)
        scale = np.full(profile.bins, density)
        if not is_complex:
            scale[1:] *= 2  # the negative frequencies' share
        return cls(
            dtype=dtype,
            is_complex=is_complex,
            zero_level=digitizer.zero_level,
            zero_level_q=digitizer.zero_level,
            clip_levels=digitizer.clip_range,
            record_length=profile.record_length,
            averages=profile.spectrum.averages,
            segments_per_record=2 if profile.spectrum.overlap else 1,
            gates=gates.count if gates else 1,
            first_sample=gates.first_sample if gates else 0,
            gate_step=gates.step if gates else profile.record_length,
            window=window,
            fft_size=size,
            order=np.fft.fftshift(np.arange(size)) if is_complex else np.arange(profile.bins),
            scale=scale,
        )

    @property
    def bins(self) -> int:
        return len(self.order)

    @property
    def overlaps(self) -> bool:
        return self.segments_per_record > 1

    @property
    def number_nbytes(self) -> int:
        """From one number to the next."""
        return self.dtype.itemsize * self.channels

    @property
    def sample_nbytes(self) -> int:
        return self.number_nbytes * (2 if self.is_complex else 1)

    @property
    def record_nbytes(self) -> int:
        return self.record_length * self.sample_nbytes
