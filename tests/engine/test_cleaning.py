"""Cleaning of single spectra, on every backend."""

import numpy as np
import pytest

import dopplerkit as dk
from dopplerkit import Quality as Q
from tests.ensembles import made
from tests.ensembles.made import glare, line, noisy

WIND = line(9.3, 0.4, 5)
BLADE = line(2, 0.25, 300)
IQ = {"digitizer__sample_type": "ci16_le", "spectrum__fft_size": 256}
IQ_VELOCITY = -2 * made.STEP * np.arange(-128, 128)


def cleaned(power, backend="cpu", background=None, rays=12, **overrides):
    engine = dk.Engine(made.profile(**overrides), backend, clean=True, background=background)
    return engine.moments(noisy(np.tile(power, (rays, 1))))


CASES = {
    "wind": (WIND, 0, 9.3),
    "blade and wind": (WIND + BLADE, Q.BLADE, 9.3),
    "weak blade and wind": (WIND + BLADE / 20, Q.BLADE, 9.3),
    "glare under wind": (2 * WIND + glare(1000), Q.GLARE, 9.3),
    "glare, blade and wind": (WIND + BLADE + line(0, 0.3, 900), Q.GLARE | Q.BLADE, 9.3),
    "unlisted tone": (WIND + line(20, 0, 50), Q.INTERFERENCE, 9.3),
    "light wind": (line(2.5, 0.3, 20), 0, 2.5),
    "light wind and glare": (line(2.5, 0.3, 20) + line(0, 0.3, 900), Q.GLARE, 2.5),
    "light wind and a tone": (line(2.5, 0.3, 20) + line(20, 0, 50), Q.INTERFERENCE, 2.5),
    "two humps of one wind": (line(3, 0.4, 20) + line(5, 0.4, 20), 0, 4),
    "blade": (BLADE, Q.BLADE | Q.NO_SIGNAL, np.nan),
    "glare": (glare(1000), Q.GLARE | Q.NO_SIGNAL, np.nan),
    "noise": (0 * WIND, Q.NO_SIGNAL, np.nan),
    "damaged": (np.nan * WIND, Q.DAMAGED, np.nan),
}


def test_each_clutter_gets_its_flag_and_leaves_the_wind(backend):
    engine = dk.Engine(made.profile(), backend, clean=True)
    for name, (power, flags, speed) in CASES.items():
        found = engine.moments(noisy(np.tile(1 + power, (6, 1))))
        assert (found.quality & ~np.uint16(Q.IGNORED_BAND) == flags).all(), name
        np.testing.assert_allclose(-found.velocity, speed, atol=0.08, err_msg=name)


def test_the_plain_velocity_stays_beside_the_cleaned():
    np.testing.assert_allclose(cleaned(1 + WIND + BLADE).uncleaned, -2, atol=0.02)
    assert dk.Engine(made.profile()).moments(noisy(1 + WIND)).uncleaned is None


def test_the_profile_says_which_line_wins():
    power = 1 + WIND + BLADE / 20
    np.testing.assert_allclose(cleaned(power, cleaning__wins="strongest").velocity, -2, atol=0.03)
    np.testing.assert_allclose(cleaned(power, cleaning__blade_m_s=1).velocity, -2, atol=0.03)
    np.testing.assert_allclose(cleaned(1 + BLADE, cleaning__solid_db=30).velocity, -2, atol=0.03)


def test_a_hard_target_beside_wind_that_wraps_round(backend):
    edge = IQ_VELOCITY[0] - 0.2
    wind = sum(line(at, 0.8, 5, IQ_VELOCITY) for at in (edge, edge - 512 * made.STEP))
    found = cleaned(1 + wind + line(0, 0.2, 1000, IQ_VELOCITY), backend, rays=4, **IQ)
    assert (found.quality == Q.HARD_TARGET | Q.BAND_EDGE).all()
    np.testing.assert_allclose(found.velocity, edge, atol=0.1)
    np.testing.assert_allclose(found.width, 0.8, atol=0.1)


def test_interference_is_bridged_and_flagged_under_the_wind(backend):
    background = (1 + made.tones()) * made.COLOUR
    speed = made.SPEED[made.TONE_BINS[0]] + 0.5
    found = cleaned(background + line(speed, 0.6, 5) * made.COLOUR, backend, background, rays=4)
    assert (found.quality == Q.INTERFERENCE).all()
    np.testing.assert_allclose(-found.velocity, speed, atol=0.04)


def test_a_background_alone_reports_the_strongest_line():
    spectra = noisy(np.tile(1 + WIND + BLADE, (4, 1)))
    plain = dk.Engine(made.profile()).moments(spectra)
    colours = np.array([made.COLOUR, made.COLOUR, made.COLOUR[::-1], made.COLOUR])
    found = dk.Engine(made.profile()).moments(spectra * colours, colours)
    np.testing.assert_allclose(found.velocity, plain.velocity, atol=1e-4)
    assert not found.quality.any()


@pytest.mark.parametrize("background", [np.ones(100), -made.COLOUR, 0 * made.COLOUR, "noise.npy"])
def test_a_background_that_is_none(background):
    with pytest.raises(dk.InputError, match="background"):
        dk.Engine(made.profile(), background=background)


@pytest.mark.parametrize("overrides", [{}, IQ, {"spectrum__fft_size": 150}])
def test_the_cpu_agrees_with_the_reference_on_any_mix(overrides):
    profile, random = made.profile(**overrides), np.random.default_rng(3)
    velocity = profile.velocity
    power = 1 + sum(
        line(
            random.uniform(low, high, 150),
            random.uniform(0, 1, 150) ** 2,
            10 ** random.uniform(-1.5, 3, 150),
            velocity,
        )
        for low, high in [(-4, 1), (-6, 0), (velocity.min(), velocity.max())]
    )
    ours, truth = (
        dk.Engine(profile, name, clean=True).moments(noisy(power)) for name in ("cpu", "reference")
    )
    assert len(set(truth.quality)) > 3
    np.testing.assert_array_equal(ours.quality, truth.quality)
    np.testing.assert_allclose(ours.centroid, truth.centroid, atol=1e-3)
    np.testing.assert_allclose(ours.width, truth.width, atol=2e-3)


def test_push_learns_and_cleans_alike_whatever_the_chunks():
    profile = made.profile(spectrum__fft_size=128, spectrum__averages=32)
    random, rays = np.random.default_rng(0), 1100
    phase = np.cumsum(np.repeat(random.normal(1, 0.15, rays), 128 * 32))
    samples = 100 * np.sin(phase) + 300 * np.sin(2 * np.arange(len(phase)))
    samples = (samples + random.normal(0, 100, len(phase))).astype(np.int16)
    samples[-5] = 32767

    def pushed(cuts):
        engine = dk.Engine(profile, clean=True, background="auto")
        parts = [engine.push(chunk) for chunk in np.split(samples, cuts)]
        assert engine.background[41] > 20  # the tone
        assert engine.gap(10).uncleaned.shape == (1,)
        names = ("velocity", "uncleaned", "quality")
        return [np.concatenate([getattr(part, name) for part in parts]) for name in names]

    velocity, uncleaned, quality = whole = pushed([])
    np.testing.assert_array_equal(pushed(np.sort(random.integers(len(samples), size=80))), whole)
    radian = -1565e-9 / 2 * 100e6 / (2 * np.pi)
    assert velocity[1024:].mean() == pytest.approx(radian, rel=0.05)
    np.testing.assert_allclose(uncleaned, 2 * radian, rtol=0.01)
    assert quality[-1] & Q.CLIPPED
