import gzip
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dopplerkit as dk
from dopplerkit import DopplerkitWarning, InputError, Quality
from tests.formats.readers.made import START, hpl, velocities

REAL = {
    "Stare_91_20221214_11": (2, 250),
    "Stare_91_20221214_12": (1, 250),
    "User5_96_20190308_200500": (528, 150),
    "VAD_194_20210624_170110": (2, 400),
}


def stamps(*texts):
    return np.array(texts, "M8[ns]")


@pytest.mark.parametrize(("name", "shape"), REAL.items())
def test_real_files_hold_exactly_what_float_reads(data, name, shape):
    path = data / "halo" / f"{name}.hpl"
    rows = [line.split() for line in path.read_text().splitlines()[17:]]
    gates = np.array([row for row in rows if row[0].isdigit()], float).reshape(*shape, -1)
    aims = np.array([row for row in rows if not row[0].isdigit()], float)
    rays = dk.open_dataset(path)
    names = ["radial_velocity", "intensity", "attenuated_backscatter", "spectral_width"]
    for column in range(1, gates.shape[-1]):
        assert_array_equal(rays[names[column - 1]], gates[..., column])
    assert_array_equal(rays.azimuth, aims[:, 1] % 360)
    assert_array_equal(rays[["elevation", "pitch", "roll"]].to_dataarray().T, aims[:, 2:])
    since_midnight = rays.time.values - rays.time.values.astype("M8[D]")
    assert_allclose(since_midnight / np.timedelta64(1, "h"), aims[:, 0], atol=1e-9, rtol=0)
    assert_array_equal(rays.quality == 0, gates[..., 2] > 1)


def test_a_pattern_that_repeats_is_cut_into_sweeps(data):
    rays = dk.open_dataset(data / "halo" / "User5_96_20190308_200500.hpl")
    assert_array_equal(rays.sweep, np.repeat(range(22), 24))  # its name is "24pt_repeat22"


def test_a_circle_that_ends_where_it_began_is_one_sweep(opened):
    angles = [f"{azimuth}.00 70.00" for azimuth in (0, 90, 180, 270, 360)]
    assert not opened(hpl(12 + np.arange(5) / 1000, angles=angles)).sweep.any()


def test_units_and_geometry(opened):
    rays = opened(hpl(angles=["90.00 30.00"] * 3))
    assert rays.time[0] == START
    assert_array_equal(rays.range, [15, 45, 75, 105])
    assert_array_equal(rays.radial_velocity, velocities(3, 4))
    assert_allclose(rays.snr, -10)
    assert_allclose(rays.beam[0], [np.sqrt(3) / 2, 0, 0.5], atol=1e-12)


@pytest.mark.parametrize(
    ("start", "hours", "expected"),
    [
        ("20241231 23:59:59.50", [0.0005], ["2025-01-01T00:00:01.8"]),
        ("20250101 00:00:00.50", [23.9995], ["2024-12-31T23:59:58.2"]),
        ("20240228 23:00:00.00", [23.5, 0.5], ["2024-02-28T23:30", "2024-02-29T00:30"]),
        ("20240228 23:00:00.00", [23.5, 24.5], ["2024-02-28T23:30", "2024-02-29T00:30"]),
        (
            "20240517 23:30:00.00",
            [23.5, 23.75, 0.0, 0.25],
            ["2024-05-17T23:30", "2024-05-17T23:45", "2024-05-18T00:00", "2024-05-18T00:15"],
        ),
        ("20240517 01:00:00.00", [1.0, 20.0], ["2024-05-17T01:00", "2024-05-17T20:00"]),
    ],
)
def test_midnight(opened, start, hours, expected):
    assert_array_equal(opened(hpl(hours, start=start)).time, stamps(*expected))


@pytest.mark.parametrize("damaged", [2.0, 33.0])
def test_a_damaged_time_does_not_move_the_other_rays(opened, damaged):
    rays = opened(hpl([20.0, 20.1, damaged, 20.3, 20.4], start="20240517 20:00:00.00"))
    assert rays.time[-1] == np.datetime64("2024-05-17T20:24")


SAME = {
    "unknown header line": lambda text: text.replace("Focus", "Lens: new\nJust words\nFocus"),
    "too few rays stated": lambda text: text.replace("file:\t3", "file:\t1"),
    "too many rays stated": lambda text: text.replace("file:\t3", "file:\t999999999999"),
    "waypoints": lambda text: text.replace("No. of rays", "No. of waypoints"),
    "trailing NULs": lambda text: text + "\0" * 5000,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
    "title": lambda text: "Copy of the stare\n" + text,
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("change", SAME.values(), ids=SAME)
def test_what_makes_no_difference(opened, change):
    assert opened(change(hpl())).identical(opened(hpl()))


def test_a_width_column_that_the_header_does_not_name(opened):
    rays = opened(hpl(width=" 5.5000"))
    assert_array_equal(rays.spectral_width, 5.5)
    assert rays.drop_vars("spectral_width").identical(opened(hpl()))


def test_no_pitch_and_roll(opened):
    assert opened(hpl(attitude="")).identical(opened(hpl()).drop_vars(["pitch", "roll"]))


def test_minus_zero_and_a_full_turn_are_plain_zero(opened):
    rays = opened(hpl(angles=["360.00 -0.00", "-0.00 0.00", "0.00 -0.00"]))
    angles = np.concatenate([rays.azimuth, rays.elevation])
    assert not angles.any()
    assert not np.signbit(angles).any()


@pytest.mark.parametrize(
    "header", [{"formula": "Gate length / 2 + (range gate x 3)"}, {"scan": "Stare - overlapping"}]
)
def test_overlapping_gates(opened, header):
    rays = opened(hpl(gates=1200, **header))
    assert_array_equal(rays.range, 15 + 3 * np.arange(1200))
    assert_array_equal(rays.radial_velocity, velocities(3, 1200))


@pytest.mark.parametrize(
    ("pattern", "spacing"),
    [("halo/VAD*", 30), ("halo/Stare*11.hpl", 48), ("halo/User5*", 3), ("arm/sgpdlppi*", 3)],
)
def test_real_ranges_are_those_of_the_lidars_own_backscatter(data, pattern, spacing):
    """Backscatter over SNR is one function of range in all four lidars, whatever a header says."""
    with warnings.catch_warnings(action="error", category=DopplerkitWarning):
        rays = dk.open_dataset(data.glob(pattern), gate_length=spacing).sel(range=slice(500))
    snr = rays.intensity - 1
    gain = (rays.attenuated_backscatter * snr).sum("time") / (snr**2).sum("time")
    assert_allclose(np.diff(rays.range), spacing)
    assert rays.range[0] == rays.attrs["gate_length"] / 2
    assert_allclose(gain / gain[0], 1 + (rays.range / 1510) ** 2, rtol=0.005)


@pytest.mark.parametrize(
    ("pattern", "given", "right"),
    [("halo/User5*", None, 3), ("arm/sgpdlppi*", None, 3), ("halo/VAD*", 1.5, 30)],
)
def test_real_ranges_that_the_backscatter_contradicts_are_warned_of(data, pattern, given, right):
    with pytest.warns(
        DopplerkitWarning, match=f"ranges are probably wrong.*`gate_length` {right}$"
    ):
        dk.open_dataset(data.glob(pattern), gate_length=given)


def test_gates_are_a_whole_gate_or_one_sample_apart(opened):
    with pytest.raises(InputError, match="30 m apart, or 3 m if they overlap"):
        opened(hpl(), gate_length=18)


@pytest.mark.parametrize("width", ["", " 5.5000"])
@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_cut_anywhere_in_the_last_ray_costs_that_ray(opened, width):
    text = hpl(width=width).rstrip()
    whole = opened(text).isel(time=slice(2))
    for end in range(text.index("12.002"), len(text)):
        assert opened(text[:end]).equals(whole), text[:end][-30:]
    with pytest.warns(DopplerkitWarning, match="1 ray.* cut short"):
        opened(text[:-20] + "\0" * 100)


def test_a_damaged_line_costs_its_gate(opened):
    with pytest.warns(DopplerkitWarning, match="1 damaged"):
        rays = opened(hpl().replace("  2 0.7500 1.1", "  2 0.7?1"))
    expected = velocities(3, 4)
    expected[1, 2] = np.nan
    assert_array_equal(rays.radial_velocity, expected)
    assert_array_equal(rays.quality, np.isnan(expected) * Quality.DAMAGED)


def test_two_rays_are_not_spliced_across_a_hole(opened):
    lines = hpl(gates=10).splitlines(keepends=True)
    del lines[15 + 7 : 15 + 11 + 9]  # from gate 6 of the first ray up to gate 8 of the second
    with pytest.warns(DopplerkitWarning, match="2 damaged"):
        rays = opened("".join(lines))
    expected = velocities(3, 10)[[0, 2]]
    expected[0, 6:] = np.nan
    assert_array_equal(rays.radial_velocity, expected)


def test_numbers_of_any_spelling_read_as_float_does(opened):
    rng = np.random.default_rng(0)
    values = rng.normal(size=300) * 10.0 ** rng.integers(-9, 5, 300)
    cells = [f"{v:{rng.choice(['.4f', '+.6f', '.6E', '.3e', '.0f'])}}" for v in values]
    lines = [f"{gate} {cell} 1.1 1e-6\n" for gate, cell in enumerate(cells)]
    rays = opened(hpl([], gates=300) + "12.0 0.00 90.00\n" + "".join(lines))
    assert_array_equal(rays.radial_velocity[0], list(map(float, cells)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (hpl([]), "no whole ray"),
        (hpl()[:200], "header does not end"),
        (hpl().replace("gates:\t4", "gates:\t4000000000"), "'Number of gates' must be"),
        (hpl().replace("gates:\t4", "gates:\t40"), "no whole ray of the 40 gates"),
        (hpl(start="20241317 12:00:00.00"), "'Start time'"),
        (hpl() + hpl(start="20240620 12:00:00.00"), "several files joined"),
    ],
    ids=range(6),
)
def test_refusals(opened, text, cause):
    with pytest.raises(InputError, match=f"made.txt: .*{cause}"):
        opened(text)


@pytest.mark.parametrize(
    ("name", "gates", "time", "second"),
    [
        ("141222-000013", 250, "2022-12-14T00:00:13", 14318556.375),
        ("150823-122811", 400, "2023-08-15T12:28:11", 14902110.166667),
    ],
)
def test_real_backgrounds(data, name, gates, time, second):
    check = dk.open_dataset(data / "halo" / f"Background_{name}.txt")
    assert check.background.shape == (1, gates)
    assert check.time == np.datetime64(time)
    assert check.background[0, 1] == second


@pytest.mark.parametrize("separator", ["", "\n", "\r\n"])
@pytest.mark.parametrize("mark", ".,")
def test_a_renamed_background_has_no_time(opened, separator, mark):
    power = 99_990.125 + 3 * np.arange(12)
    check = opened(separator.join(f"{value:.6f}".replace(".", mark) for value in power))
    assert_array_equal(check.background, power)
    assert "time" not in check


def test_a_background_cut_in_a_number_loses_that_number(opened):
    with pytest.warns(DopplerkitWarning, match="cut short after 2 gates"):
        check = opened("1000.2500002000.5000003000.7", "Background_170524-120000.txt")
    assert_array_equal(check.background, [[1000.25, 2000.5]])
