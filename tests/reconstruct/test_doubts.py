"""Flows and faults that give a wind or a stress which looks right."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import dopplerkit as dk
from dopplerkit.reconstruct import Flag
from tests.reconstruct.made import (
    DBS,
    FIVE_BEAMS,
    SHORT_RANGES,
    TURBINE,
    circle,
    cone,
    even,
    flat,
    inflow,
    rosette,
    scan,
    spoil,
    table,
    unit,
)

WAKE_FLAGS = Flag.UNEVEN | Flag.GRADIENT_IN_YAW


def wake(centre, width, depth=0.4):
    def wind(x, y, z, t):
        return 10 * (1 - depth * np.exp(-((y - centre) ** 2 + z**2) / (2 * width**2))), 0, 0

    return wind


def ahead(wind, pattern, ranges, noise, cycles=30):
    rays = scan(wind, pattern, ranges, "turbine", cycles=cycles, step=0.005)
    return spoil(rays, np.random.default_rng(0), noise).assign_attrs(frame="turbine")


def test_turbulence_is_no_wake_however_few_rays_a_cell_has():
    rays = flat(table(ahead(even(10, 0), rosette(20_011), [100], 1.5, cycles=1)))
    for source in (rays, dk.ensemble(rays.assign_attrs(frame="turbine"), cell_size=3)):
        found = dk.wind(source, frame="turbine")
        assert found["unevenness"] < 0.02
        assert not found["flags"].item() & WAKE_FLAGS


@pytest.mark.parametrize("centre", [-60, 35, 45, 60, 80])
@pytest.mark.parametrize("pattern", [rosette(), FIVE_BEAMS, cone(2)], ids=["rosette", "5", "2"])
def test_a_partial_wake_does_not_pass_for_yaw(pattern, centre):
    rays = ahead(wake(centre, 45), pattern, [62 if len(pattern[0]) > 5 else 150], 0.3)
    found = dk.wind(rays)
    assert abs(found["yaw_misalignment"]) < 15 or found["flags"].item() & WAKE_FLAGS
    assert dk.turbulence(rays, method="iec")["flags"].item() & WAKE_FLAGS == (
        found["flags"].item() & WAKE_FLAGS
    )


@pytest.mark.parametrize(("yaw", "ranges"), [(8, [62]), (25, [60, 100, 200])])
def test_a_usual_yaw_and_one_that_several_ranges_confirm_are_not_flagged(yaw, ranges):
    found = dk.wind(ahead(inflow(10, yaw, 0.15), rosette(), ranges, 1.0), model="shear", **TURBINE)
    assert not found["flags"].item() & WAKE_FLAGS


@pytest.mark.filterwarnings("ignore:wind_speed is NaN throughout")
def test_a_wake_is_flagged_though_its_fit_finds_no_minimum(monkeypatch):
    monkeypatch.setattr("dopplerkit.reconstruct.fitting.MAX_STEPS", 1)
    found = dk.wind(ahead(wake(10, 20), rosette(), [100], 0.3), model="shear", **TURBINE)
    assert found["flags"] == Flag.NOT_CONVERGED | Flag.UNEVEN | found["flags"] & Flag.HELD


@pytest.mark.filterwarnings("error:the beams lie in the induction zone")
def test_a_fit_in_the_induction_zone_is_warned_of():
    def speed(wind, ranges, model="shear"):
        found = dk.wind(ahead(wind, FIVE_BEAMS, ranges, 0.1), model=model, **TURBINE)
        return found["wind_speed"].item(), found.attrs.get("warnings", "")

    slowed = inflow(10, induction=0.25)
    for ranges in ([62], SHORT_RANGES):
        with pytest.warns(dk.DopplerkitWarning, match="induction zone"):
            low, said = speed(slowed, ranges)
        assert f"about {1 - low / 10:.0%}" in said
    assert_allclose(speed(slowed, [320])[0], 10, 0.01)
    assert_allclose(speed(slowed, SHORT_RANGES, "induction")[0], 10, 0.01)
    assert_allclose(speed(inflow(10), SHORT_RANGES)[0], 10, 0.01)  # the rotor stands still


def test_a_beam_on_a_hard_target_adds_nothing_to_the_stresses():
    rays = ahead(even(10, 0), cone(12), [100], 1.0, cycles=400)
    expected = dk.turbulence(rays, method="isotropic")["uu"]
    rays["radial_velocity"][::12] = 0
    assert_allclose(dk.turbulence(rays, method="isotropic")["uu"], expected, 0.01)


def test_the_real_nacelle_file_has_no_turbulence_where_it_has_no_wind(data):
    (path,) = data.glob("nacelle/*real_time*.csv")
    wind = dk.wind(path, profile="windcube-nacelle")
    stresses = dk.turbulence(path, profile="windcube-nacelle", method="iec")
    assert stresses["uu"].isnull().equals(wind["u"].isnull())
    assert (stresses["flags"] > 0).all()


def test_a_few_wild_values_add_no_turbulence_to_a_map():
    pattern = np.arange(60.0, 121), np.zeros(61)
    rays = scan(even(10, 0), pattern, np.arange(100, 900, 20.0), "earth", cycles=20)
    rays = spoil(rays, np.random.default_rng(1), 0.8, 0.01)
    found = dk.grid(rays, half_wavelength=[200, 40], wind_direction=270)
    assert_allclose(found["turbulence_intensity"].sel(y=slice(-50, 50)).mean(), 0.08, 0.03)


def test_one_pattern_of_two_cones_has_the_same_heights_in_every_period():
    pattern = np.concatenate([circle(8, 35), circle(8, 70)], axis=1)
    rays = scan(even(6, 8), pattern, [100, 200, 300], "earth", cycles=30, step=7)
    found = dk.wind(rays, period="10min")
    assert found.sizes["height"] == 3
    assert_allclose(found["wind_speed"], 10)


@pytest.mark.parametrize("period", [None, "10min"])
def test_a_dbs_that_lacks_a_leaning_beam_is_flagged(period):
    rays = scan(even(6, 8), DBS, [100, 200], "earth", cycles=4)
    rays["radial_velocity"][1::5, 0] = np.nan
    flags = dk.wind(rays, period=period)["flags"]
    xr.testing.assert_equal(flags, xr.zeros_like(flags) + np.array([Flag.BEAM_MISSING, 0]))


def sheared_speed(height):
    return 10 * (np.maximum(height, 1) / 100) ** 0.2


def on_a_ship(pattern, ranges, cycles):
    """A lidar 20 m above the sea, which rolls by 10° and pitches by 5°."""
    east, north, up = unit(*(np.tile(angles, cycles) for angles in pattern), "earth")
    seconds = np.arange(len(up))
    roll = np.deg2rad(10) * np.sin(2 * np.pi * seconds / 8.3)
    pitch = np.deg2rad(5) * np.sin(2 * np.pi * seconds / 6.1 + 1)
    east, up = east * np.cos(roll) + up * np.sin(roll), up * np.cos(roll) - east * np.sin(roll)
    north, up = (
        north * np.cos(pitch) - up * np.sin(pitch),
        up * np.cos(pitch) + north * np.sin(pitch),
    )
    angles = np.rad2deg([np.arctan2(east, north), np.arcsin(up)])

    def wind(x, y, z, t):
        return 0.6 * sheared_speed(z), 0.8 * sheared_speed(z), 0

    rays = scan(wind, angles, ranges, "earth", origin=(0, 0, 20))
    return rays.assign(sweep=("time", seconds // len(pattern[0])))


@pytest.mark.parametrize(("period", "tolerance"), [(None, 0.01), ("10min", 0.005)])
@pytest.mark.parametrize("pattern", [DBS, circle(8), circle(24, 75), circle(24, 30)])
def test_a_rolling_ship_gets_the_wind_of_each_height(pattern, period, tolerance):
    rays = on_a_ship(pattern, np.arange(60, 400, 30), 600 // len(pattern[0]))
    found = dk.wind(rays, position=(0, 0, 20), period=period)
    speed = sheared_speed(found["height"])
    error = np.hypot(found["u"] - 0.6 * speed, found["v"] - 0.8 * speed) / speed
    assert error.count("height").min() >= 10
    assert error.max() < tolerance


@pytest.mark.parametrize("period", [None, "10min"])
@pytest.mark.parametrize("elevation", [0, 1])
def test_a_nearly_level_scan_from_a_rolling_ship_is_warned_of(elevation, period):
    rays = on_a_ship(circle(36, elevation), np.arange(300, 2000, 150), 16)
    with pytest.warns(dk.DopplerkitWarning, match="off their height"):
        dk.wind(rays, position=(0, 0, 20), period=period)


def test_an_encoders_jitter_in_a_level_scan_is_no_roll():
    azimuth, level = circle(36, 0)
    pattern = azimuth, level + np.random.default_rng(0).normal(0, 0.01, 36)
    found = dk.wind(scan(even(6, 8), pattern, [500, 5000], "earth"))
    assert_allclose(found["wind_speed"], 10)
