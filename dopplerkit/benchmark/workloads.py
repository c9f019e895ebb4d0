"""The profiles that benchmarks run, and made samples for any profile."""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.profile.loading import load_profile
from dopplerkit.profile.schema import Profile

_CW = {
    "description": "CW, real: 512 points, Hann, 500 averages",
    "laser": {"wavelength_nm": 1565},
    "digitizer": {"sample_rate_hz": 100e6, "sample_type": "ri16_le"},
    "spectrum": {"fft_size": 512, "window": "hann", "averages": 500},
}
_PULSED = {
    "description": "pulsed, real: 100 gates of 64 samples padded to 256, 500 pulses",
    "laser": {"wavelength_nm": 1543},
    "digitizer": {
        "sample_rate_hz": 250e6,
        "sample_type": "ri16_le",
        "intermediate_frequency_hz": 62.5e6,
    },
    "spectrum": {"fft_size": 256, "window": "boxcar", "averages": 500},
    "pulse": {"fwhm_ns": 200, "rate_hz": 20_000, "record_length": 6600},
    "gates": {"first_sample": 100, "length": 64, "step": 64, "count": 100},
}
_PULSED_IQ = _PULSED | {
    "description": "pulsed, I/Q: 100 gates of 64 samples padded to 256, 500 pulses",
    "digitizer": {"sample_rate_hz": 250e6, "sample_type": "ci16_le"},
}
_OVERLAPPING = _PULSED | {
    "description": "pulsed, real: 100 gates of 64 samples, 16 apart, padded to 256, 500 pulses",
    "pulse": {"fwhm_ns": 200, "rate_hz": 20_000, "record_length": 1800},
    "gates": {"first_sample": 100, "length": 64, "step": 16, "count": 100},
}

WORKLOADS = {
    "cw": load_profile(_CW),
    "pulsed": load_profile(_PULSED),
    "pulsed-iq": load_profile(_PULSED_IQ),
    "pulsed-overlap": load_profile(_OVERLAPPING),
}

DISTINCT_RAYS = 2
NOISE = 16.0  # counts, rms: with the tone it fits eight bits
MAX_RAY_POINTS = 2**24


def shortened(profile: Profile) -> Profile:
    """With fewer averages, if the slowest baseline would need seconds for one ray."""
    gates = profile.gates.count if profile.gates else 1
    points = max(profile.record_length, gates * profile.spectrum.fft_size)
    averages = min(profile.spectrum.averages, max(1, MAX_RAY_POINTS // points))
    return load_profile(profile, {"spectrum.averages": averages})


def make_samples(profile: Profile, nbytes: int = 0) -> NDArray:
    """A tone in noise, flat and in the profile's type: whole rays, at least `nbytes` of them.

    Two rays differ, and the rest repeat them: making noise is slower than processing it.
    """
    rays = max(1, -(-nbytes // profile.ray_nbytes))
    distinct = [_make_ray(profile, seed) for seed in range(min(rays, DISTINCT_RAYS))]
    stack = np.stack(distinct, dtype=profile.digitizer.sample.dtype)
    return stack[np.arange(rays) % DISTINCT_RAYS].ravel()


def _make_ray(profile: Profile, seed: int) -> NDArray:
    sample = profile.digitizer.sample
    # Along a pulse's record the tone rises, as a line that all gates share is taken for a spur.
    place = np.arange(profile.record_length)
    rise = 0.1 / profile.record_length if profile.gates else 0.0
    phase = 2 * np.pi * (0.15 + 0.04 * seed + rise * place) * place
    tone = np.stack([np.cos(phase), np.sin(phase)][: sample.components], axis=-1).ravel()
    shape = (profile.spectrum.averages, tone.size)
    values = np.random.default_rng(seed).standard_normal(shape, np.float32)
    values = NOISE * (values + tone.astype(np.float32)) + np.float64(profile.digitizer.zero_level)
    if sample.dtype.kind != "f":
        limits = np.iinfo(sample.dtype)
        values = np.clip(np.rint(values), limits.min, limits.max)
    return values.astype(sample.dtype).ravel()
