import numpy as np
import pytest

import dopplerkit as dk
from dopplerkit.formats.tables.pointing import read_pointing
from dopplerkit.profile.pointing import point_rays

START = np.datetime64("2024-05-17T12:00:00", "ns")


@pytest.fixture
def aim(tmp_path):
    """The pointing of three rays, or more, with a table of this text."""

    def aim(text, profile="spinnerlidar", overrides=None, rays=3, **options):
        path = tmp_path / "pointing.csv"
        path.write_text(text)
        profile, index = dk.load_profile(profile, overrides), np.arange(rays)
        time = START + np.rint(profile.ray_seconds(index) * 1e9).astype("m8[ns]")
        return point_rays(profile, index, read_pointing(path, rays=rays, **options), time=time)

    return aim


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])


def model(profile="spinnerlidar", rays=3, **mount):
    overrides = {f"mount.{key}": value for key, value in mount.items()}
    return point_rays(dk.load_profile(profile, overrides), np.arange(rays))


def test_measured_angles_override_the_model(aim):
    text = "Azimuth (°);ELEVATION;focus_m\n0;0;50\n90,0;0;60,5\n;;70"
    rays = aim(text)
    np.testing.assert_allclose(rays.beam, [[-1, 0, 0], [0, 1, 0], [np.nan] * 3], atol=1e-15)
    assert rays.focus.tolist() == [50, 60.5, 70]


@pytest.mark.parametrize(
    ("heading", "value", "columns"),
    [
        ("roll", 30, None),
        ("Roll_deg", 30, None),
        ("roll_rad", np.pi / 6, None),
        ("Roll [rad]", np.pi / 6, None),
        ("phi (radians)", np.pi / 6, {"roll": "phi"}),
        ("phi", np.pi / 6, {"roll_rad": "phi"}),
    ],
)
def test_roll_in_either_unit(aim, heading, value, columns):
    rays = aim(table(**{heading: [value] * 3, "tilt": [4] * 3}), columns=columns)
    np.testing.assert_allclose(rays.beam, model(roll_deg=30, tilt_deg=4).beam, atol=1e-12)


def test_columns_are_passed_over_by_name(aim):
    text = table(roll=[30] * 3, status=["ok"] * 3, yaw=[7] * 3)
    rays = aim(text, columns={"unused": "Status, yaw"})
    np.testing.assert_allclose(rays.beam, model(roll_deg=30).beam, atol=1e-12)


def test_a_scanner_takes_the_short_way_past_north(aim):
    seconds = np.arange(11) / 10
    text = table(seconds=seconds, azimuth=(350 + 25 * seconds) % 360, elevation=10 * seconds)
    rays, at = aim(text, rays=200), dk.load_profile("spinnerlidar").ray_seconds(np.arange(200))
    np.testing.assert_allclose(rays.azimuth, (350 + 25 * at) % 360, atol=1e-9)
    np.testing.assert_allclose(rays.elevation, 10 * at, atol=1e-9)


def test_a_leap_of_the_scanner_is_not_interpolated(aim):
    text = table(seconds=[0, 0.1, 0.2, 0.3], azimuth=[0, 0, 90, 90], elevation=[60] * 4)
    with pytest.warns(dk.DopplerkitWarning, match="leap by over 45°"):
        rays = aim(text, rays=60)
    np.testing.assert_array_equal(rays.azimuth, np.repeat([0, np.nan, 90], 20))


def test_measured_times_drive_the_prisms(aim):
    time = START + np.array([0, 5, 50], "m8[ms]")
    rays = aim(table(time=time))
    np.testing.assert_array_equal(rays.time, time)
    np.testing.assert_allclose(rays.beam, model(rays=11).beam[[0, 1, 10]], atol=1e-12)
    rays = aim(table(seconds=[0, 0.005, 0.05]))
    np.testing.assert_array_equal(rays.time, time)


@pytest.mark.parametrize("sensor", ["roll", "accelerometers"])
@pytest.mark.parametrize("clock", ["seconds", "time"])
def test_a_slower_series_gives_a_spinners_roll(aim, sensor, clock):
    seconds = np.arange(101) / 10
    first_ray = dk.load_profile("spinnerlidar-hub").ray_seconds(0)
    roll = np.deg2rad(6 * 17 * (seconds - first_ray))
    columns = {
        clock: seconds if clock == "seconds" else START + 100 * np.arange(101, dtype="m8[ms]")
    }
    if sensor == "roll":
        columns["roll"] = np.rad2deg(roll) % 360
    else:  # with a bias, and the centripetal acceleration of a sensor off the axis
        columns["acceleration_right"] = 0.3 - 9.81 * np.sin(roll)
        columns["acceleration_up"] = -1.2 + 9.81 * np.cos(roll)
    rays = aim(table(**columns), "spinnerlidar-hub", rays=1000)
    expected = model("spinnerlidar-hub", 1000, roll_rpm=17)
    np.testing.assert_allclose(rays.beam, expected.beam, atol=1e-9)


def test_rays_that_a_series_misses_get_no_beam(aim):
    seconds = np.r_[0:1:0.1, 2:3:0.1]
    with pytest.warns(dk.DopplerkitWarning, match="does not cover"):
        rays = aim(table(seconds=seconds, roll=0 * seconds), rays=800)
    known = np.isfinite(rays.beam).all(axis=1)
    assert known[[0, 170, 410, 590]].all()
    assert not known[[190, 390, 610]].any()


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        ("a,b\n1,2", None, "has no header with the columns"),
        (table(roll=[1, 2]), None, "2 rows for 3 rays"),
        (table(azimuth=[1, 2, 3]), None, "'azimuth' and 'elevation' only work together"),
        (table(beam_right=[0, 0.9, 0], beam_up=[0, 0.9, 0]), None, "row 2.*unit vector"),
        (table(azimuth=[0, 0, -9999], elevation=[0, 0, 0]), None, "row 3.*'azimuth' is beyond"),
        (table(focus=[1, 0, 1]), None, "row 2.*'focus' is not positive"),
        (table(seconds=[0, 2, 1]), None, "row 3.*runs backwards"),
        (table(seconds=[0], roll=[1]), None, "two times or more"),
        (table(roll=[1, 2, 3], pitch=[1, 2, 3]), None, "unknown column 'pitch'.*mean 'tilt'"),
        (table(roll=[1, 2, 3], velocty_up=[1, 2, 3]), None, "mean 'velocity_up'"),
        (table(phi=[1, 2, 3], hot=[1, 2, 3]), {"roll": "phi"}, "unknown column 'hot'"),
        (table(roll=[1, 2, 3]), {"unused": "hot"}, "no column 'hot'"),
        (table(velocity_up=[0, -999, 0]), None, "row 2.*beyond 400 m/s"),
        (table(**{"velocity_up (m/min)": [0, 0, 0]}), None, "is in m/min"),
        (table(velocity_up=[0, 0, 0]), None, "scan.frame is 'turbine'"),
        (table(seconds=[0, 1], beam_right=[0, 0], beam_up=[0, 0]), None, "2 rows for 3 rays"),
        ("1 2\n3 4\n5 6", {"roll": 3}, "columns 1 to 2, but `columns` names 3"),
        ("1 2\n3 4\n5 6", {"rol": 1}, "did you mean 'roll'"),
        ("1 2\n3 4\n5 6", {"time": 1}, "'time' needs a heading"),
    ],
)
def test_a_bad_table_is_refused(aim, text, columns, words):
    with pytest.raises(dk.InputError, match=words):
        aim(text, columns=columns)


def test_the_real_recording_is_aimed_by_its_own_table(data):
    folder = data / "spinnerlidar"
    rays = dk.process(
        folder / "SpinnerLidar_Spectra_1s.txt",
        profile="spinnerlidar",
        backend="reference",
        pointing=folder / "SpinnerLidar_Data_1s.txt",
        columns=["beam_right=7", "beam_up=8", "focus=9"],
    )
    stored = np.loadtxt(folder / "SpinnerLidar_Data_1s.txt")
    np.testing.assert_allclose(rays["beam"][:, 1:], stored[:, 6:8], atol=1e-7)
    np.testing.assert_allclose(rays["range"], stored[:, 8])
