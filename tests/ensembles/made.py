"""Spectra with known truth, made with none of the code under test."""

import numpy as np

import dopplerkit as dk

CW = {
    "laser": {"wavelength_nm": 1565},
    "digitizer": {"sample_rate_hz": 100e6, "sample_type": "ri16_le"},
    "spectrum": {"fft_size": 512, "window": "hann", "averages": 500},
}
PULSED = {
    "laser": {"wavelength_nm": 1543},
    "digitizer": CW["digitizer"] | {"sample_rate_hz": 250e6, "intermediate_frequency_hz": 62.5e6},
    "spectrum": {"fft_size": 256, "window": "boxcar", "averages": 2000},
    "pulse": {"fwhm_ns": 200, "rate_hz": 20000, "record_length": 800},
    "gates": {"first_sample": 100, "length": 64, "step": 64, "count": 3},
}
STEP = 1565e-9 / 2 * 100e6 / 512
SPEED = STEP * np.arange(256)  # the lidar is homodyne: its velocities are the negatives of these
HANN = STEP**2 / 3
COLOUR = 1 + 2 * np.exp(-SPEED / 3) + 0.3 * np.sin(SPEED / 5) - 0.6 * (SPEED / 39) ** 8
TONE_BINS = [58, 150]


def profile(table=CW, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return dk.load_profile(dk.Profile.model_validate(table), overrides)


def pulsed(**overrides):
    return profile(PULSED, **overrides)


def line(centre, width, peak, speed=SPEED):
    """Gaussians, widened as a Hann window widens them."""
    centre, width, peak = (np.asarray(a, float)[..., None] for a in (centre, width, peak))
    return peak * np.exp(-0.5 * (speed - centre) ** 2 / (width**2 + HANN))


def tones(height=30):
    """Interference, as a Hann window shows a tone that lies on a bin."""
    shape = np.zeros(len(SPEED))
    for place in TONE_BINS:
        shape[place - 1 : place + 2] = height * np.array([0.25, 1, 0.25])
    return shape


def glare(height):
    return np.asarray(height, float)[..., None] / (1 + (SPEED / 0.3) ** 2)


def noisy(mean, seed=0, averages=500):
    scatter = np.random.default_rng(seed).gamma(averages, 1 / averages, np.shape(mean))
    return (mean * scatter).astype(np.float32)


def scene(
    rays=3000, *, peak=10, mean=9, sigma=1, width=0.4, blades=0.0, dirty=False, averages=500, seed=0
):
    """Spectra, and the mean speed and unfiltered variance of the wind in them.

    Blades hide the wind in their share of the rays, and in half as many again they stand beside it.
    """
    random = np.random.default_rng(seed + 1000)
    centre, chance = random.normal(mean, sigma, rays), random.random(rays)
    clear = chance >= blades
    power = 1 + line(centre, width, peak * clear)
    power += line(random.uniform(0.8, 3.2, rays), 0.25, 300 * (chance < 1.5 * blades))
    if dirty:
        power = (power + tones()) * COLOUR
    return noisy(power, seed, averages), centre[clear].mean(), centre[clear].var() + width**2


def steady_wind_on_a_random_floor(seed, *, exponential=False):
    """400 spectra on a floor of three waves, and their unfiltered variance."""
    random = np.random.default_rng(seed)
    waves = np.sin(SPEED[:, None] / random.uniform(2, 12, 3) + random.uniform(0, 6, 3))
    mean, sigma, width, peak = random.uniform((7, 0, 0.3, 0.5), (28, 0.2, 1.1, 5))
    floor = np.exp(waves @ random.uniform(0, 0.3, 3))
    centre = np.random.default_rng(1).normal(mean, sigma, 400)
    lines, variance = line(centre, width, peak), centre.var() + width**2
    if exponential:
        lines = peak * np.exp(-np.sqrt(2) * np.abs(SPEED - centre[:, None]) / width)
        variance = np.cov(SPEED, aweights=lines.sum(axis=0), ddof=0) - HANN
    return noisy((1 + lines) * floor, seed), variance
