import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import dopplerkit as dk
from tests.reconstruct.made import (
    DBS,
    FIVE_BEAMS,
    SHORT_RANGES,
    TURBINE,
    circle,
    cone,
    even,
    inflow,
    scan,
    spoil,
    unit,
)

TRIALS = 1000  # 93 to 97% is then three standard errors each way


def shared(random, size, correlation, beams):
    covariance = size**2 * (correlation + (1 - correlation) * np.eye(beams))
    return random.multivariate_normal(np.zeros(beams), covariance, TRIALS)[..., None]


def faulty_lidars(wind, pattern, ranges, frame, uncertainty, correlation, noise):
    """One period each of lidars with their own errors, which report the nominal angles."""
    random, beams = np.random.default_rng(0), len(pattern[0])
    error = {
        name: shared(random, size, correlation.get(name, 0), beams)
        for name, size in uncertainty.items()
    }
    azimuth, elevation = (
        pattern[0][:, None] + error["yaw"],
        pattern[1][:, None] - error.get("opening", 0),
    )
    beam = np.array(np.broadcast_arrays(*unit(azimuth, elevation, frame)))
    if frame == "turbine":
        tilt = np.deg2rad(error["tilt"])
        beam[0], beam[2] = (
            beam[0] * np.cos(tilt) + beam[2] * np.sin(tilt),
            beam[2] * np.cos(tilt) - beam[0] * np.sin(tilt),
        )
    place = beam * (np.array(ranges) + error["range"])
    true = sum(n * c for n, c in zip(beam, wind(*place, 0), strict=True))
    read = true * (1 + error["gain"]) + error["velocity"] + random.normal(0, noise, true.shape)
    rays = scan(wind, pattern, ranges, frame, cycles=TRIALS, step=600 / beams)
    return rays.assign(radial_velocity=(("time", "range"), read.reshape(-1, len(ranges))))


def assert_covered(found, **truth):
    for name, value in truth.items():
        share = ((found[f"{name}_low"] <= value) & (value <= found[f"{name}_high"])).mean().item()
        assert 0.93 <= share <= 0.97, name


def test_intervals_cover_the_free_wind():
    uncertainty = {"velocity": 0.03, "gain": 0.008, "yaw": 0.2, "tilt": 0.2, "range": 1.0}
    correlation = {"gain": 0.9, "yaw": 0.5, "tilt": 1, "range": 0.8}
    wind = inflow(10, 4, 0.2, 0.25)
    rays = faulty_lidars(wind, FIVE_BEAMS, SHORT_RANGES, "turbine", uncertainty, correlation, 0.03)
    stated = {"uncertainty": uncertainty, "correlation": correlation, "trials": 400}
    found = dk.wind(rays, model="induction", **stated, **TURBINE)
    assert_covered(
        found, wind_speed=10, yaw_misalignment=4, shear_exponent=0.2, induction_factor=0.25
    )


@pytest.mark.parametrize(("offsets", "noise"), [(0.03, 0.2), (0.1, 0.1)])
def test_intervals_cover_a_profile_across_north(offsets, noise):
    """Each beam's own offset also shows as scatter, and must count only once."""
    uncertainty = {"velocity": offsets, "gain": 0.005, "yaw": 1.0, "opening": 0.2, "range": 2.0}
    correlation = {"gain": 1, "yaw": 1, "opening": 0.5}
    rays = faulty_lidars(
        even(0, -8, 0.2), circle(12), [100], "earth", uncertainty, correlation, noise
    )
    found = dk.wind(rays, uncertainty=uncertainty, correlation=correlation, trials=400)
    north = 360 * (found["wind_direction"] > 180)
    assert_covered(found, wind_speed=8, wind_direction=north, w=0.2)


def test_standard_errors_cover_the_truth():
    rays = scan(inflow(10, 4, 0.2), FIVE_BEAMS, [80, 160], "turbine", cycles=12 * TRIALS, step=10)
    found = dk.wind(spoil(rays, np.random.default_rng(1), 0.5, 0.03), model="shear", **TURBINE)
    for name, value in {"wind_speed": 10, "yaw_misalignment": 4, "shear_exponent": 0.2}.items():
        assert 0.93 <= (abs(found[name] - value) < 1.96 * found[f"{name}_error"]).mean() <= 0.97


@pytest.mark.parametrize(
    ("source", "size", "correlation", "speed", "yaw"),
    [
        (
            "velocity",
            0.1,
            0,
            0.1 / np.sqrt(2) / np.cos(np.pi / 12),
            0.573 / np.sqrt(2) / np.sin(np.pi / 12),
        ),
        ("velocity", 0.1, 1, 0.1 / np.cos(np.pi / 12), 0),
        ("gain", 0.01, 1, 0.1, 0),
        ("yaw", 0.3, 1, 0, 0.3),
        ("opening", 0.2, 1, 10 * np.tan(np.pi / 12) * np.deg2rad(0.2), 0),
    ],
)
def test_two_beams_as_by_the_law_of_propagation(source, size, correlation, speed, yaw):
    rays = scan(even(10, 0), cone(2), [200], "turbine")
    stated = {"uncertainty": [f"{source}={size}"], "correlation": {source: correlation}}
    found = dk.wind(rays, frame="turbine", trials=20000, **stated)
    assert_allclose(found["wind_speed_uncertainty"], speed, rtol=0.025, atol=1e-3)
    assert_allclose(found["yaw_misalignment_uncertainty"], yaw, rtol=0.025, atol=1e-6)


def test_a_range_error_counts_through_the_shear_and_w_is_the_vertical_beams():
    rays = scan(lambda x, y, z, t: (z / 20, 0, 0), DBS, [100, 150, 200], "earth")
    stated = {"uncertainty": {"range": 2, "velocity": 0.1}, "correlation": {"range": 1}}
    found = dk.wind(rays, trials=20000, **stated)
    el = np.deg2rad(62)
    expected = np.hypot(2 * np.sin(el) / 20, 0.1 / np.sqrt(2) / np.cos(el))
    assert_allclose(found["u_uncertainty"], expected, rtol=0.025)
    assert_allclose(found["w_uncertainty"], 0.1, rtol=0.025)


def test_the_seed_decides():
    rays = scan(even(10, 1), FIVE_BEAMS, [100], "turbine")
    one, same, other = (
        dk.wind(rays, frame="turbine", uncertainty="tilt=1", seed=s) for s in (1, 1, 2)
    )
    xr.testing.assert_identical(one, same)
    assert one["w_high"] != other["w_high"]


def calibration(numbers, gains):
    values = {"gain": gains, "uncertainty_offset": 0.02, "uncertainty_slope": 0.01}
    variables = {name: ("beam_number", v * np.ones(len(numbers))) for name, v in values.items()}
    return xr.Dataset(variables, {"beam_number": numbers}, {"kind": "calibration"})


def test_a_calibration_is_applied_and_brings_its_uncertainty(cli, tmp_path):
    rays = scan(even(10, 0), cone(2), [200], "turbine", cycles=3)
    rays["radial_velocity"] *= np.tile([1.02, 0.97], 3)[:, None]
    numbered = rays.assign(beam_number=("time", [0, 1] * 3)).assign_attrs(kind="rays")
    dk.write_dataset(numbered, tmp_path / "rays.nc")
    dk.write_dataset(calibration([1, 0], [0.97, 1.02]), tmp_path / "gains.csv")
    flags = ["--frame", "turbine", "--calibration", tmp_path / "gains.csv", "--trials", 20000]
    assert cli("wind", tmp_path / "rays.nc", "-o", tmp_path / "wind.nc", *flags).code == 0
    found = xr.load_dataset(tmp_path / "wind.nc")
    assert_allclose([found["u"], found["v"]], [[10], [0]], atol=1e-9)
    assert_allclose(found["wind_speed_uncertainty"], 0.02 / np.cos(np.pi / 12) + 0.1, rtol=0.025)

    for_all = dk.wind(rays, frame="turbine", calibration=calibration([-1], [0.995]))
    assert_allclose(for_all["u"], 10)
    with pytest.raises(dk.InputError, match="no entry for beam 1"):
        dk.wind(numbered, frame="turbine", calibration=calibration([0], [1.0]))
    with pytest.raises(dk.InputError, match="no 'beam_number'"):
        dk.wind(rays, frame="turbine", calibration=calibration([0, 1], [1.0, 1.0]))
