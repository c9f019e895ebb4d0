"""Samples to spectra to moments on the CPU, against what NumPy and SciPy can do."""

import numpy as np
import pytest

import dopplerkit as dk
from dopplerkit.benchmark.baselines import scipy_fft
from dopplerkit.benchmark.workloads import WORKLOADS, make_samples

CAPTURE_BYTES = 2**27  # well past the last cache
BLOCK = 256  # spectra that NumPy takes at once


@pytest.mark.parametrize(("name", "target"), [("cw", 6), ("pulsed", 7), ("pulsed-iq", 7)])
def test_spectra(race, figure, name, target):
    profile = WORKLOADS[name]
    samples, baseline = make_samples(profile, CAPTURE_BYTES), scipy_fft(profile)
    one, two = (dk.Engine(profile, "cpu", threads) for threads in (1, 2))
    np.testing.assert_allclose(one.spectra(samples), baseline(samples), rtol=1e-4)
    slow, fast, both, whole = race(
        lambda: baseline(samples),
        lambda: one.spectra(samples),
        lambda: two.spectra(samples),
        lambda: one.push(samples),
        rounds=10,
    )
    millions = samples.nbytes / profile.digitizer.sample.nbytes / 1e6
    figure(f"{name}: spectra, one thread", millions / fast, unit="MS/s")
    figure(f"{name}: spectra over batched scipy.fft", slow / fast, at_least=target)
    figure(f"{name}: two threads over one", fast / both, at_least=1.4)
    figure(f"{name}: time to moments over to spectra", whole / fast, at_most=1.25)


def test_a_size_for_the_library(race, figure):
    profile = dk.load_profile(WORKLOADS["cw"], {"spectrum.fft_size": 500})
    samples, baseline = make_samples(profile, CAPTURE_BYTES), scipy_fft(profile)
    engine = dk.Engine(profile, "cpu", 1)
    slow, fast = race(lambda: baseline(samples), lambda: engine.spectra(samples))
    figure("cw, 500 points: spectra over batched scipy.fft", slow / fast)


def plain_moments(spectra, velocity):
    """Peak, median, centroid and width, with no floor, detection or interpolation."""
    powers = np.stack([np.ones_like(velocity), velocity, velocity**2], axis=1)
    results = np.empty((4, len(spectra)), np.float32)
    for first in range(0, len(spectra), BLOCK):
        block, out = spectra[first : first + BLOCK], results[:, first : first + BLOCK]
        area, mean, square = (block @ powers).T
        out[0] = velocity[block.argmax(axis=1)]
        out[1] = velocity[(block.cumsum(axis=1) >= area[:, None] / 2).argmax(axis=1)]
        out[2] = mean / area
        out[3] = np.sqrt(square / area - out[2] ** 2)
    return results


def test_moments(race, figure):
    random, count = np.random.default_rng(0), 120_000
    centre, width = random.uniform(30, 120, (count, 1)), random.uniform(1, 4, (count, 1))
    line = 10 * np.exp(-0.5 * ((np.arange(256) - centre) / width) ** 2)
    spectra = ((1 + line) * random.gamma(500, 1 / 500, line.shape)).astype(np.float32)
    engine = dk.Engine(WORKLOADS["cw"], "cpu", 1)
    velocity = engine.velocity.astype(np.float32)
    slow, fast = race(
        lambda: plain_moments(spectra, velocity), lambda: engine.moments(spectra), rounds=15
    )
    figure("moments of 256 bins, one thread", count / fast / 1e6, unit="million/s")
    figure("moments over blocked NumPy", slow / fast, at_least=6)
