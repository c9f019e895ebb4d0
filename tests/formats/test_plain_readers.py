"""Raw binary, .npy, HDF5, netCDF and text spectra give back what was put in."""

import gzip
import mmap
import os

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import dopplerkit as dk
from dopplerkit.formats.array_samples import array_samples
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import open_source
from dopplerkit.profile.sample_type import SAMPLE_TYPES
from tests.formats.made import CW, PULSED, line_spectra, saved, tone

pytestmark = pytest.mark.usefixtures("small_pieces")
SPECTRA = line_spectra(np.linspace(5, 25, 40)).astype(float).round(2)
TIMES = np.datetime64("2024-05-17T13:00", "ns") + np.arange(40) * 10**9


def samples_of(path, start=0, stop=None, overrides=None, **options):
    with open_source(path, ReadOptions.of(CW, overrides, **options)) as samples:
        return np.concatenate([piece.copy() for piece in samples.pieces(start, stop)])


@pytest.mark.parametrize("name", ["ri8", "ru8", "ri16_be", "rf32_le", "ci16_le", "cf64_be"])
def test_raw_channel_behind_a_header(name, tmp_path):
    dtype, is_complex = SAMPLE_TYPES[name]
    frames = np.random.default_rng(0).integers(0, 127, (900, 3, 1 + is_complex)).astype(dtype)
    path = saved(tmp_path / "a.bin", b"header\n" + frames.tobytes() + b"\1")
    overrides = {"digitizer.sample_type": name}
    read = samples_of(path, 5, 800, overrides, skip_bytes=7, channels=3, channel=1)
    np.testing.assert_array_equal(read, frames[5:800, 1].ravel())


@pytest.mark.parametrize("level", [0, 10, 65, 128])
@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2"])
def test_weak_samples_are_not_taken_for_text(level, dtype, tmp_path):
    samples = np.abs(np.random.default_rng(0).normal(level, 3, 5000)).astype(dtype)
    assert samples_of(saved(tmp_path / "a.bin", samples)).tobytes() == samples.tobytes()


def test_a_file_system_that_cannot_map(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError("no such device")

    monkeypatch.setattr(mmap, "mmap", refuse)
    np.testing.assert_array_equal(samples_of(saved(tmp_path / "a.bin", tone(900))), tone(900))


def test_a_file_that_shrinks_while_it_is_read(tmp_path):
    path = saved(tmp_path / "a.bin", tone(50_000))
    with open_source(path, ReadOptions.of(CW)) as samples:
        saved(path, tone(100))
        with pytest.raises(dk.InputError, match="became shorter"):
            list(samples.pieces(0, None))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 30), min_size=1, max_size=3), st.data())
def test_any_span_of_any_array(shape, data):
    array = np.arange(np.prod(shape), dtype=float).reshape(shape)
    start = data.draw(st.integers(0, array.size))
    stop = data.draw(st.integers(start, array.size))
    pieces = array_samples(array, "array", ReadOptions()).pieces(start, stop)
    np.testing.assert_array_equal(np.concatenate([[], *pieces]), np.arange(start, stop))


@pytest.mark.parametrize(
    ("arrange", "options"),
    [
        (lambda x: x, {}),
        (lambda x: x.astype(">i2"), {}),
        (lambda x: np.asfortranarray(x.reshape(-1, 64)), {}),
        (lambda x: np.stack([0 * x, x], axis=1), {"channel": 1}),
        (lambda x: np.stack([0 * x, x]), {"channel": 1}),
    ],
)
def test_npy_samples(arrange, options, tmp_path):
    np.save(tmp_path / "a.npy", arrange(tone(1920)))
    np.testing.assert_array_equal(samples_of(tmp_path / "a.npy", **options), tone(1920))


def test_complex_npy_is_interleaved(tmp_path):
    np.save(tmp_path / "a.npy", np.array([1 + 2j, 3 + 4j], "c8"))
    assert list(samples_of(tmp_path / "a.npy")) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (tone(2000).reshape(-1, 2), "`channel`"),
        (np.array(["a", "b"]), "not numbers"),
        (np.array([{}]), "not numbers"),
        (np.float32(3), "samples are an array of numbers"),
    ],
)
def test_npy_that_is_neither(array, message, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(dk.InputError, match=message):
        samples_of(tmp_path / "a.npy")


def test_npy_cut_short_keeps_its_whole_rows(tmp_path):
    np.save(path := tmp_path / "a.npy", SPECTRA)
    saved(path, path.read_bytes()[:-300])
    with pytest.warns(dk.DopplerkitWarning, match="38 of its 40 rows"):
        np.testing.assert_array_equal(dk.open_dataset(path, profile=CW)["spectrum"], SPECTRA[:38])


def test_hdf5_spectra_with_their_neighbours(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/psd"], file["run/azimuth"] = SPECTRA, np.arange(40.0)
        file["run/time"] = TIMES.astype("M8[s]").astype(float)
        file["run/time"].attrs["units"] = "s"
    with pytest.raises(dk.InputError, match=r"`dataset`.*run/psd"):
        dk.open_dataset(tmp_path / "a.h5")
    with pytest.raises(dk.InputError, match="did you mean 'run/psd'"):
        dk.open_dataset(tmp_path / "a.h5", dataset="run/pds")
    read = dk.open_dataset(tmp_path / "a.h5", dataset="psd")
    np.testing.assert_array_equal(read["spectrum"], SPECTRA)
    np.testing.assert_array_equal(read["azimuth"], np.arange(40))
    np.testing.assert_array_equal(read["time"], TIMES)


@pytest.mark.parametrize("flavour", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_spectra_are_unpacked(flavour, tmp_path):
    spectra = SPECTRA.copy()
    spectra[3, 4] = np.nan
    packing = {"spectrum": {"dtype": "i4", "scale_factor": 0.01, "_FillValue": -1}}
    theirs = xr.Dataset({"spectrum": (("t", "f"), spectra)}, {"t": TIMES})
    theirs.to_netcdf(tmp_path / "a.nc", format=flavour, encoding=packing)
    read = dk.open_dataset(tmp_path / "a.nc")
    np.testing.assert_allclose(read["spectrum"], spectra)
    np.testing.assert_array_equal(read["time"], TIMES)


def test_classic_netcdf_cut_short_is_not_read_as_zeros(tmp_path):
    theirs = xr.Dataset({"spectrum": (("time", "bin"), SPECTRA)})
    theirs.to_netcdf(path := tmp_path / "a.nc", format="NETCDF3_CLASSIC", unlimited_dims=["time"])
    saved(path, path.read_bytes()[:-300])
    with pytest.warns(dk.DopplerkitWarning, match="38 of its 40"):
        np.testing.assert_array_equal(dk.open_dataset(path)["spectrum"], SPECTRA[:38])


def test_netcdf_with_time_last_is_refused(tmp_path):
    xr.Dataset({"spectrum": (("bin", "time"), SPECTRA.T)}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(dk.InputError, match="it must be"):
        dk.open_dataset(tmp_path / "a.nc")


def as_text(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        as_text(SPECTRA),
        as_text(SPECTRA, "   "),
        as_text(SPECTRA, ";").replace(".", ","),
        as_text(SPECTRA, " ").replace(".", ","),
        as_text(SPECTRA).replace("\n", "\t\r\n\r\n"),
        as_text(SPECTRA).encode("utf-16"),
        gzip.compress(as_text(SPECTRA).encode()),
        "Spectra of 17 May\n\n" + as_text([[f"bin{n}" for n in range(32)], *SPECTRA], ","),
        as_text([range(32), *SPECTRA], ","),
        as_text([["", *range(32)], *([n, *row] for n, row in enumerate(SPECTRA))], ","),
    ],
    ids=range(10),
)
def test_text_spectra_as_people_save_them(content, tmp_path):
    path = saved(tmp_path / "a.txt", content)
    np.testing.assert_allclose(dk.open_dataset(path, profile=CW)["spectrum"], SPECTRA, rtol=1e-14)
    with open_source(path, ReadOptions.of(CW)) as spectra:
        assert spectra.about == 40


def test_text_gates_follow_one_another(tmp_path):
    with pytest.warns(dk.DopplerkitWarning, match="no whole ray of 3 gates"):
        read = dk.open_dataset(saved(tmp_path / "a.txt", as_text(SPECTRA)), profile=PULSED)
    np.testing.assert_allclose(read["spectrum"], SPECTRA[:39].reshape(13, 3, 32), rtol=1e-14)


def test_a_last_row_cut_short_costs_only_itself(tmp_path):
    with pytest.warns(dk.DopplerkitWarning, match="line 40"):
        read = dk.open_dataset(saved(tmp_path / "a.txt", as_text(SPECTRA)[:-50]))
    assert read.sizes["time"] == 39


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("about 5,9,2,7\n8,1,6,3\n", "line 1: 'about 5' is not a number"),
        ("5,9,2,7\n8,1,6\n8,1,6,3\n", "line 2: fewer than the 4 cells"),
        ("850\t9.120\t2.004\t7\n1.234\t1\t6\t3\n", "may mark thousands or decimals"),
    ],
)
def test_text_that_would_shift_or_scale_spectra_is_refused(content, message, tmp_path):
    with pytest.raises(dk.InputError, match=message):
        dk.open_dataset(saved(tmp_path / "a.txt", content))


def test_pages_that_cannot_be_fetched_are_an_error_and_no_crash(tmp_path, monkeypatch):
    path, really_map = saved(tmp_path / "a.bin", tone(50_000)), mmap.mmap

    def map_and_shorten(*arguments, **options):
        pages = really_map(*arguments, **options)
        os.truncate(path, 10)
        return pages

    monkeypatch.setattr(mmap, "mmap", map_and_shorten)
    with open_source(path, ReadOptions.of(CW)) as samples, pytest.raises(dk.InputError):
        [piece.sum() for piece in samples.pieces(0, None)]


@pytest.mark.parametrize(("shape", "profile"), [((7,), CW), ((7, 3), PULSED)])
def test_npy_spectra_stored_by_columns(shape, profile, tmp_path, small_pieces):
    spectra = line_spectra(np.full(shape, 9))
    np.save(tmp_path / "a.npy", np.asfortranarray(spectra))
    read = dk.open_dataset(tmp_path / "a.npy", profile=profile)
    np.testing.assert_array_equal(read["spectrum"], spectra)


def test_unix_seconds_need_no_units(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["spectrum"], file["time"] = line_spectra([9, 12]), [1_704_067_200, 1_704_067_200.5]
    truth = np.array(["2024-01-01T00:00:00", "2024-01-01T00:00:00.5"], "M8[ns]")
    np.testing.assert_array_equal(dk.open_dataset(tmp_path / "a.h5")["time"], truth)
