import numpy as np
import pytest

import dopplerkit as dk
from dopplerkit.simulator.boxes import Box, isotropic_box
from dopplerkit.simulator.deficit import Deficit
from dopplerkit.simulator.field import Field
from dopplerkit.simulator.scene import Scene
from tests.simulator.boxes import STARING, box_of, seconds, wave

DBS = {"scan.kind": "dbs", "scan.elevation_deg": 62, "gates.count": 3}


def places(rays):
    return (rays["beam"] * rays["range"]).transpose("xyz", "time", ...).values


def field(box=None, frame="turbine", **scene):
    box = None if box is None else Box.of(box, "box")
    return Field(Scene(**scene), frame, box, np.random.default_rng(0))


def test_shear_yaw_and_induction_before_a_turbine():
    scene = {"wind_speed": 8, "yaw_misalignment": 12, "shear_exponent": 0.2, "hub_height": 90}
    rays = dk.simulate(
        "avent-5-beam",
        overrides="mount.position_m=[3, 1, 2]",
        duration=2,
        induction_factor=0.3,
        rotor_diameter=120,
        **scene,
    )
    x, _, z = places(rays)
    speed, xi, yaw = 8 * (1 + (z + 2) / 90) ** 0.2, (x + 3) / 60, np.deg2rad(12)
    u, v = speed * np.cos(yaw) * (1 - 0.3 * (1 + xi / np.hypot(1, xi))), speed * np.sin(yaw)
    np.testing.assert_allclose([rays["true_u"], rays["true_v"], rays["true_w"]], [u, v, 0 * u])
    beam = rays["beam"].values
    np.testing.assert_allclose(rays["true_point_velocity"], beam[:, :1] * u + beam[:, 1:2] * v)


def test_direction_veer_and_updraught_over_the_ground():
    scene = {"wind_direction": 200, "veer": 0.1, "vertical_speed": 0.5}
    rays = dk.simulate("windcube-200s", overrides=DBS, duration=2.5, **scene)
    origin = np.deg2rad(200 + 0.1 * (places(rays)[2] - 80))
    azimuth, elevation = (np.deg2rad(rays[n].values)[:, None] for n in ("azimuth", "elevation"))
    expected = -10 * np.cos(azimuth - origin) * np.cos(elevation) + 0.5 * np.sin(elevation)
    np.testing.assert_allclose(rays["true_point_velocity"], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("frame", "scene", "downwind"),
    [("turbine", {"yaw_misalignment": 30}, 30), ("earth", {"wind_direction": 180}, 90)],
)
def test_the_mean_wind_carries_the_box_along_its_own_axes(frame, scene, downwind):
    wind = field(box_of(wave(400), wave(200), wave(100)), frame, **scene)
    rng = np.random.default_rng(2)
    points, time = rng.uniform(0, 900, (3, 50)), rng.uniform(0, 99, 50)
    cos, sin = np.cos(np.deg2rad(downwind)), np.sin(np.deg2rad(downwind))
    frozen = points[0] * cos + points[1] * sin - 10 * time
    u, v, w = (np.sin(2 * np.pi * frozen / length) for length in (400, 200, 100))
    expected = (10 + u) * cos - v * sin, (10 + u) * sin + v * cos, w
    np.testing.assert_allclose(wind.at(points, time), expected, atol=1e-3)


def test_a_box_is_centred_on_the_hub_and_mirrored_at_its_sides():
    box = box_of(v=lambda x, y, z: y, w=lambda x, y, z: z, cells=(2, 5, 5), across=50)
    y = np.array([-33.0, -7, 0, 12, 20, 26])
    _, v, w = field(box, "earth").at(np.array([0 * y, y, 80 - y]), 0)
    np.testing.assert_allclose([v, -w], [[-7, -7, 0, 12, 20, 14]] * 2, atol=1e-5)


def test_mann_turbulence_is_hipersims():
    from hipersim import MannTurbulenceField

    mann, shape, spacing = (0.1, 20, 3.9), (256, 16, 12), (4, 5, 6)
    box = MannTurbulenceField.generate(*mann, shape, spacing, 7, double_xyz=(False,) * 3)
    scene = {"turbulence": "mann", "mann": mann, "box_shape": shape, "box_spacing": spacing}
    rays = dk.simulate("nacelle-50-beam", duration=100, seed=7, **scene)
    x, y, z = places(rays)
    expected = box(x - 10 * seconds(rays), y + 40, z + 36).T
    gusts = np.array([rays["true_u"] - 10, rays["true_v"], rays["true_w"]])
    np.testing.assert_allclose(gusts, expected, atol=1e-5)
    assert np.corrcoef(gusts)[0, 2] < -0.25  # momentum goes down


def test_a_box_is_scaled_to_the_intensity():
    scene = {"turbulence": box_of(wave(400, 3)), "turbulence_intensity": 0.1, "wind_speed": 5}
    rays = dk.simulate("nacelle-staring", duration=80, **scene)
    assert rays["true_u"].std() == pytest.approx(0.5, rel=1e-3)


def test_isotropic_turbulence_has_no_divergence_and_kolmogorovs_slope():
    uvw = isotropic_box((64, 64, 64), 1, 8, np.random.default_rng(0)).uvw
    assert uvw.std(axis=(1, 2, 3)) == pytest.approx([1, 1, 1], abs=0.1)
    k = np.array(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(64)] * 3, indexing="ij"))
    waves, size = np.fft.fftn(uvw, axes=(1, 2, 3)), np.linalg.norm(k, axis=0)
    assert np.abs(np.sum(k * waves, axis=0))[size < 3].max() < 1e-5 * np.abs(waves).max()
    low, high = (np.sum(np.abs(waves[:, (size > a) & (size < 2 * a)]) ** 2) for a in (0.7, 1.4))
    assert high / low == pytest.approx(2 ** (-2 / 3), rel=0.06)


@pytest.mark.parametrize("thrust", [0.2, 0.8, 0.96])
def test_a_wake_keeps_the_rotors_thrust(thrust):
    deficit, r = Deficit(thrust, 0.1), np.linspace(0, 30, 6000)
    for x in 5, 20, 100:
        profile = deficit.at(np.full_like(r, x), r)
        assert 4 * np.trapezoid(profile * (1 - profile) * r, r) == pytest.approx(thrust, rel=0.01)


@pytest.mark.parametrize(
    ("thrust", "intensity", "expected"),
    [(0.8, 0.1, [0.553, 0.478, 0.349, 0.216]), (0.5, 0.05, [0.293, 0.291, 0.268, 0.194])],
)
def test_a_wake_recovers_as_in_jdwm(thrust, intensity, expected):
    """The values are jDWM 0.8's, with Keck's viscosity and the same first profile."""
    depth = Deficit(thrust, intensity).at(np.array([4.0, 8, 12, 20]), np.zeros(4))
    assert depth == pytest.approx(expected, abs=0.012)


def test_a_wake_lies_downwind_of_its_turbine():
    wind = field(frame="earth", wind_direction=0, wake=(100, 500))
    points = np.array([[100, 100, 80], [100, 600, 80], [300, 100, 80], [100, 100, 300]], float)
    assert -wind.at(points.T, 0)[1] == pytest.approx([5.95, 10, 10, 10], abs=0.15)


@pytest.mark.parametrize(("wavelength", "amplitude"), [(800, 0.5 * 400 / 10), (100, 0)])
def test_only_large_eddies_make_a_wake_meander(wavelength, amplitude):
    wind = field(box_of(wave(800, 1), wave(wavelength, 0.5), length=800), wake=(-400, 0))
    y, z, time = np.meshgrid(np.linspace(-150, 150, 151), np.linspace(-30, 30, 13), range(0, 80, 7))
    deficit = 10 - np.sin(2 * np.pi * time / 80) - wind.at(np.array([0 * y, y, z]), time)[0]
    centre = np.sum(y * deficit, axis=(0, 1)) / deficit.sum(axis=(0, 1))
    assert centre == pytest.approx(-amplitude * np.sin(2 * np.pi * time[0, 0] / 80), abs=1)


def test_a_wake_adds_turbulence_only_inside_itself():
    wind = field(box_of(wave(400)), wake=(-400, 0))
    time = np.linspace(0, 40, 2000)
    inside, outside = (wind.at(np.outer([0, y, 0], time**0), time)[2].std() for y in (35, 400))
    assert 0.15 < inside < 0.4
    assert outside < 1e-6


def test_a_cw_probe_filters_a_wave_as_a_lorentzian_does():
    rays = dk.simulate("nacelle-staring", duration=40, turbulence=box_of(wave(80)))
    length, s = 1565e-9 * 98**2 / (np.pi * 0.028**2), np.linspace(-8, 8, 10001)
    response = np.average(np.cos(2 * np.pi * s * length / 80), weights=1 / (1 + s**2))
    gust = np.sin(2 * np.pi * (-98 - 10 * seconds(rays)) / 80)
    np.testing.assert_allclose(rays["true_point_velocity"], -10 - gust, atol=2e-3)
    np.testing.assert_allclose(rays["true_velocity"], -10 - response * gust, atol=2e-3)
    unfiltered = rays["true_velocity"].var() + (rays["true_width"] ** 2).mean()
    assert unfiltered == pytest.approx(0.5, rel=3e-3)


def test_a_gate_filters_a_wave_by_its_length_and_its_pulse():
    gate = {"spectrum.window": "boxcar", "gates.length": 38, "scan.frame": "turbine"}
    box = box_of(wave(100))
    rays = dk.simulate("avent-5-beam", overrides=STARING | gate, duration=5, turbulence=box)
    radius = 165e-9 * 299_792_458 / 4 / np.sqrt(np.log(2))
    response = np.sinc(38 / 100) * np.exp(-((np.pi * radius / 100) ** 2))
    gust = np.sin(2 * np.pi * (-rays["range"].values - 10 * seconds(rays)[:, None]) / 100)
    whole = np.s_[:, 1:]  # the first gate reaches back to the lidar
    np.testing.assert_allclose(
        rays["true_velocity"][whole], -10 - response * gust[whole], atol=1e-3
    )


def test_there_is_no_wind_under_the_ground():
    rays = dk.simulate("avent-5-beam", duration=1.25, hub_height=30, shear_exponent=0.2)
    buried = places(rays)[2] < -30
    assert buried.sum() == 8
    np.testing.assert_array_equal(np.isnan(rays["radial_velocity"]), buried)
    np.testing.assert_array_equal(rays["quality"], buried * dk.Quality.NO_SIGNAL)
