"""``dopplerkit ensemble``: inputs, cells, periods, backgrounds and refusals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dopplerkit as dk
from dopplerkit.profile.loading import dump_profile
from tests.ensembles import made

DIRTY = (1 + made.tones()) * made.COLOUR
SLOW = made.profile(spectrum__ray_rate_hz=1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cw.toml").write_text(dump_profile(SLOW))
    return tmp_path


def test_the_command_writes_netcdf_and_csv(cli, folder):
    spectra, mean, variance = made.scene(600, blades=0.2, dirty=True)
    np.save("spectra.npy", spectra)
    for name in ("out.nc", "out.csv"):
        run = cli("ensemble", "spectra.npy", "--profile", "cw.toml", "-o", name)
        assert run.code == 0
        assert "1 period × 1 cell, 100% of them filled" in run.err
        found = dk.open_dataset(name)
        assert found["radial_velocity"].item() == pytest.approx(-mean, abs=0.02)
        assert found["variance_unfiltered"].item() == pytest.approx(variance, rel=0.03)
    found = dk.open_dataset("out.nc")
    assert found["spectrum"].sum() * made.STEP == pytest.approx(1)
    assert found["count"] + found["count_clutter"] == 600
    stated = {"kind": "ensemble", "period": 600, "velocity_sign": "unknown"}
    assert stated.items() <= found.attrs.items()
    assert cli("ensemble", "spectra.npy", "--profile", "cw.toml", "-o", "out.nc").code == 2


def test_no_clean_keeps_the_blades():
    spectra, _, variance = made.scene(600, blades=0.2)
    found = dk.ensemble(spectra, profile=SLOW, clean=False)
    assert found["count"].item() == 600
    assert found["variance_unfiltered"].item() > 5 * variance


BACKGROUNDS = {
    "one.npy": lambda path: np.save(path, DIRTY),
    "many.npy": lambda path: np.save(path, made.noisy(np.tile(DIRTY, (300, 1)))),
    "column.txt": lambda path: np.savetxt(path, DIRTY),
    "row.txt": lambda path: np.savetxt(path, DIRTY[None]),
    "table.csv": lambda path: pd.DataFrame({"noise": DIRTY}).to_csv(path, sep=";", decimal=","),
    "rows.txt": lambda path: np.savetxt(path, made.noisy(np.tile(DIRTY, (100, 1)))),
    "rays.nc": lambda path: dk.process(DIRTY[None], path, profile=SLOW, spectra=True).close(),
}


@pytest.mark.parametrize("name", BACKGROUNDS)
def test_backgrounds_as_people_save_them(name, folder):
    BACKGROUNDS[name](name)
    spectra, _, variance = made.scene(300, peak=2, dirty=True)
    found = dk.ensemble(spectra, profile=SLOW, background=name, clean=False)
    assert found["variance_unfiltered"].item() == pytest.approx(variance, rel=0.03)


def test_a_background_of_raw_samples(folder):
    profile = made.profile(spectrum__averages=20)
    white = np.random.default_rng(0).normal(0, 100, 512 * 20 * 200 + 1)
    (white[1:] + 0.5 * white[:-1]).astype("<i2").tofile("noise.bin")
    colour = 1.25 + np.cos(np.pi * np.arange(256) / 256)
    spectra, _, variance = made.scene(300, averages=20)
    found = dk.ensemble(spectra * colour, profile=profile, background="noise.bin", clean=False)
    assert found["variance_unfiltered"].item() == pytest.approx(variance, rel=0.03)


def test_a_background_that_comes_with_the_spectra(data):
    (path,) = (data / "arm").glob("testsig*")
    rays = dk.process(path, clean=True)["radial_velocity"].sel(range=slice(300, 1400))
    found = dk.ensemble(path, min_count=1)["radial_velocity"].sel(range=slice(300, 1400))
    np.testing.assert_allclose(found.squeeze(), rays.squeeze(), atol=1e-5)
    assert found.median() == pytest.approx(0.33, abs=0.15)


def test_periods_follow_the_clock_across_files_and_a_bad_file_costs_only_itself(cli, folder):
    spectra = made.scene(1500)[0]
    options = {"profile": SLOW, "start_time": "2024-05-17T11:55", "spectra": True}
    rays = dk.process(spectra, **options)
    for name, part in {"c": slice(400), "a": slice(400, None, 2), "b": slice(401, None, 2)}.items():
        dk.write_dataset(rays.isel(time=part), f"in_{name}.nc")
    dk.process(spectra, "in_d.nc", **options | {"profile": "zephir-dm"}, overrides=None).close()
    (folder / "in_e.nc").write_bytes(b"\x89HDF\r\n\x1a\n cut short")
    dk.write_dataset(
        dk.open_dataset("in_d.nc").isel(time=slice(99, None)), "in_d.nc", overwrite=True
    )
    dk.write_dataset(rays.isel(time=[0]).drop_dims("bin"), "in_f.nc")

    run = cli("ensemble", "in_*.nc", "-o", "out.nc", "--no-clean")
    assert run.code == 1
    assert all(f"in_{name}.nc" in run.err for name in "def")
    found, whole = dk.open_dataset("out.nc"), dk.ensemble(rays, clean=False)
    assert found["count"].values.ravel().tolist() == [300, 600, 600]
    assert found["time"].dt.minute.values.tolist() == [50, 0, 10]
    xr.testing.assert_allclose(found, whole)


def test_the_output_of_process_without_spectra():
    spectra, mean, variance = made.scene(600, blades=0.2)
    for clean, tolerance in ((True, 0.01), (False, 0.06)):  # else a blade costs the wind beside it
        found = dk.ensemble(dk.process(spectra, profile=SLOW, clean=clean))
        assert "spectrum" not in found
        assert found["radial_velocity"].item() == pytest.approx(-mean, abs=2 * tolerance)
        assert found["variance_unfiltered"].item() == pytest.approx(variance, rel=tolerance)


def test_a_rosette_is_cut_into_squares():
    rays = dk.simulate("spinnerlidar", stage="spectra", duration="4s", wind_speed=10)
    found = dk.ensemble(rays, cell_size=10, min_count=1, background=np.ones(256)).squeeze("time")
    squares, counts = np.unique(np.rint(6.2 * rays["beam"][:, 1:]), axis=0, return_counts=True)
    ours = np.rint(6.2 * found["beam"].values[:, 1:])
    order = np.lexsort(ours.T[::-1])
    np.testing.assert_array_equal(ours[order], squares)
    np.testing.assert_array_equal(found["count"][order], counts)
    np.testing.assert_allclose(found["radial_velocity"], 10 * found["beam"][:, 0], atol=0.05)
    assert (found["range"] == 62).all()


def test_beams_and_gates_keep_their_own_wind():
    profile = made.profile(made.PULSED | {"scan": {"kind": "dbs", "elevation_deg": 60}})
    rays = dk.simulate(profile, stage="spectra", duration="20s", shear_exponent=0.3)
    found = dk.ensemble(rays).squeeze("time")
    truth = rays["true_velocity"].groupby(rays["beam_number"]).mean()
    assert found["radial_velocity"].dims == ("cell", "range")
    assert (found["count"] == 40).all()  # the vertical beam's still air is wind too
    np.testing.assert_allclose(found["radial_velocity"], truth, atol=0.03)
    np.testing.assert_allclose(found["elevation"], [60, 60, 60, 60, 90])


@pytest.mark.parametrize("name", ["streamline-xr", "windcube-200s", "zephir-dm"])
def test_a_wind_that_never_changes_is_kept(name):
    overrides = {"scan": "none"} | ({} if name == "zephir-dm" else {"gates.count": 2})
    profile = dk.load_profile(name, overrides)
    width = 0.3 if name == "zephir-dm" else 1.5
    power = 1 + made.line(-8, width, 5, profile.velocity)
    spectra = made.noisy(np.broadcast_to(power, (40, *profile.spectrum_shape)), averages=4000)
    found = dk.ensemble(spectra, profile=profile)
    assert (found["count"] == 40).all()
    np.testing.assert_allclose(found["radial_velocity"], -8, atol=0.02)


def test_a_table_of_velocities_gives_means_by_angle_and_range(folder):
    random, rows = np.random.default_rng(0), 240
    table = pd.DataFrame(
        {
            "time": pd.date_range("2024-05-17", periods=rows, freq="5s"),
            "azimuth": (np.resize([0, 120, 240], rows) + random.normal(0, 0.02, rows)) % 360,
            "elevation": 60,
            "range": np.resize([47.5, 100], rows),
            "radial_velocity": random.normal(3, 1, rows),
        }
    )
    table[:-1].query("index < 120 or range > 50").to_csv("rays.csv", index=False)
    found = dk.ensemble("rays.csv")
    assert "variance_unfiltered" not in found
    assert found["range"].values.tolist() == [47.5] * 3 + [100] * 3
    assert found["count"].values.tolist() == [[20] * 6, [0, 0, 0, 20, 20, 19]]
    first = table["radial_velocity"][:120:6]
    assert found["radial_velocity"][0, 0] == pytest.approx(first.mean())
    assert found["variance_filtered"][0, 0] == pytest.approx(first.var(ddof=0))


def test_what_is_lost_is_said():
    with pytest.warns(dk.DopplerkitWarning, match=r"no cell has 30 rays .*most is 20"):
        assert dk.ensemble(made.scene(20)[0], profile=SLOW)["variance_unfiltered"].isnull().all()
    with pytest.warns(dk.DopplerkitWarning, match=r"cleaning took \d\d% of the lines"):
        dk.ensemble(made.scene(300, blades=0.7)[0], profile=SLOW)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--period 10", "period '10'"),
        ("--recipe sebastiani", "did you mean 'sebastiani-2023'"),
        ("--recipe sebastiani-2023 --no-clean", "--no-clean"),
        ("--recipe sebastiani-2023 --set digitizer.intermediate_frequency_hz=1e6", "homodyne"),
        ("--cell-size 0", "--cell-size"),
        ("--min-count 0", "--min-count must be"),
        ("--background atuo", "a file, or 'auto'"),
        ("--background narrow.npy", "narrow.npy"),
        ("--background decibels.npy", "linear unit"),
        ("--set cleaning.wins='first'", "cleaning.wins"),
    ],
)
def test_refusals(cli, folder, arguments, words):
    np.save("spectra.npy", made.scene(40)[0])
    np.save("narrow.npy", np.ones((3, 100)))
    np.save("decibels.npy", np.full((3, 256), -80.0))
    run = cli("ensemble", "spectra.npy", "--profile", "cw.toml", "-o", "out.nc", *arguments.split())
    assert (run.code, words in run.err) == (2, True), run.err
    assert not list(folder.glob("*out*"))


@pytest.mark.parametrize("size", [33, 100, 2**16])
@pytest.mark.parametrize("sample_type", ["ri16_le", "ci16_le"])
@pytest.mark.parametrize("window", ["hann", "boxcar"])
def test_any_length_of_spectrum(size, sample_type, window):
    profile = made.profile(
        spectrum__fft_size=size, digitizer__sample_type=sample_type, spectrum__window=window
    )
    step, top = abs(np.diff(profile.velocity)[0]), profile.velocity[-1 - profile.bins // 4]
    power = 1 + made.line(top, step * max(0.3, size / 200), 30, profile.velocity)
    spectra = made.noisy(np.tile(power, (12, 1)))
    spectra[0] = np.nan
    found = dk.ensemble(spectra, profile=profile, min_count=5)
    assert found["count"].item() == 11
    assert found["radial_velocity"].item() == pytest.approx(top, abs=step / 2 + 0.01)
