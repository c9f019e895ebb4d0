import numpy as np
import pytest
import xarray as xr

import dopplerkit as dk
from dopplerkit.formats.rays import ray_dataset
from tests.streaming import ship

SETTINGS = {"profile": ship.PROFILE, "backend": "reference", "start_time": ship.START}
RAYS = 60


def process(log, tmp_path, **options):
    log.to_csv(path := tmp_path / "ship.csv", index=False)
    return dk.process(ship.samples(RAYS).ravel(), pointing=path, **SETTINGS | options)


@pytest.fixture(scope="module")
def pushed():
    engine = dk.Engine(**SETTINGS)
    return engine.push(ship.samples(RAYS).ravel()), engine.profile


def test_a_ship_measures_the_true_wind(tmp_path):
    ship.assert_true(rays := process(ship.log(RAYS), tmp_path))
    beam, motion = ship.truth(RAYS)
    np.testing.assert_allclose(rays["platform_velocity"], np.sum(beam * motion, 1), atol=1e-3)
    wind = dk.wind(rays)
    speed, direction = (wind[name].values for name in ("wind_speed", "wind_direction"))
    assert abs(np.nanmean(speed) - 10) < 0.03
    assert abs(np.nanmean(direction) - 270) < 0.2


def test_the_mount_turns_measured_angles_too(tmp_path):
    log = ship.log(RAYS)
    ship.assert_true(process(log.assign(yaw=log.yaw - 90), tmp_path, overrides="mount.yaw_deg=90"))


def test_knots_are_converted(tmp_path):
    log = ship.log(RAYS)
    log["Velocity East (kn)"] = log.pop("velocity_east") * 3600 / 1852
    ship.assert_true(process(log, tmp_path))


def test_a_ray_of_unknown_motion_has_no_velocity(tmp_path):
    log = ship.log(RAYS)
    log.loc[40:, "velocity_north"] = np.nan
    with pytest.warns(dk.DopplerkitWarning, match="get no velocity"):
        rays = process(log, tmp_path)
    ship.assert_true(rays.isel(time=slice(24)))
    lost = rays.isel(time=slice(26, None))
    assert lost["velocity_peak"].isnull().all()
    assert (lost["quality"] == dk.Quality.GAP).all()


def test_a_table_of_another_hour_gets_a_hint(tmp_path):
    with pytest.warns(dk.DopplerkitWarning, match="check `start_time`"):
        rays = process(ship.log(RAYS), tmp_path, start_time="2024-05-17T13:00")
    assert rays["radial_velocity"].isnull().all()


def test_columns_in_memory_are_a_series_or_a_value_a_ray(pushed, tmp_path):
    log = ship.log(RAYS)
    ship.assert_true(series := ray_dataset(*pushed, log))
    aware = log.assign(time=log.time.dt.tz_localize("UTC").dt.tz_convert("Etc/GMT-2"))
    for same in (log.set_index("time"), aware, log.to_dict("list")):
        xr.testing.assert_identical(ray_dataset(*pushed, same), series)
    each = ship.sensors((np.arange(RAYS) + 0.5) / 20) | {"elevation": 55}
    ship.assert_true(ray_dataset(*pushed, each))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"azimuth": [1, 2], "elevation": 3}, r"shape \(2,\), for 60 rays"),
        ({"azimut": 1}, "did you mean 'azimuth'"),
        ({"azimuth": "north", "elevation": 3}, "'azimuth' that can't be read"),
        ({"time": [1.7e9, 1.8e9], "roll": 0}, "it holds numbers"),
        ({"velocity_up": 1}, "no beam to take it along"),
        ({"roll": 1}, r"no \[scan\] to turn"),
        ([1, 2], "not list"),
    ],
)
def test_bad_columns_are_refused(pushed, given, words):
    with pytest.raises(dk.InputError, match=words):
        ray_dataset(*pushed, given)


def test_motion_needs_a_sign(tmp_path):
    with pytest.raises(dk.InputError, match="homodyne"):
        process(ship.log(RAYS), tmp_path, overrides="digitizer.intermediate_frequency_hz=0")
