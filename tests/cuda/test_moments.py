"""moments.cu against the reference, on spectra chosen to reach every branch."""

import re

import numpy as np
import pytest

from dopplerkit import Engine, load_profile
from dopplerkit.engine import search
from dopplerkit.engine.backends.cuda.sources import kernel_source
from dopplerkit.quality import Quality
from tests.cuda.made import fields, profile

PROFILES = {
    "cw": profile(512, 200),
    "one average": profile(128, 1),
    "iq": profile(128, 50, "ci16_le", moments__ignore_hz=[[1e7, 1.4e7]]),
    "padded": profile(256, 100, "ri16_le", (0, 64, 64, 3), spectrum__window="boxcar"),
    "padded iq": profile(200, 20, "ci16_le", (0, 50, 50, 2), spectrum__window="boxcar"),
    "odd": profile(45, 30, "ci16_le"),
    "tiny": profile(12, 30),
    "long": profile(4096, 30),
}


def varied_spectra(made, rays, rng):
    """Lines of all heights and widths, with and without noise, blanks and damage."""
    shape, bins = (rays, *made.spectrum_shape[:-1], 1), made.bins

    def sometimes(share):
        return rng.random(shape) < share

    def line():
        distance = (np.arange(bins) - rng.uniform(0, bins, shape) + bins / 2) % bins - bins / 2
        width = np.exp(rng.uniform(np.log(0.2), np.log(bins / 5), shape))
        return 10 ** rng.uniform(-1.5, 4, shape) * np.exp(-0.5 * (distance / width) ** 2)

    spectra = ~sometimes(0.1) + line() * sometimes(0.9) + line() * sometimes(0.3)
    averages = np.maximum(1, made.spectrum.averages / np.where(sometimes(0.2), 8, 1))
    spectra *= np.where(sometimes(0.15), 1, rng.gamma(averages, 1 / averages, spectra.shape))
    spectra[sometimes(0.2) & (np.abs(np.arange(bins) - rng.uniform(0, bins, shape)) < bins / 7)] = 0
    for bad in (np.nan, np.inf, -1):
        spectra[sometimes(0.02) & (np.arange(bins) == rng.integers(0, bins, shape))] = bad
    return (spectra * 10 ** rng.uniform(-25, 25, shape)).astype(np.float32)


def assert_same_moments(made, spectra):
    found, expected = (Engine(made, name).moments(spectra) for name in ("cuda", "reference"))
    np.testing.assert_array_equal(found.quality, expected.quality)
    np.testing.assert_allclose(found.noise, expected.noise, rtol=1e-6)
    np.testing.assert_allclose(fields(found)[:5], fields(expected)[:5], rtol=1e-6, atol=1e-5)
    return found


@pytest.mark.parametrize("name", PROFILES)
def test_it_decides_and_reckons_as_the_reference(cupy, name):
    made = PROFILES[name]
    found = assert_same_moments(made, varied_spectra(made, 300, np.random.default_rng(1)))
    assert {Quality.NO_SIGNAL, Quality.DAMAGED} < set(found.quality.ravel())


def test_denormal_bins_are_not_taken_for_blanks(cupy):
    made = PROFILES["cw"]
    floor = np.random.default_rng(0).gamma(200, 1.2e-38 / 200, (5, made.bins))
    spectra = floor + 1e-37 * np.exp(-0.5 * ((np.arange(made.bins) - 99) / 3) ** 2)
    assert not assert_same_moments(made, spectra).quality.any()


def test_real_spinnerlidar_spectra(cupy, data):
    spectra = np.loadtxt(data / "spinnerlidar" / "SpinnerLidar_Spectra_1s.txt")
    found = assert_same_moments(load_profile("spinnerlidar"), spectra)
    assert np.isfinite(found.centroid).sum() > 300


def test_the_kernel_has_the_constants_of_the_reference():
    declared = re.findall(r"\b([A-Z_]+) = ([\d.e-]+)[,;]", kernel_source("moments"))
    in_kernel = {name: float(value) for name, value in declared}
    numbers = {k: v for k, v in vars(search).items() if k.isupper() and isinstance(v, int | float)}
    flags = {flag.name: flag.value for flag in Quality if flag <= Quality.CLIPPED}
    assert (numbers | flags).items() <= in_kernel.items()
