"""Our netCDF files in others' tools, after damage, and from many inputs."""

import errno
import gzip
import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import dopplerkit as dk
from dopplerkit.formats.opening import read_pieces
from dopplerkit.formats.options import ReadOptions
from tests.formats.made import saved
from tests.formats.radar_tools import xradar_tree
from tests.formats.readers import made

START = np.datetime64("2024-05-17T12:00", "ns")


def rays(count, start=START, ranges=(15.0, 45.0), **attrs):
    rng = np.random.default_rng(int(start.astype(int)) % 1000 + count)
    time = start + np.cumsum(rng.integers(1000, 10**9, count)).astype("m8[ns]")
    variables = {
        "radial_velocity": (("time", "range"), rng.normal(size=(count, len(ranges)))),
        "quality": (("time", "range"), np.zeros((count, len(ranges)), np.uint16)),
        "sweep": ("time", np.arange(count) // 10),
    }
    return xr.Dataset(variables, {"time": time, "range": list(ranges)}, {"kind": "rays"} | attrs)


@pytest.mark.parametrize("days", [0, 40, 3000])
def test_times_open_in_cftime_and_come_back(days, tmp_path):
    written = xr.concat([rays(500), rays(500, START + np.timedelta64(days * 24 + 1, "h"))], "time")
    dk.write_dataset(written, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as root:
        dates = netCDF4.num2date(root["time"][:], root["time"].units, root["time"].calendar)
    theirs = np.array([date.isoformat() for date in dates], "M8[ns]")
    assert np.abs(theirs - written["time"].values).max() <= np.timedelta64(1, "us")
    assert (np.diff(theirs) > np.timedelta64(0, "s")).all()
    error = np.abs(xr.load_dataset(tmp_path / "a.nc")["time"].values - written["time"].values)
    assert error.max() <= np.timedelta64(0 if days < 50 else 100, "ns")


def test_xradar_places_our_gates(tmp_path):
    ours = dk.convert(saved(tmp_path / "a.hpl", made.hpl()), tmp_path / "a.nc", cfradial=True)
    with xradar_tree(tmp_path / "a.nc", first_dim="time") as tree:
        sweep = tree.xradar.georeference()["sweep_0"].to_dataset().load()
    for axis, name in enumerate("xyz"):
        assert_allclose(sweep[name], np.outer(ours["beam"][:, axis], ours["range"]), atol=0.01)
    assert "latitude" not in dk.open_dataset(tmp_path / "a.nc").attrs


@pytest.mark.filterwarnings("ignore:.*ends in zeros")
def test_zeros_in_a_file_of_ours_are_never_read_as_data(tmp_path, small_pieces, monkeypatch):
    monkeypatch.setattr("dopplerkit.formats.sources.PIECE_BYTES", 20_000)
    dk.write_dataset(whole := rays(6000), tmp_path / "a.nc")
    content, kept = (tmp_path / "a.nc").read_bytes(), []
    tails = [content[:-n] + bytes(n) for n in (40, 3000, 20_000, 50_000, 150_000)]
    holes = [content[:at] + bytes(512) + content[at + 512 :] for at in (60_000, 120_000)]
    for damaged in tails + holes:
        try:
            read = dk.open_dataset(saved(tmp_path / "b.nc", damaged))
        except dk.InputError:
            continue
        kept.append(read.sizes["time"])
        xr.testing.assert_equal(read, whole.isel(time=slice(kept[-1])))
    assert 0 < min(kept) < 6000


def test_pieces_have_their_indexes(tmp_path, small_pieces):
    dk.write_dataset(whole := rays(100), tmp_path / "a.nc")
    pieces = list(read_pieces(tmp_path / "a.nc", ReadOptions()))
    assert all(set(piece.indexes) == {"time", "range"} for piece in pieces)
    assert_array_equal(np.concatenate([piece["time"] for piece in pieces]), whole["time"])


@pytest.mark.filterwarnings("ignore:.*(overlaps|is a copy)")
def test_converting_in_pieces_equals_joining_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("dopplerkit.formats.joining.PIECE_BYTES", 1)
    later = [START + np.timedelta64(seconds, "s") for seconds in (0, 500, 10, 100, 100)]
    files = [rays(30 + n // 3, start, site="here", number=n) for n, start in enumerate(later)]
    files[1] = rays(20, later[1], ranges=(15.0, 30.0)).assign(pitch=("time", np.ones(20)))
    for number, dataset in enumerate(files):
        dk.write_dataset(dataset, tmp_path / f"{number}.nc")
    converted, joined = dk.convert(tmp_path), dk.open_dataset(tmp_path)
    xr.testing.assert_equal(converted, joined)
    assert (converted.attrs["site"], converted.attrs.get("number")) == ("here", None)


def test_converting_many_files_holds_few(tmp_path, monkeypatch):
    monkeypatch.setattr("dopplerkit.formats.joining.PIECE_BYTES", 1)
    for hour in range(12):
        dataset = rays(200, START + np.timedelta64(hour, "h"), np.arange(300.0))
        dk.write_dataset(dataset, tmp_path / f"{hour}.nc")
    peaks = []
    for count in (3, 12):
        tracemalloc.start()
        dk.convert([tmp_path / f"{n}.nc" for n in range(count)], tmp_path / f"out{count}.nc")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch, cli):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = saved(tmp_path / "a.wav.gz", gzip.compress(made.wav(bytes(4096))))
    monkeypatch.setattr("shutil.copyfileobj", full)
    run = cli("info", path)
    assert run.code == 2
    assert "No space left on device" in run.err
    assert "TMPDIR" in run.err


def test_a_full_temporary_folder_stops_an_ensemble_with_its_cause(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("dopplerkit.processing.spool.pickle.dump", full)
    with pytest.raises(dk.OutputError, match=r"temporary folder.*No space"):
        dk.ensemble(rays(100))
