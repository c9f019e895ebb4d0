"""Small profiles and captures, and what it means to agree with the reference."""

import numpy as np

from dopplerkit import Engine, load_profile
from dopplerkit.engine.backends.protocol import ESTIMATES


def profile(fft_size=64, averages=40, sample_type="ri16_le", gates=None, **overrides):
    """``gates`` is (first_sample, length, step, count). Other keys are written table__key."""
    tables = {
        "laser": {"wavelength_nm": 1550},
        "digitizer": {"sample_rate_hz": 100e6, "sample_type": sample_type},
        "spectrum": {"fft_size": fft_size, "averages": averages},
    }
    if gates:
        first, length, step, count = gates
        tables["gates"] = {"first_sample": first, "length": length, "step": step, "count": count}
        record = first + step * (count - 1) + length + 3
        tables["pulse"] = {"fwhm_ns": 200, "rate_hz": 1000, "record_length": record}
    return load_profile(tables, {key.replace("__", "."): value for key, value in overrides.items()})


def capture(profile, rays, seed=0):
    """A tone that moves from ray to ray, in noise, within eight bits."""
    rng, sample = np.random.default_rng(seed), profile.digitizer.sample
    phase = np.outer(rng.uniform(0.8, 2.4, rays), np.arange(profile.ray_length)).ravel()
    tone = np.stack([np.cos(phase), np.sin(phase)][: sample.components], axis=-1).ravel()
    values = 20 * tone + rng.uniform(-60, 60, tone.size) + profile.digitizer.zero_level
    return values.astype(sample.dtype)


def pushed(profile, samples, backend="cuda"):
    return Engine(profile, backend, keep_spectra=True).push(samples)


def assert_agrees(profile, samples):
    found, expected = pushed(profile, samples), pushed(profile, samples, "reference")
    np.testing.assert_allclose(found.spectra, expected.spectra, rtol=3e-5)
    np.testing.assert_array_equal(found.quality, expected.quality)
    np.testing.assert_allclose(found.centroid, expected.centroid, atol=1e-3)


def fields(moments):
    """Every array of a result, on the host."""
    arrays = (getattr(moments, name) for name in (*ESTIMATES, "quality", "spectra"))
    return [a if isinstance(a, np.ndarray) else a.get() for a in arrays if a is not None]


def assert_same_bits(parts, whole):
    for *pieces, expected in zip(*map(fields, parts), fields(whole), strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), expected)
