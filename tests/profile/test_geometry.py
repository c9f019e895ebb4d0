import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from dopplerkit import load_profile
from dopplerkit.profile.frames import beam_angles, beam_vectors, turn
from dopplerkit.profile.pointing import point_rays


def rays(name, count, **scan):
    overrides = {key if "." in key else f"scan.{key}": value for key, value in scan.items()}
    return point_rays(load_profile(name, overrides), np.arange(count))


def off_axis(beam):
    return np.rad2deg(np.arccos(np.minimum(-beam[:, 0], 1)))


def test_the_frames_have_their_signs():
    angles = [0, 90, 0], [0, 0, 90]
    earth, turbine = [[0, 1, 0], [1, 0, 0], [0, 0, 1]], np.diag([-1, 1, 1])
    np.testing.assert_allclose(beam_vectors(*angles, "earth"), earth, atol=1e-15)
    np.testing.assert_allclose(beam_vectors(*angles, "turbine"), turbine, atol=1e-15)


@pytest.mark.parametrize(("frame", "lowest"), [("earth", 0), ("turbine", -180)])
def test_angles_come_back_from_vectors(frame, lowest):
    angles = np.random.default_rng(1).uniform([lowest, -89], [lowest + 360, 89], (200, 2)).T
    np.testing.assert_allclose(beam_angles(beam_vectors(*angles, frame), frame), angles, atol=1e-9)


@pytest.mark.parametrize("frame", ["earth", "turbine"])
def test_the_mount_rolls_then_tilts_then_yaws(frame):
    ahead, right, up = beam_vectors([0, 90, 0], [0, 0, 90], frame)
    beams = Rotation.random(20, 1).apply(up)
    rotation = Rotation.identity()
    for axis, degrees in (ahead, 25), (right, 10), (-up, 40):
        rotation = Rotation.from_rotvec(axis * degrees, degrees=True) * rotation
    np.testing.assert_allclose(turn(beams, 25, 10, 40, frame), rotation.apply(beams), atol=1e-12)
    assert beam_angles(turn(ahead, 0, 10, 40, frame), frame) == pytest.approx((40, 10))
    assert beam_angles(turn(right, 25, 0, 0, frame), frame) == pytest.approx((90, -25))


def test_the_spinnerlidar_draws_a_closed_six_petal_rosette():
    profile, aim = load_profile("spinnerlidar"), rays("spinnerlidar", 800)
    assert 400 * profile.ray_period == 2
    np.testing.assert_allclose(aim.beam[:400], aim.beam[400:], atol=1e-9)
    assert len(np.unique(aim.beam[:400].round(3), axis=0)) > 390  # it closes no sooner
    np.testing.assert_array_equal(aim.sweep, np.repeat([0, 1], 400))
    angle = off_axis(aim.beam[:400])
    assert (angle.min(), angle.max()) == pytest.approx((0, 30), abs=1e-5)
    assert np.sum((angle > np.roll(angle, 1)) & (angle > np.roll(angle, -1))) == 6
    assert set(aim.focus) == {62}


@pytest.mark.parametrize(
    ("face", "expected"),
    [
        ("flat", lambda w, n: np.arcsin(n * np.sin(w)) - w),
        ("wedge", lambda w, n: np.arcsin(n * np.sin(w - np.arcsin(np.sin(w) / n)))),
    ],
)
def test_one_prism_deflects_by_snells_law(face, expected):
    glass = {"deflection_deg": "none", "wedge_deg": [20, 1e-9], "index": 1.7, "first_face": face}
    angle = off_axis(rays("spinnerlidar", 50, **glass).beam)
    np.testing.assert_allclose(angle, np.rad2deg(expected(np.deg2rad(20), 1.7)))


@pytest.mark.parametrize("index", ["none", 1.5, 4.0])
def test_a_deflection_stands_for_the_glass(index):
    aim = rays("spinnerlidar", 50, deflection_deg=[12, 1e-9], index=index)
    np.testing.assert_allclose(off_axis(aim.beam), 12)


@pytest.mark.parametrize(("glass", "limit"), [([], 0.06), ([15, 1.9], 0.035)])
def test_refraction_fits_the_real_pointing(data, glass, limit):
    right, up = np.loadtxt(data / "spinnerlidar/SpinnerLidar_Data_1s.txt", usecols=(6, 7)).T
    real = np.c_[-np.sqrt(1 - right**2 - up**2), right, up]

    def degrees(x):
        scan = {"period_s": x[0], "phase_deg": x[1:3]}
        if glass:
            scan |= {"deflection_deg": "none", "wedge_deg": x[3], "index": x[4]}
        return np.rad2deg(rays("spinnerlidar", len(real), **scan).beam - real).ravel()

    fit = least_squares(degrees, [400 / 256.4, 0, 30, *glass])
    assert np.sqrt(2 * fit.cost / len(real)) < limit


def test_a_spinner_turns_the_rosette():
    still = rays("spinnerlidar-hub", 300, **{"mount.roll_rpm": 0}).beam
    turning = rays("spinnerlidar-hub", 300, **{"mount.roll_rpm": 15}).beam
    quarter_a_second = Rotation.from_rotvec(np.outer(np.arange(300) / 100, [-np.pi / 2, 0, 0]))
    np.testing.assert_allclose(turning, quarter_a_second.apply(still), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "ring", "central"),
    [("staring", 0, 1), *((f"{n}-beam", n, 0) for n in (2, 4, 50))]
    + [(f"{n}-beam", n - 1, 1) for n in (5, 6, 51)],
)
def test_the_nacelle_patterns_of_fu(name, ring, central):
    count = ring + central
    aim = rays(f"nacelle-{name}", count + 1)
    np.testing.assert_allclose(off_axis(aim.beam[:-1]), [0] * central + [15] * ring, atol=1e-6)
    np.testing.assert_allclose(aim.beam[:-1, 1:].sum(axis=0), 0, atol=1e-12)
    assert aim.beam_number.tolist() == [*range(count), 0]
    assert count * load_profile(f"nacelle-{name}").ray_period == pytest.approx(2)


def test_the_avents_square_has_the_half_angles_of_keus():
    x, *across = rays("avent-5-beam", 5).beam[1:].T
    np.testing.assert_allclose(np.rad2deg(np.arctan(np.abs(across) / -x)), 10.73, atol=0.005)


def test_foci_are_taken_one_a_sweep():
    assert rays("zephir-dm", 300).focus[::50].tolist() == [10, 30, 95, 120, 235, 10]


@pytest.mark.parametrize(
    ("scan", "azimuth", "elevation", "sweep"),
    [
        (
            {"kind": "dbs", "elevation_deg": 62, "azimuth_deg": 10},
            [10, 100, 190, 280, 0, 10],
            [62, 62, 62, 62, 90, 62],
            [0, 0, 0, 0, 0, 1],
        ),
        (
            {"kind": "vad", "elevation_deg": 60, "beams": 3, "rays_per_beam": 2},
            [0, 0, 120, 120, 240, 240, 0],
            60,
            [0, 0, 0, 0, 0, 0, 1],
        ),
        (
            {"azimuth_deg": [10, -10], "step_deg": 10, "elevation_deg": [2, 4]},
            [10, 0, 350, 10, 0, 350, 10],
            [2, 2, 2, 4, 4, 4, 2],
            [0, 0, 0, 1, 1, 1, 2],
        ),
        ({"step_deg": 120}, [0, 120, 240, 0], 2.6, [0, 0, 0, 1]),
        (
            {"kind": "rhi", "azimuth_deg": 30, "elevation_deg": [0, 120], "step_deg": 60},
            [30, 30, 210, 30],
            [0, 60, 60, 0],
            [0, 0, 0, 1],
        ),
    ],
)
def test_ground_scans(scan, azimuth, elevation, sweep):
    aim = rays("windcube-200s", len(sweep), **scan)
    np.testing.assert_allclose(aim.azimuth, azimuth, atol=1e-9)
    np.testing.assert_allclose(aim.elevation, elevation, atol=1e-9)
    assert (aim.frame, aim.sweep.tolist()) == ("earth", sweep)
