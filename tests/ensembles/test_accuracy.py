"""The unfiltered variance against known truth, and cleaning against a real recording."""

import numpy as np
import pytest

import dopplerkit as dk
from tests.ensembles import made
from tests.ensembles.chain import PROFILES, through_the_chain

MANY_RAYS = {"spectrum.averages": 2000, "spectrum.ray_rate_hz": 10}
DIRTY = (1 + made.tones()) * made.COLOUR


def bias(scene, **options):
    spectra, mean, variance = scene
    found = dk.ensemble(spectra, profile=made.profile(), **options).squeeze()
    assert float(found["radial_velocity"]) == pytest.approx(-mean, abs=0.03)
    return float(found["variance_unfiltered"]) / variance - 1


@pytest.mark.parametrize("peak", [1, 10, 100])
@pytest.mark.parametrize(("sigma", "width"), [(1, 0.1), (1, 0.4), (0.3, 0.4), (0.5, 1.5)])
def test_on_a_flat_floor(peak, sigma, width):
    scene = made.scene(peak=peak, mean=12, sigma=sigma, width=width)
    assert abs(bias(scene)) < 0.015
    assert abs(bias(scene, clean=False)) < 0.015


@pytest.mark.parametrize("peak", [1, 10, 100])
@pytest.mark.parametrize(("sigma", "width"), [(1, 0.4), (0.6, 0.6)])
def test_with_colour_interference_and_blades(peak, sigma, width):
    scene = made.scene(peak=peak, sigma=sigma, width=width, dirty=True, blades=0.2)
    assert abs(bias(scene)) < 0.03
    assert abs(bias(scene, background=DIRTY)) < 0.03


def test_with_interference_that_the_given_background_lacks():
    assert abs(bias(made.scene(peak=2, dirty=True, blades=0.2), background=made.COLOUR)) < 0.03


def test_with_fewer_averages_than_the_profile_says():
    assert abs(bias(made.scene(peak=2, width=0.2, sigma=0.5, averages=100))) < 0.015


def test_the_published_recipe_cuts_the_tails():
    """Against the closed form: a noiseless Gaussian, less a threshold at the floor's 5 sigma."""
    speed, width = np.repeat(np.linspace(8, 9, 200), 10), 0.8
    spectra = made.noisy(1 + made.line(speed, width, 1))
    options = {"profile": made.profile(), "recipe": "sebastiani-2023"}
    found = dk.ensemble(spectra, background=np.ones(256), **options).squeeze()
    cut = np.maximum(made.line(15, width, 1) - 5 / np.sqrt(500), 0)
    expected = speed.var() + np.average((made.SPEED - 15) ** 2, weights=cut)
    assert float(found["variance_unfiltered"]) == pytest.approx(expected, rel=0.03)
    assert expected < 0.7 * (speed.var() + width**2)
    assert float(found["radial_velocity"]) == pytest.approx(-8.5, abs=0.01)
    with pytest.warns(dk.DopplerkitWarning, match="too steady"):
        dk.ensemble(spectra, **options)


def test_the_published_recipe_removes_colour_glare_and_stray_lines():
    speed = np.repeat([8, 14], 500)
    power = 1 + made.line(speed, 0.4, 20)
    power[::10] += made.line(25, 0.3, 50)
    spectra = made.noisy(
        (power + made.line(0, 0.8, 100 * (np.arange(1000) % 10 == 3))) * made.COLOUR
    )
    found = dk.ensemble(spectra, profile=made.profile(), recipe="sebastiani-2023").squeeze()
    assert not found["spectrum"].where(abs(found["velocity"] + 11) > 6, 0).any()
    assert float(found["variance_filtered"]) == pytest.approx(9, rel=0.01)
    assert found["count"] == 1000


@pytest.mark.parametrize("name", ["CW", "pulsed"])
def test_through_the_whole_chain_in_mann_turbulence(name, tmp_path):
    runs = [through_the_chain(name, seed, tmp_path) for seed in range(3)]
    point = np.mean([truth["true_point_velocity"].var() for truth, _ in runs])
    assert np.mean([e["variance_unfiltered"] for _, e in runs]) == pytest.approx(point, rel=0.03)
    assert np.mean([e["variance_filtered"] for _, e in runs]) < 0.9 * point


@pytest.mark.parametrize("clean", [False, True])
def test_rectangular_gates_with_and_without_their_spectra(clean):
    scene = {"turbulence": "mann", "box_shape": (512, 8, 8), "duration": "100s", "snr": -3}
    rays = dk.simulate(PROFILES["pulsed"], overrides=MANY_RAYS, stage="spectra", **scene)
    truth = float(rays["true_velocity"].var() + (rays["true_width"] ** 2).mean())
    for source in (rays, dk.process(rays, clean=clean)):
        found = dk.ensemble(source, clean=clean)["variance_unfiltered"].item()
        assert found == pytest.approx(truth, abs=0.03)  # of the instrument's 2 m²/s²


class TestRealSpinnerLidar:
    @pytest.fixture
    def path(self, data):
        return data / "spinnerlidar" / "SpinnerLidar_Spectra_1s.txt"

    @pytest.fixture
    def makers(self, path):
        return np.loadtxt(path.with_name("SpinnerLidar_Data_1s.txt"))[:, 2]

    @pytest.mark.parametrize("profile", ["spinnerlidar", made.profile()], ids=["own", "minimal"])
    def test_no_blade_or_glare_is_wind(self, path, makers, profile):
        rays = dk.process(path, profile=profile, clean=True)
        speed, clutter = -rays["radial_velocity"].values, makers < 3.3
        assert np.nanmin(speed) > 6
        assert (rays["quality"].values[clutter] & (dk.Quality.GLARE | dk.Quality.BLADE)).all()
        plain = -rays["velocity_uncleaned"].values
        clear = ~clutter & (plain > 3.3)
        np.testing.assert_allclose(speed[clear], plain[clear], atol=0.1)
        assert np.isfinite(speed[~clutter]).all()

        recovered = np.flatnonzero(clutter & np.isfinite(speed))
        assert len(recovered) >= 19
        good = np.flatnonzero(~clutter)
        nearest = good[np.abs(good - recovered[:, None]).argmin(axis=1)]
        np.testing.assert_allclose(speed[recovered], makers[nearest], atol=0.4)

    def test_its_ensemble_holds_the_wind_alone(self, path, makers):
        wind = makers[makers > 3.3]
        whole = dk.ensemble(path, profile=made.profile()).squeeze()
        assert 201 + 19 <= whole["count"] <= 201 + 25
        assert whole["count"] + whole["count_clutter"] == 312
        assert -float(whole["radial_velocity"]) == pytest.approx(wind.mean(), abs=0.1)
        assert float(whole["variance_filtered"]) == pytest.approx(wind.var(), rel=0.1)
        cells = dk.ensemble(path, profile="spinnerlidar", min_count=1)
        assert cells["radial_velocity"].max() < -6


def test_auto_leaves_a_weak_line_its_long_tails():
    centre = np.random.default_rng(0).normal(12, 0.2, (3000, 1))
    spectra = made.noisy(1 + np.exp(-np.abs(made.SPEED - centre) / 0.35))
    auto, flat = (
        dk.ensemble(spectra, profile=made.profile(), background=background)["variance_unfiltered"]
        for background in ("auto", np.ones(256))
    )
    assert auto.item() == pytest.approx(flat.item(), rel=0.015)


def test_threads_leave_the_bits_alone():
    spectra = made.scene(5000, blades=0.2)[0]

    def spectrum(threads):
        accumulator = dk.Accumulator(made.profile(), backend="cpu", threads=threads)
        accumulator.add_spectra(spectra, np.datetime64(0, "s"), np.arange(5000) % 7)
        return accumulator.pop()[0].spectrum

    alone = spectrum(1)
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(alone, spectrum(2))
