"""Scenes that are hard for cleaning: the variance is right, or a warning says why it may not be."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import dopplerkit as dk
from tests.ensembles import made

BINS = np.arange(256)
RIPPLED = 1 + 0.1 * np.sin(BINS / 7)


def wind(mean, sigma, width, peak, rays=1000):
    centre = np.random.default_rng(1).normal(mean, sigma, rays)
    return made.line(centre, width, peak), centre.var() + width**2


def variance(spectra, **options):
    return dk.ensemble(spectra, profile=made.profile(), **options)["variance_unfiltered"].item()


@pytest.mark.parametrize(("sigma", "width"), [(0, 0.7), (0.5, 0.5)])
def test_auto_follows_a_passband_whose_top_lies_under_the_wind(sigma, width):
    lines, truth = wind(18, sigma, width, 8)
    passband = 1 + 0.4 * np.cos((made.SPEED - 18) / 6)
    assert variance(made.noisy((1 + lines) * passband)) == pytest.approx(truth, rel=0.03)


def test_light_wind_on_top_of_an_iq_passband():
    profile = made.profile(digitizer__sample_type="ci16_le", spectrum__fft_size=256)
    speed, centre = profile.velocity, np.random.default_rng(0).normal(1.5, 1, 1000)
    spectra = made.noisy((1 + made.line(centre, 0.6, 8, speed)) * (1 + 0.4 * np.cos(speed / 12)))
    found = dk.ensemble(spectra, profile=profile)["variance_unfiltered"].item()
    assert found == pytest.approx(centre.var() + 0.6**2, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_the_noise_of_a_few_rays_is_no_interference(seed):
    speed = np.random.default_rng(seed).uniform(8, 30, 25)
    spectra = made.noisy(1 + made.line(speed, 0.1, 40), seed, averages=20)
    rays = dk.process(spectra, profile=made.profile(spectrum__averages=20), clean=True)
    assert not rays["quality"].any()
    np.testing.assert_allclose(rays["radial_velocity"], -speed, atol=0.1)


@pytest.mark.parametrize(
    ("floor", "mean", "sigma", "width", "peak"),
    [
        (RIPPLED, 8, 0.1, 0.7, 4),
        (made.COLOUR, 23, 0.15, 1.0, 2),
        (1 + 0.8 * np.exp(-0.5 * ((made.SPEED - 19) / 6) ** 2), 15.6, 0, 1.1, 1),
        (1 + 0.3 * np.cos((made.SPEED - 26) / 7.5), 12, 0.05, 1.0, 40),  # only its flanks move
    ],
    ids=["ripple", "dip", "flank", "strong"],
)
def test_auto_finds_a_curved_floor_under_a_steady_wind(floor, mean, sigma, width, peak):
    lines, truth = wind(mean, sigma, width, peak)
    assert variance(made.noisy((1 + lines) * floor)) == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize(
    ("seed", "exponential"),
    [*((seed, False) for seed in range(12)), *((seed, True) for seed in (0, 3, 7, 26, 53))],
)
def test_on_random_floors_a_steady_wind_is_right_or_warned_of(seed, exponential):
    spectra, truth = made.steady_wind_on_a_random_floor(seed, exponential=exponential)
    with warnings.catch_warnings(record=True, action="always") as said:
        found = variance(spectra)
    assert found == pytest.approx(truth, rel=0.05) or "background file" in str(said[0].message)


def test_a_floor_as_rough_as_the_line_is_wide_needs_a_file():
    lines, truth = wind(8, 0.1, 0.7, 2)
    floor = np.exp(0.3 * gaussian_filter1d(np.random.default_rng(0).normal(size=256), 5))
    spectra = made.noisy((1 + lines) * floor)
    with pytest.warns(dk.DopplerkitWarning, match="floor is curved"):
        variance(spectra)
    assert variance(spectra, background=floor) == pytest.approx(truth, rel=0.015)


def test_the_standard_error_allows_for_interference_beside_the_wind():
    lines, truth = wind(made.SPEED[69], 0.4, 0.5, 1)
    background = 1 + 200 * np.exp(-0.5 * (BINS - 78) ** 2)
    with pytest.warns(dk.DopplerkitWarning, match="interference lies under"):
        found = dk.ensemble(
            made.noisy(background + lines), profile=made.profile(), background=background
        ).squeeze()
    miss = abs(found["variance_unfiltered"] - truth)
    assert 0.1 * truth < miss < 2 * found["variance_unfiltered_error"] < 4 * miss


def test_strong_light_wind_that_process_took_for_blades():
    lines, truth = wind(5, 0.8, 0.25, 200)
    spectra = made.noisy(1 + lines)
    with pytest.warns(dk.DopplerkitWarning, match="as strong as a blade"):
        rays = dk.process(spectra, profile=made.profile(), clean=True)
    with pytest.warns(dk.DopplerkitWarning, match="as strong as a blade"):
        dk.ensemble(rays)
    assert variance(spectra) == pytest.approx(truth, rel=0.015)


def test_interference_in_rays_that_have_lost_their_spectra():
    lines, _ = wind(15, 1, 0.4, 10)
    rays = dk.process(made.noisy(1 + lines + made.tones()), profile=made.profile())
    with pytest.warns(dk.DopplerkitWarning, match="one steady tone|lie far from") as warned:
        dk.ensemble(rays)
    assert len(warned) == 2
    narrow_wind = made.noisy(1 + wind(15, 0.3, 0.02, 10)[0])
    assert dk.ensemble(dk.process(narrow_wind, profile=made.profile()))["count"] == 1000
