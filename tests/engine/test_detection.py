"""Pure noise: too many spectra for any backend but the CPU, which the others agree with."""

import numpy as np
import pytest
from scipy.stats import binom

import dopplerkit as dk
from tests.engine import made, theory


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(0).standard_normal(2**24, np.float32)


def check_rate(moments, rate):
    assert np.isfinite(moments.velocity).sum() <= binom.isf(0.001, len(moments), rate)


@pytest.mark.parametrize("sample_type", ["rf32_le", "cf32_le"])
@pytest.mark.parametrize("window", ["boxcar", "hann", "flattop"])
@pytest.mark.parametrize("averages", [1, 4, 32])
@pytest.mark.parametrize(("length", "size"), [(64, 64), (32, 256)])
def test_false_alarms_and_floor_of_raw_noise(noise, sample_type, window, averages, length, size):
    settings = {"false_alarm_rate": 0.01}
    gates = (0, length, length, 1)
    profile = made.profile(sample_type, size, averages, window, gates, moments=settings)
    moments = dk.Engine(profile, "cpu").push(noise[: 20_000 * profile.ray_nbytes // 4])
    check_rate(moments, 0.01)
    assert moments.noise.mean() == pytest.approx(2 / made.RATE, rel=0.02)


@pytest.mark.parametrize(("stated", "true"), [(500, 500), (20_000, 20_000), (500, 50), (50, 500)])
def test_stored_spectra_may_have_other_averages_than_the_profile_says(stated, true):
    spectra = np.random.default_rng(1).standard_gamma(true, (30_000, 256), np.float32)
    check_rate(dk.Engine(made.profile(size=512, averages=stated), "cpu").moments(spectra), 1e-3)


@pytest.mark.parametrize("rate", [1e-2, 1e-3])
def test_the_smoothing_and_the_filters_together_keep_the_rate(rate):
    """Many averages of independent bins, as a rectangular window gives, are the worst case."""
    profile = made.profile("ri16_le", 512, 500, "boxcar", moments={"false_alarm_rate": rate})
    engine, random = dk.Engine(profile, "cpu"), np.random.default_rng(2)
    parts = (random.standard_gamma(500, (20_000, 256), np.float32) for _ in range(15))
    found = np.mean([np.isfinite(engine.moments(part).velocity).mean() for part in parts])
    assert 0.6 * rate < found < rate


def test_the_threshold_is_not_needlessly_high():
    """A line of seven standard deviations of a bin is found."""
    spectra = made.lines(np.linspace(20, 230, 2000), 2, 7 / np.sqrt(500), averages=500)
    moments = dk.Engine(made.profile(size=512, averages=500), "cpu").moments(spectra)
    assert np.isfinite(moments.velocity).mean() > 0.99


def test_an_offset_of_the_adc_is_no_wind(noise):
    profile = made.profile("rf32_le", 128, 32)
    check_rate(dk.Engine(profile, "cpu").push(noise + 50), 1e-3)


@pytest.mark.parametrize("overlap", [0, 0.5])
def test_false_alarms_of_a_hann_window_are_neither_many_nor_few(noise, overlap):
    settings = {"spectrum": {"overlap": overlap}, "moments": {"false_alarm_rate": 0.02}}
    profile = made.profile("rf32_le", 256, 16, **settings)
    moments = dk.Engine(profile, "cpu").push(noise)
    check_rate(moments, 0.02)
    assert np.isfinite(moments.velocity).mean() > 0.003


def test_the_filters_find_a_faint_broad_line():
    """It is 0.5 m/s wide, and 0.2 of the floor high. Bins are correlated as under a Hann window."""
    random, turn = np.random.default_rng(0), np.linspace(0, np.pi, 129)
    colour = np.sqrt(1 + 8 / 9 * np.cos(turn) + np.cos(2 * turn) / 18)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal((10_000, 256))) * colour) / np.sqrt(500)
    profile, places = made.profile(size=512, averages=500), random.uniform(30, 220, len(noise))
    step = profile.velocity[1]
    found = dk.Engine(profile, "cpu").moments(
        made.lines(places, 0.5 / abs(step), 0.2) * (1 + noise)
    )
    assert np.mean(np.abs(found.velocity - step * places) < 1) > 0.993


def test_cleaning_costs_a_lone_ray_no_sensitivity():
    profile = theory.profile(theory.GATES)
    spectra = theory.spectra(profile, [(9, 0.75, -23)], 400)
    plain, cleaned = (dk.Engine(profile, "cpu", clean=c).moments(spectra) for c in (False, True))
    assert 0.7 < np.isfinite(plain.velocity).mean() < 0.95
    assert np.mean(np.isfinite(cleaned.velocity) != np.isfinite(plain.velocity)) < 0.02
