"""How long the virtual lidar takes, beside the time that it simulates."""

import time

import numpy as np
import xarray as xr

import dopplerkit as dk


def test_ten_minutes_of_spinnerlidar_spectra(figure, tmp_path):
    shape = (2048, 64, 64)
    uvw = np.random.default_rng(0).standard_normal((3, *shape), np.float32)
    grid = {axis: 3.0 * np.arange(cells) for axis, cells in zip("xyz", shape, strict=True)}
    xr.DataArray(uvw, grid, ("uvw", *grid)).to_netcdf(box := tmp_path / "box.nc")
    start = time.perf_counter()
    rays = dk.simulate("spinnerlidar", tmp_path / "spectra.nc", stage="spectra", turbulence=box)
    seconds = time.perf_counter() - start
    assert rays["spectrum"].shape == (120_000, 256)
    figure("simulate: 10 min of SpinnerLidar spectra from a box", seconds, at_most=30, unit="s")


def test_raw_samples(figure, race):
    profile = dk.load_profile("spinnerlidar")
    rng, rays = np.random.default_rng(0), 40
    made, noise = race(
        lambda: dk.simulate(profile, stage="samples", duration=rays * profile.ray_period),
        lambda: rng.standard_normal(rays * profile.ray_length, np.float32),
        rounds=3,
    )
    figure("simulate: time for CW samples, over that for as much white noise", made / noise)
