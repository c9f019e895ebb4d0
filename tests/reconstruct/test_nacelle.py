import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import quad

import dopplerkit as dk
from dopplerkit.reconstruct import Flag, Parameter, WindModel
from tests.reconstruct.made import (
    DIAMETER,
    FIVE_BEAMS,
    HUB,
    SHORT_RANGES,
    TURBINE,
    cone,
    even,
    flat,
    inflow,
    rosette,
    scan,
    spoil,
    table,
)


def ahead(wind, pattern=FIVE_BEAMS, ranges=SHORT_RANGES, **more):
    return scan(wind, pattern, ranges, "turbine", **more)


def assert_wind(found, atol=1e-6, **expected):
    for name, value in expected.items():
        assert_allclose(found[name], value, atol=atol, err_msg=name)


@pytest.mark.parametrize("seed", range(3))
def test_free_wind_from_short_ranges_with_noise_and_wild_values(cli, tmp_path, seed):
    rays = ahead(inflow(9.5, -6, 0.18, 0.27), cycles=480, step=0.25)
    table(spoil(rays, np.random.default_rng(seed), 0.1, 0.03)).to_csv(
        tmp_path / "r.csv", index=False
    )
    flags = ["--frame", "turbine", "--model", "induction", "--rotor-diameter", DIAMETER]
    run = cli("wind", tmp_path / "r.csv", "-o", tmp_path / "w.nc", *flags, "--hub-height", HUB)
    assert run.code == 0
    assert "1 period(s)" in run.err
    found = xr.load_dataset(tmp_path / "w.nc")
    assert_wind(found, 0.02, wind_speed=9.5)
    assert_wind(found, 0.15, yaw_misalignment=-6)
    assert_wind(found, 0.005, shear_exponent=0.18)
    assert_wind(found, 0.01, induction_factor=0.27, availability=0.97, flags=0)


def test_any_wind_of_the_model_comes_back_exactly():
    random = np.random.default_rng(1)
    for pattern in (FIVE_BEAMS, cone(12), rosette(60)) * 4:
        truth = random.uniform([4, -30, -0.1, 0, -0.1], [25, 30, 0.5, 0.4, 0.1])
        found = dk.wind(ahead(inflow(*truth), pattern), model="induction", **TURBINE)
        names = ["wind_speed", "yaw_misalignment", "shear_exponent", "induction_factor", "veer"]
        assert_wind(found, 1e-5, **dict(zip(names, truth, strict=True)), flags=0)
        assert found["w"].isnull().all()


def test_each_period_has_its_own_wind():
    def rising(x, y, z, t):
        return 8 + t // 600, -1, 0.3

    found = dk.wind(ahead(rising, cycles=36, step=10), frame="turbine")
    assert_wind(found, u=[8, 9, 10], v=-1, w=0.3, count=240, availability=1)
    assert list(found["time"].dt.minute) == [0, 10, 20]
    assert found.attrs["period"] == 600
    assert_wind(dk.wind(ahead(rising, cycles=36, step=10), frame="turbine", period="1h"), u=9)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    "pattern", [FIVE_BEAMS, cone(4, phase=45), rosette(60)], ids=["5", "4", "rosette"]
)
def test_shear_does_not_pass_for_w(pattern, noise):
    def found(wind, ranges):
        rays = spoil(
            ahead(wind, pattern, ranges, cycles=100, step=0.1), np.random.default_rng(0), noise
        )
        return dk.wind(rays, frame="turbine")

    assert_wind(found(even(10, 1, -1.5), SHORT_RANGES), 0.05, w=-1.5, flags=0)
    assert_wind(found(even(10, 1, -1.5), [100]), 0.05, w=-1.5, flags=Flag.SHEAR_IN_W)
    for shear in (-0.1, 0.05, 0.3):
        sheared = found(inflow(10, 4, shear), SHORT_RANGES)
        assert_wind(sheared, w=np.nan, w_error=np.nan)
        assert (
            sheared["flags"].item()
            & found(inflow(10, 4, shear), [100])["flags"].item()
            & Flag.SHEAR_IN_W
        )


def test_a_wild_value_in_a_table_of_means_is_left_out():
    rays = ahead(inflow(11, 4, 0.2, 0.3))
    rays["radial_velocity"][[1, 3], [0, 2]] = [[6.0, -19.0], [-12.5, 0.0]]
    found = dk.wind(rays, model="induction", **TURBINE)
    assert_wind(found, 1e-5, wind_speed=11, induction_factor=0.3, count=16, flags=0)


@pytest.mark.parametrize("cycles", [1, 30])
def test_blade_returns_in_a_third_of_a_rosette(cycles):
    random = np.random.default_rng(2)
    rays = spoil(ahead(inflow(9, 8, 0.2), rosette(), [62], cycles=cycles, step=0.005), random, 0.4)
    values = rays["radial_velocity"].values
    hit = random.random(values.shape) < 0.35
    values[hit] = -random.uniform(0, 3, hit.sum())
    found = dk.wind(rays, model="shear", **TURBINE)
    assert_wind(found, 3 * 0.4 / np.sqrt(260 * cycles) + 0.01, wind_speed=9)


def test_a_hard_target_is_left_out_but_a_slightly_slower_beam_is_not():
    rays = ahead(even(10, 0), cycles=20)
    rays["radial_velocity"][1::5, 0] = 0
    assert_wind(dk.wind(rays, frame="turbine"), u=10, availability=0.95, flags=0)
    rays["radial_velocity"][1::5, 0] = -8.5
    assert_wind(dk.wind(rays, frame="turbine"), availability=1)


def test_turbulence_is_not_taken_for_wild_values():
    rays = spoil(ahead(even(10, 0), cycles=600, step=0.2), np.random.default_rng(3), 1.5)
    found = dk.wind(rays, frame="turbine")
    assert found["availability"] > 0.999
    assert_wind(found, 0.003, turbulence_intensity=0.152)  # the IEC shortcut adds 1.6%


def test_rotor_equivalent_speed_of_the_fitted_profile():
    def flux(z):
        facing = 10 * (1 + z / HUB) ** 0.4 * np.cos(np.deg2rad(0.2 * z))
        return facing**3 * 2 * np.sqrt(60**2 - z**2) / (np.pi * 60**2)

    found = dk.wind(ahead(inflow(10, 5, 0.4, 0.2, 0.2)), model="induction", **TURBINE)
    assert_wind(found, 0.002, rotor_equivalent_wind_speed=np.cbrt(quad(flux, -60, 60)[0]))


def test_tilt_roll_and_position():
    tilt, roll = np.deg2rad([3, 5])
    az, el = np.deg2rad(FIVE_BEAMS)
    forward, right, up = np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), np.sin(el)
    right, up = right * np.cos(roll) + up * np.sin(roll), up * np.cos(roll) - right * np.sin(roll)
    forward, up = (
        forward * np.cos(tilt) - up * np.sin(tilt),
        up * np.cos(tilt) + forward * np.sin(tilt),
    )
    true = np.rad2deg([np.arctan2(right, forward), np.arcsin(up)])
    rays = ahead(inflow(10, 3, 0.25, 0.3), true, origin=(4, 0, 2.5))
    rays = rays.assign(azimuth=("time", FIVE_BEAMS[0]), elevation=("time", FIVE_BEAMS[1]))
    found = dk.wind(rays, model="induction", tilt=3, roll=5, position=(4, 0, 2.5), **TURBINE)
    assert_wind(found, 1e-5, wind_speed=10, yaw_misalignment=3, shear_exponent=0.25)


def test_a_swaying_lidar():
    sway = np.random.default_rng(4).normal(0, 0.4, 600)
    pattern = np.tile(FIVE_BEAMS[0], 120), np.tile(FIVE_BEAMS[1], 120) + sway
    found = dk.wind(ahead(inflow(10, 3, 0.25, 0.3), pattern), model="induction", **TURBINE)
    assert_wind(found, 0.002, wind_speed=10, shear_exponent=0.25, induction_factor=0.3)


def test_a_choice_of_ranges_in_either_layout():
    rays = ahead(lambda x, y, z, t: (np.where(x < -100, 10, 7), 0, 0))
    for layout in (rays, flat(table(rays))):
        assert_wind(dk.wind(layout, frame="turbine", min_range=105), u=10, availability=1)
        assert_wind(dk.wind(layout, frame="turbine", max_range=100), u=7)


@pytest.mark.parametrize(
    ("pattern", "ranges", "model", "unknown", "known"),
    [
        (([0], [0]), [100], "homogeneous", ["v", "w", "wind_speed", "yaw_misalignment"], ["u"]),
        (cone(2), SHORT_RANGES, "shear", ["shear_exponent", "veer"], ["u", "v"]),
        (FIVE_BEAMS, [100], "induction", ["wind_speed", "induction_factor"], ["shear_exponent"]),
        (cone(12), [100], "induction", ["u", "induction_factor"], ["v"]),
    ],
)
@pytest.mark.filterwarnings("ignore:wind_speed is NaN throughout")
def test_what_the_beams_cannot_tell_is_nan(pattern, ranges, model, unknown, known):
    found = dk.wind(ahead(inflow(10, 4, 0.2), pattern, ranges, cycles=12), model=model, **TURBINE)
    assert found["flags"].item() & Flag.UNDETERMINED
    assert all(found[name].isnull().all() for name in unknown)
    assert all(found[name].notnull().all() for name in known)


def test_w_and_veer_are_held_where_the_pattern_is_blind_to_them():
    found = dk.wind(ahead(even(9, 1), cone(2), [100]), frame="turbine", tilt=0.0)
    assert_wind(found, u=9, v=1, w=np.nan, flags=Flag.HELD)
    cross = ahead(inflow(10, 4, 0.2), cone(4, centre=True), origin=(0, 0, 2))
    found = dk.wind(cross, model="shear", position=(0, 0, 2), **TURBINE)
    assert_wind(found, wind_speed=10, shear_exponent=0.2, veer=np.nan, flags=Flag.HELD)


def test_periods_without_wind_and_of_noise():
    rays = ahead(even(10, 0), cycles=90, step=4)
    rays["radial_velocity"][:150] = np.nan
    rays["radial_velocity"][150:300] = np.random.default_rng(5).uniform(-20, 20, (150, 4))
    found = dk.wind(rays, frame="turbine")
    assert_wind(found, wind_speed=[np.nan, np.nan, 10], flags=[Flag.TOO_FEW, Flag.POOR_FIT, 0])
    with pytest.warns(dk.DopplerkitWarning, match="too few"):
        dk.wind(rays.isel(time=slice(150)), frame="turbine")


def test_beams_that_reach_below_the_ground_are_left_out():
    with np.errstate(invalid="ignore"):
        rays = ahead(inflow(10, 0, 0.2), ranges=[100, 200, 700]).fillna(0)
    assert_wind(dk.wind(rays, model="shear", **TURBINE), wind_speed=10, count=13)


@pytest.mark.parametrize(("pattern", "yaw"), [(cone(2), 20), (FIVE_BEAMS, -9), (rosette(), 72)])
def test_the_sign_of_a_homodyne_lidar(pattern, yaw):
    rays = ahead(inflow(8, yaw), pattern, [62])
    rays["radial_velocity"] = -abs(rays["radial_velocity"])
    found = dk.wind(rays.assign_attrs(velocity_sign="unknown"), frame="turbine")
    assert_wind(found, wind_speed=8, yaw_misalignment=yaw)
    assert found["flags"].item() & Flag.SIGN_ASSUMED
    rays["radial_velocity"] = abs(rays["radial_velocity"])
    with pytest.warns(dk.DopplerkitWarning, match="taken as unsigned"):
        assert_wind(dk.wind(rays, frame="turbine"), wind_speed=8, yaw_misalignment=yaw)


def test_a_real_rosette_with_its_blade_returns(data):
    rows = np.loadtxt(data / "spinnerlidar" / "SpinnerLidar_Data_1s.txt")
    speed, across = rows[:, 2], rows[:, 6:8]
    beam = np.c_[-np.sqrt(1 - (across**2).sum(1)), across]
    rays = xr.Dataset(
        {"radial_velocity": ("time", speed), "beam": (("time", "xyz"), beam)},
        {"time": pd.date_range("2024", periods=len(rows), freq="3ms")},
        {"frame": "turbine", "velocity_sign": "unknown"},
    )
    is_wind = speed > 5
    u, v, _ = np.linalg.lstsq(beam[is_wind], -speed[is_wind])[0]
    found = dk.wind(rays)
    assert is_wind.sum() - 2 <= found["count"] <= is_wind.sum()
    assert abs(found["u"] - u) < found["u_error"] < 0.03
    assert abs(found["v"] - v) < found["v_error"] < 0.1
    assert found["flags"] == Flag.SIGN_ASSUMED | Flag.SHEAR_IN_W


def test_a_wake_and_an_uneven_inflow_are_told():
    def waked(x, y, z, t):
        return 10 - 3.5 * np.exp(-((y - 30) ** 2 + z**2) / (2 * 25**2)), 0, 0

    for pattern in (FIVE_BEAMS, rosette()):
        found = dk.wind(ahead(waked, pattern, [200], cycles=12, step=0.01), frame="turbine")
        assert found["flags"].item() & Flag.UNEVEN
    free = dk.wind(ahead(inflow(10, 6, 0.3), ranges=[200], cycles=12), frame="turbine")
    assert not free["flags"].item() & Flag.UNEVEN

    side = 200 * np.sin(np.deg2rad(15)) / np.sqrt(2)
    sloping = ahead(lambda x, y, z, t: (10 * (1 + 0.04 * y / side), 0, 0), ranges=[200])
    found = dk.wind(sloping, frame="turbine")
    assert_wind(found, heterogeneity=0.04, wind_speed_corrected=10)
    assert found["wind_speed"] > 10.2  # the gradient passes for a crosswind


def test_a_model_of_the_users():
    def with_wake(x, y, z, u, v, deficit, centre):
        return u * (1 - deficit * np.exp(-((y - centre) ** 2 + z**2) / (2 * 20**2))), v, 0

    model = WindModel(with_wake, {"deficit": Parameter(0.1), "centre": Parameter(0, 10, "m")})
    rays = ahead(lambda x, y, z, t: with_wake(x, y, z, 9, 1, 0.3, 14), rosette(), [100])
    found = dk.wind(spoil(rays, np.random.default_rng(6), 0.01, 0.03), model=model)
    assert_wind(found, 0.01, u=9, v=1, deficit=0.3)
    assert_wind(found, 0.1, centre=14)
    assert found["centre_error"].attrs["units"] == "m"
    with pytest.raises(dk.InputError, match=r"wind\(x, y, z, u, v\)"):
        dk.wind(rays, model=WindModel(with_wake))


def test_simulated_rays_and_their_ensembles_agree():
    scene = {"wind_speed": 9, "yaw_misalignment": 5, "shear_exponent": 0.2, "veer": 0.05}
    rays = dk.simulate("nacelle-6-beam", duration="20min", hub_height=HUB, **scene)
    for source in (rays, dk.ensemble(rays)):
        assert_wind(dk.wind(source, model="shear", hub_height=HUB), 0.01, **scene)
    assert dk.wind(dk.ensemble(rays), period="20min").sizes["time"] == 1
    with pytest.raises(dk.InputError, match="whole multiple"):
        dk.wind(dk.ensemble(rays), period="15min")
