"""cleaning.cu and unfiltered_variance.cu against the reference."""

import numpy as np
import pytest

from dopplerkit import load_profile
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.quality import Quality
from tests.cuda.made import PROFILES, assert_cleans_alike, backends, cluttered

CLUTTER = Quality.GLARE | Quality.INTERFERENCE | Quality.BLADE | Quality.HARD_TARGET


@pytest.mark.parametrize("name", PROFILES)
def test_it_decides_and_reckons_as_the_reference(cupy, name):
    made = PROFILES[name]
    quality = assert_cleans_alike(made, *cluttered(made, 60 if name == "long" else 250))
    # What stands at zero is glare where those bins are ignored, and a hard target where not.
    if at_zero := {"cw": Quality.GLARE, "iq": Quality.HARD_TARGET}.get(name):
        beside_wind = Quality(int(np.bitwise_or.reduce(quality[quality & Quality.NO_SIGNAL == 0])))
        assert at_zero | Quality.BLADE | Quality.INTERFERENCE in beside_wind


@pytest.mark.parametrize("change", [{"keep_solid": True}, {"fastest_wins": False}, {"slow": -1}])
def test_each_setting(cupy, change):
    spectra, cleaning = cluttered(PROFILES["iq"], 150)
    assert_cleans_alike(PROFILES["iq"], spectra, cleaning._replace(**change))


def test_real_spinnerlidar_spectra(cupy, data):
    made = load_profile("spinnerlidar")
    spectra = np.loadtxt(data / "spinnerlidar" / "SpinnerLidar_Spectra_1s.txt", np.float32)
    quality = assert_cleans_alike(made, spectra[:, None], Cleaning.of(made))
    assert np.count_nonzero(quality & CLUTTER) > 100


def test_new_settings_and_spectra_on_the_device(cupy):
    made = PROFILES["padded"]
    (spectra, cleaning), (cuda, fresh) = cluttered(made, 60), backends(made, "cuda", "cuda")
    assert cuda.clean(spectra, Cleaning.of(made), lines=False).spectra is None
    found = cuda.clean(cupy.asarray(spectra), cleaning, lines=True)
    for there, here in zip(found, fresh.clean(spectra, cleaning, lines=True), strict=True):
        np.testing.assert_array_equal(there.get(), here)


@pytest.mark.parametrize("on_device", [False, True])
@pytest.mark.parametrize("name", ["padded", "odd", "long"])
def test_lines_are_added_in_order(cupy, name, on_device):
    made, rng = PROFILES[name], np.random.default_rng(2)
    shape = (200, made.gates.count if made.gates else 1, made.bins)
    lines = (10 ** rng.uniform(-12, 0, shape)).astype(np.float32)  # so that the order shows
    rows = rng.integers(-3, 20, shape[:2], np.int32)
    rows[50:150] = -1
    found, (cuda, reference) = rng.random((25, made.bins)), backends(made, "cuda", "reference")
    expected = found.copy()
    cuda.add_lines(cupy.asarray(lines) if on_device else lines, rows, found)
    reference.add_lines(lines, rows, expected)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", ["cw", "iq"])
def test_second_moments_of_gaussians(cupy, name):
    made, (cuda,) = PROFILES[name], backends(PROFILES[name], "cuda")
    means = np.linspace(0, 127, 150) if name == "iq" else np.linspace(60, 200, 150)
    widths = np.linspace(1.5, 7, 150)
    distance = (np.arange(made.bins) - means[:, None] + made.bins / 2) % made.bins - made.bins / 2
    sums = np.exp(-0.5 * (distance / widths[:, None]) ** 2)
    sums[7], means[7], widths[7] = 0, np.nan, np.nan
    np.testing.assert_allclose(cuda.second_moments(sums), [means, widths**2], atol=1e-9)
    assert cuda.second_moments(sums[:0]).shape == (2, 0)
