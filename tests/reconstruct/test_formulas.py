import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import dopplerkit as dk
from dopplerkit.reconstruct import (
    five_beam,
    heterogeneity,
    rotor_equivalent_wind_speed,
    spinner_anemometer,
    two_beam,
)
from tests.reconstruct.made import inflow, scan, unit

SQUARE = [-15, 15, -15, 15], [10, 10, -10, -10]


def mounted(azimuth, elevation, tilt, roll):
    """The lidar faces -x, with +y on its right."""
    beams = np.transpose(unit(np.array(azimuth), np.array(elevation), "turbine"))
    return Rotation.from_euler("xy", [-roll, tilt], degrees=True).apply(beams)


def test_two_beams_by_keus_equation_2_2():
    yaw = np.array([-20.0, 0, 7])
    left, right = (-9 * np.cos(np.deg2rad(15 + sign * yaw)) for sign in (-1, 1))
    found = two_beam(left, right, 15)
    assert_allclose([found.wind_speed, found.yaw_misalignment], [[9] * 3, yaw], atol=1e-12)


def test_tilt_and_roll_are_taken_out():
    for u, v, tilt, roll in np.random.default_rng(0).uniform(-8, 8, (20, 4)):
        two = two_beam(*mounted([-15, 15], [0, 0], tilt, roll) @ [u, v, 0], 15, tilt, roll)
        five = five_beam(*mounted(*SQUARE, tilt, roll) @ [u, v, 0], 15, 10, tilt, roll)
        assert_allclose([two[:2], five[:2]], [[u, v]] * 2)
    assert np.isnan(two_beam(-9, -9, 15, roll=90).v)
    with pytest.raises(dk.InputError, match="between 0° and 90°"):
        two_beam(-9, -9, 0)


def test_five_beams_give_the_hub_wind_in_linear_shear_although_tilted():
    beams = mounted(*SQUARE, 3, 0)
    assert beams[:, 2].mean() > 0
    velocity = beams[:, 0] * (10 + 0.03 * 200 * beams[:, 2]) + beams[:, 1] * 1.5
    assert_allclose(five_beam(*velocity, 15, 10, tilt=3)[:2], [10, 1.5])


def test_the_homogeneous_fit_equals_the_formula():
    rays = scan(inflow(10, 6, 0.3), SQUARE, [200], "turbine")
    formula = five_beam(*rays["radial_velocity"].values[:, 0], 15, 10)
    found = dk.wind(rays, frame="turbine")
    assert_allclose([found["u"][0], found["v"][0]], formula[:2])


@pytest.mark.parametrize("yaw", [0, 6])
def test_heterogeneity_of_keus_table_8_2(yaw):
    speeds = 12 * np.array([1, 1 - 0.05, 1 + 0.05])
    velocity = -speeds * np.cos(np.deg2rad(np.array([0, -15, 15]) + yaw))
    assert_allclose(heterogeneity(*velocity, 15, yaw), [0.05, 1 / 0.95 - 1, 1 / 1.05 - 1, 12])


def test_spinner_anemometer_inverts_keus_equation_2_11():
    random = np.random.default_rng(1)
    for azimuth, v, w in random.uniform([0, -4, -2], [360, 4, 2], (30, 3)):
        wind = np.array([10, v, w])
        # In the spinner's axes the first path is at +z, and the nose at -x.
        x, y, z = Rotation.from_euler("xy", [azimuth, 5], degrees=True).inv().apply(wind)
        speed = np.linalg.norm(wind)
        inflow_angle, stagnation = np.arccos(x / speed), np.arctan2(y, -z)
        sides = np.cos(stagnation - np.deg2rad([0, 120, 240]))
        paths = speed * (0.7 * np.cos(inflow_angle) - 0.5 * np.sin(inflow_angle) * sides)
        assert_allclose(spinner_anemometer(*paths, azimuth, 0.7, 0.5, 5), wind)


def test_rotor_equivalent_speed_by_circular_segments():
    angle = 2 * np.arccos(20 / 50)
    cap = (angle - np.sin(angle)) / (2 * np.pi)
    expected = np.cbrt(cap * 6**3 + (1 - 2 * cap) * 8**3 + cap * 9**3)
    heights = [140, 20, 60, 100, 120]
    speeds = [[9, 1, 6, 8, np.nan], [9, 1, np.nan, 8, 8.5], [7, 7, 7, 7, 7]]
    assert_allclose(rotor_equivalent_wind_speed(heights, speeds, 100, 100), [expected, np.nan, 7])
    turned = rotor_equivalent_wind_speed([60, 100, 140], [8, 8, 8], 100, 100, [340, 0, 20])
    assert_allclose(turned, 8 * np.cbrt(1 - 2 * cap + 2 * cap * np.cos(np.deg2rad(20)) ** 3))
    assert np.isnan(rotor_equivalent_wind_speed([100], [8], 100, 100))
