import re
import tomllib

import numpy as np
import pytest

from dopplerkit import ProfileError, load_profile
from dopplerkit.profile.loading import dump_profile, parse_profile, shipped_profiles

PLAIN = """
[laser]
wavelength_nm = 1565
[digitizer]
sample_rate_hz = 100e6
sample_type = "ri16_le"
[spectrum]
fft_size = 512
averages = 500
"""
GLASS = ["scan.deflection_deg=none", "scan.index=1.9"]


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding)
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_loads_as_editors_save_it(write, encoding):
    profile = load_profile(write("mine.toml", "# 15°\r\n" + PLAIN, encoding))
    assert profile == load_profile(tomllib.loads(PLAIN))
    assert profile.spectrum.averages == 500
    assert profile.frame is None


def test_bases_chain_and_are_found_beside_their_file(write):
    write("site/lens.toml", 'base = "SpinnerLidar"\n[scan]\nfocus_m = 80')
    profile = load_profile(write("site/run.toml", 'base = "lens.toml"\n[spectrum]\naverages = 7'))
    assert (profile.scan.focus_m, profile.spectrum.averages) == ((80,), 7)
    assert (profile.scan.turns, profile.spectrum.fft_size) == ((7, 13), 512)


@pytest.mark.parametrize(
    "overrides",
    [
        ["spectrum.averages=100", "spectrum.window=hamming", "scan.focus_m=[50, 70]"],
        ["spectrum.averages = 100", 'spectrum.window="hamming"', "scan.focus_m=[50.0,7e1]"],
        {"spectrum": {"averages": 100, "window": "hamming"}, "scan.focus_m": (50, 70)},
        {
            "spectrum.averages": np.int64(100),
            "spectrum.window": "hamming",
            "scan.focus_m": np.array([50, 70]),
        },
    ],
)
def test_overrides(overrides):
    profile = load_profile(load_profile("spinnerlidar"), overrides)
    assert (profile.spectrum.averages, profile.spectrum.window) == (100, "hamming")
    assert (profile.scan.focus_m, profile.spectrum.fft_size) == ((50, 70), 512)


def test_another_kind_of_scan_starts_afresh_and_none_removes():
    scan = load_profile("windcube-200s", ["scan.elevation_deg=62", "scan.kind=dbs"]).scan
    assert (scan.kind, scan.elevation_deg, scan.azimuth_deg) == ("dbs", 62, 0)
    assert load_profile("windcube-200s", "scan=none").scan is None
    assert load_profile("nacelle-6-beam", "spectrum.ray_rate_hz=none").ray_period == 976 * 512e-8


@pytest.mark.parametrize("name", shipped_profiles())
def test_a_dumped_profile_stands_alone(name):
    profile = load_profile(name)
    assert parse_profile(dump_profile(profile), "text") == profile


@pytest.mark.parametrize("path", shipped_profiles().values(), ids=shipped_profiles())
def test_each_shipped_figure_names_its_source(path):
    figures = re.findall(r"^(?!description|base)\w+ = [^#\n]*\d.*$", path.read_text(), re.M)
    assert figures
    source = re.compile(r"#.*(assumed|recording|Fu|Keus|Letizia|Sebastiani|Borraccino)")
    assert [line for line in figures if not source.search(line)] == []


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("spinerlidar", [], "did you mean 'spinnerlidar'"),
        ("spinnerlidar", ["averages"], "not KEY=VALUE"),
        ("spinnerlidar", ["spectrum.averges=1"], "'spectrum.averges'.*'spectrum.averages'"),
        ("spinnerlidar", ["laser.fft_size=64"], "did you mean 'spectrum.fft_size'"),
        ("spinnerlidar", ["lasr.wavelength_nm=1"], "did you mean 'laser'"),
        ("spinnerlidar", ["scan.turn=[1,2]"], "did you mean 'scan.turns'"),
        ("spinnerlidar", ["laser=3"], "laser = 3: should be a table"),
        ("spinnerlidar", ["digitizer.sample_rate_hz=-1"], "digitizer.sample_rate_hz = -1"),
        ("spinnerlidar", ["laser.wavelength_nm=nan"], "laser.wavelength_nm = nan"),
        ("spinnerlidar", ["spectrum.averages=true"], "spectrum.averages = True"),
        ("spinnerlidar", ["spectrum.averages=1.5"], "spectrum.averages = 1.5"),
        ("spinnerlidar", ["spectrum.fft_size=1099511627776"], "spectrum.fft_size.*1048576"),
        ("spinnerlidar", ["spectrum.window=han"], "spectrum.window.*'hann'"),
        ("spinnerlidar", ["digitizer.sample_type=ri16"], "digitizer.sample_type.*'ri16_[lb]e'"),
        ("spinnerlidar", ["digitizer.clip_levels=[5,-5]"], "clip_levels must be .lowest, highest"),
        ("spinnerlidar", ["digitizer.intermediate_frequency_hz=8e7"], "intermediate_f.*alias"),
        ("spinnerlidar", ["moments.ignore_hz=[[2,1]]"], "moments.ignore_hz.*low, high"),
        ("spinnerlidar", ["spectrum.ray_rate_hz=400"], "ray_rate_hz.*sample_rate_hz.*at most 200"),
        ("spinnerlidar", ["scan.kind=rizley"], "scan.kind.*'risley'"),
        ("spinnerlidar", ["scan.kind=cone"], "scan.half_angle_deg is missing"),
        ("spinnerlidar", ["scan.turns=[7]"], "scan.turns.*too few"),
        ("spinnerlidar", ["scan.wedge_deg=15"], "either scan.wedge_deg.*or scan.deflection_deg"),
        ("spinnerlidar", [GLASS[0], "scan.wedge_deg=15"], "scan.wedge_deg needs scan.index"),
        ("spinnerlidar", [*GLASS, "scan.wedge_deg=32"], "scan.wedge_deg, scan.index.*total int"),
        ("spinnerlidar", [*GLASS, "scan.wedge_deg=24", "scan.first_face=flat"], "total internal"),
        ("spinnerlidar", ["scan.deflection_deg=50"], "scan.deflection_deg.*total internal"),
        ("spinnerlidar", ["pulse={fwhm_ns=1,rate_hz=1,record_length=9}"], r"both \[pulse\] and"),
        ("windcube-200s", ["gates.count=81"], r"gates.count.*past pulse.record_length"),
        (
            "windcube-200s",
            ["pulse.fwhm_ns=6e4"],
            "pulse.fwhm_ns is longer than the time between pulses",
        ),
        ("windcube-200s", ["gates.length=300"], "gates.length.*spectrum.fft_size"),
        ("windcube-200s", ["pulse.rate_hz=5e4"], "record_length.*pulse.rate_hz.*sample_rate_hz"),
        ("windcube-200s", ["spectrum.ray_rate_hz=3"], "ray_rate_hz.*pulse.rate_hz.*at most 2 "),
        ("windcube-200s", ["spectrum.fft_size=1048576"], "gates.count and spectrum.fft_size"),
        ("windcube-200s", ["scan.focus_m=100"], "scan.focus_m is for a CW lidar"),
        ("windcube-200s", ["scan.step_deg=0.0001"], "scan.step_deg gives 3,600,000 beams"),
        ("windcube-nacelle", ["scan.azimuth_deg=[1,2]"], "azimuth_deg has 2.*elevation_deg has 4"),
    ],
)
def test_a_refusal_names_its_keys(name, overrides, words):
    with pytest.raises(ProfileError, match=words):
        load_profile(name, overrides)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "laser is missing"),
        ("[laser", "not valid TOML"),
        ('base = "bad.toml"', "leads back to it"),
        ('base = "gone.toml"', "gone.toml: No such file"),
        ("base = 3", "base must be"),
        ("#" * 2**20 + "\n", "too large for a profile"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused(write, text, words):
    with pytest.raises(ProfileError, match=words):
        load_profile(write("bad.toml", text))


def test_velocities_and_ranges_follow_their_formulas():
    changes = {"digitizer.sample_type": "ci16_le", "digitizer.intermediate_frequency_hz": 1e6}
    profile = load_profile(tomllib.loads(PLAIN), changes)
    frequency = np.fft.fftshift(np.fft.fftfreq(512, 1e-8))
    np.testing.assert_allclose(profile.velocity, -1565e-9 * (frequency - 1e6) / 2)
    inverted = load_profile(profile, "digitizer.inverted=true")
    np.testing.assert_array_equal(inverted.velocity, -profile.velocity)
    np.testing.assert_allclose(load_profile("avent-5-beam").ranges, np.arange(55, 236, 20))


@pytest.mark.parametrize(
    ("name", "gates", "metres", "top_speed", "seconds"),
    [("windcube-200s", 80, 50, 30, 0.5), ("streamline-xr", 200, 18, 20, 1.2)],
)
def test_ground_lidars_match_table_2_of_letizia(name, gates, metres, top_speed, seconds):
    profile = load_profile(name)
    np.testing.assert_allclose(np.diff(profile.ranges), [metres] * (gates - 1), rtol=1e-5)
    assert profile.velocity[[0, -1]] == pytest.approx([top_speed, -top_speed], rel=0.02)
    assert profile.ray_period == pytest.approx(seconds)
