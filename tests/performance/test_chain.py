"""Through every stage."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dopplerkit as dk
from tests.performance import made

LIDAR = {
    "profile": "nacelle-5-beam",
    "overrides": ["spectrum.averages=64", "spectrum.ray_rate_hz=0.05"],
}


def test_from_raw_samples_to_a_power_curve(cli, tmp_path):
    speeds = np.repeat(np.arange(4.0, 13), 3) + np.tile([-0.1, 0, 0.1], 9)
    times = made.times(len(speeds))
    for seed, (time, speed) in enumerate(zip(times, speeds, strict=True)):
        scene = {"wind_speed": speed, "yaw_misalignment": 4, "duration": "10min", "seed": seed}
        dk.simulate(output=tmp_path / f"{time:%Y%m%d_%H%M}.bin", **scene, **LIDAR)
    reading = {"start_time": "%Y%m%d_%H%M", "backend": "reference"}
    dk.process(tmp_path / "*.bin", tmp_path / "rays.nc", **reading, **LIDAR)
    turbine = pd.DataFrame(
        {"time": times, "power": made.rounded(speeds), "wind_speed": 0.8 * speeds}
    )
    turbine.to_csv(tmp_path / "turbine.csv")

    assert cli("wind", tmp_path / "rays.nc", "-o", tmp_path / "wind.nc").code == 0
    inputs = tmp_path / "wind.nc", tmp_path / "turbine.csv"
    run = cli("power-curve", *inputs, "-o", tmp_path / "curve.nc", "--rotor-diameter", 90)
    assert run.code == 0

    curve, centres = dk.open_dataset(tmp_path / "curve.nc"), np.arange(4.0, 13)
    np.testing.assert_allclose(curve["wind_speed"], centres, atol=0.01)
    np.testing.assert_allclose(curve["power"], made.rounded(curve["wind_speed"]), atol=5)
    truth = made.rayleigh_energy(np.r_[centres, 25], made.rounded(np.r_[centres, 12]), 8)
    assert curve["aep"].sel(annual_mean_wind_speed=8) == pytest.approx(truth, rel=0.002)


@pytest.mark.parametrize("name", ["calibration.nc", "calibration.csv"])
@pytest.mark.filterwarnings("ignore:don't rely on aep")
def test_a_calibration_corrects_the_wind_and_its_uncertainty_reaches_the_curve(tmp_path, name):
    calibration = dk.calibrate(made.mast_campaign(gain=1.02), tmp_path / name)
    speeds, times = np.repeat([6.0, 8.0], 3), made.times(6)
    parts = [
        dk.simulate(wind_speed=speed, duration="10min", start_time=str(time), **LIDAR)
        for time, speed in zip(times, speeds, strict=True)
    ]
    rays = xr.concat(parts, "time", data_vars="minimal")
    rays["radial_velocity"] *= 1.02
    wind = dk.wind(rays, calibration=tmp_path / name)
    turbine = pd.DataFrame({"time": times, "power": 200 * speeds - 800})
    curve = dk.power_curve(
        [wind, turbine], rotor_diameter=90, uncertainty=["power=0", "air_density=0"]
    )
    np.testing.assert_allclose(curve["wind_speed"], [6, 8], atol=0.005)
    of_cup = calibration["uncertainty"].sel(beam_number=-1, velocity_bin=[6, 8])
    np.testing.assert_allclose(curve["power_uncertainty_b"], 200 * of_cup, rtol=0.1)


@pytest.mark.filterwarnings("ignore:don't rely on aep")
def test_an_ensemble_of_a_nacelle_lidar_gives_the_disk_speed(tmp_path):
    speeds, times = np.repeat([6.0, 8.0], 3), made.times(6)
    near = {"profile": "nacelle-5-beam", "overrides": ["scan.focus_m=46"]}
    parts = [
        dk.simulate(wind_speed=0.9 * speed, duration="2min", start_time=str(time), **near)
        for time, speed in zip(times, speeds, strict=True)
    ]
    dk.ensemble(xr.concat(parts, "time", data_vars="minimal"), tmp_path / "cells.nc")
    (isolated := tmp_path / "isolated.csv").write_text("disk_isolated,free_stream\n6.3,7\n")
    turbine = pd.DataFrame({"time": times, "wind_speed": 5.0, "power": 200 * speeds - 800})
    curve = dk.power_curve([tmp_path / "cells.nc", turbine], rotor_diameter=90, blockage=isolated)
    np.testing.assert_allclose(curve["wind_speed"], [6, 8], atol=0.005)
