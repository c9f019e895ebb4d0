"""Many files, and bad input."""

import numpy as np
import pytest
import xarray as xr

import dopplerkit as dk
from dopplerkit.campaign import by_period
from dopplerkit.reconstruct import WindModel, grouping
from tests.reconstruct.made import DBS, FIVE_BEAMS, START, circle, even, scan, spoil, table


def save(folder, pieces):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{len(pieces) - number}.csv" for number in range(len(pieces))]
    for path, rays in zip(paths, pieces, strict=True):
        table(rays).to_csv(path, index=False)
    return paths


def noisy(pattern, frame, cycles=200):
    rays = scan(even(9, 2), pattern, [80, 120], frame, cycles=cycles, step=2.4)
    return spoil(rays, np.random.default_rng(0), 0.5, 0.02)


def test_several_files_together_give_what_each_gives_alone(cli, tmp_path):
    scans = [
        scan(
            even(n, 3), circle(12, elevation), ranges, "earth", start=START + np.timedelta64(n, "m")
        )
        for n, (elevation, ranges) in enumerate([(60, [90, 120]), (75, [90, 120]), (60, [90, 150])])
    ]
    paths = save(tmp_path / "scans", scans)
    assert cli("wind", tmp_path / "scans", "-o", tmp_path / "all.nc").code == 0
    together = xr.load_dataset(tmp_path / "all.nc")
    assert together.sizes == {"time": 3, "height": 5}
    for number, path in enumerate(paths):
        alone = dk.wind(path)
        xr.testing.assert_equal(together.isel(time=[number]).sel(height=alone["height"]), alone)
    assert together["count"].sum() == 3 * 12 * 2


@pytest.mark.parametrize(
    ("function", "pattern", "options"),
    [
        (dk.wind, FIVE_BEAMS, {"frame": "turbine", "uncertainty": {"gain": 0.01}}),
        (dk.wind, DBS, {"frame": "earth", "period": "10min"}),
        (dk.turbulence, FIVE_BEAMS, {"frame": "turbine", "method": "iec"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*halves.*overlaps")
def test_periods_are_whole_however_files_cut_them(
    tmp_path, monkeypatch, function, pattern, options
):
    rays = noisy(pattern, options["frame"])
    (whole,) = save(tmp_path / "whole", [rays])
    expected = function(whole, **options)
    monkeypatch.setattr(by_period, "SEAM_FILES", 3)
    monkeypatch.setattr(by_period, "BATCH_BYTES", 1)
    cuts = [0, 30, 70, 600, 750, 990, 1000]
    save(tmp_path / "cut", [rays.isel(time=s) for s in map(slice, cuts, cuts[1:])])
    save(tmp_path / "halves", [rays.isel(time=slice(n, None, 2)) for n in (0, 1)])
    for folder in ("cut", "halves"):
        xr.testing.assert_allclose(function(tmp_path / folder / "*.csv", **options), expected)


@pytest.mark.parametrize(("pattern", "frame"), [(FIVE_BEAMS, "turbine"), (DBS, "earth")])
def test_the_size_of_chunks_changes_nothing(monkeypatch, pattern, frame):
    rays = noisy(pattern, frame)
    expected = dk.wind(rays, frame=frame), dk.turbulence(rays, frame=frame, method="iec")
    monkeypatch.setattr(grouping, "CHUNK_VALUES", 300)
    xr.testing.assert_allclose(dk.wind(rays, frame=frame), expected[0])
    xr.testing.assert_allclose(dk.turbulence(rays, frame=frame, method="iec"), expected[1])


def test_workers_a_bad_file_and_a_rerun(cli, tmp_path):
    rays = noisy(FIVE_BEAMS, "turbine")
    paths = save(tmp_path / "in", [rays.isel(time=slice(n, n + 200)) for n in range(0, 1000, 200)])
    expected, mended = dk.wind(paths, frame="turbine"), paths[2].read_text()
    paths[2].write_text(mended.replace("azimuth", "bearing"))
    command = ["wind", tmp_path / "in", "--frame", "turbine", "-o", tmp_path / "wind.nc"]
    run = cli(*command, "--workers", 2)
    assert run.code == 1
    assert paths[2].name in run.err
    assert xr.load_dataset(tmp_path / "wind.nc")["count"].sum() < 0.85 * expected["count"].sum()
    paths[2].write_text(mended)
    assert cli(*command).code == 0
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "wind.nc"), expected)


def test_a_model_that_cannot_travel_is_refused(tmp_path):
    rays = noisy(FIVE_BEAMS, "turbine", 4)
    paths = save(tmp_path, [rays.isel(time=slice(10)), rays.isel(time=slice(10, None))])
    model = WindModel(lambda x, y, z, u, v: (u, v, 0))
    with pytest.raises(dk.InputError, match="top of a module"):
        dk.wind(paths, model=model)
    assert abs(dk.wind(dk.open_dataset(paths), model=model)["u"] - 9) < 0.5


def test_a_file_in_another_frame_is_left_out(tmp_path):
    for name, pattern in (("earth", DBS), ("turbine", FIVE_BEAMS)):
        rays = noisy(pattern, name, 2).assign_attrs(frame=name, kind="rays")
        dk.write_dataset(rays, tmp_path / f"{name}.nc")
    with pytest.warns(dk.DopplerkitWarning, match=r"turbine\.nc: its frame"):
        assert dk.wind(tmp_path).sizes == {"time": 2, "height": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("wind --model sheer", "did you mean 'shear'"),
        ("wind --frame nacelle", "unknown frame"),
        ("wind --model induction --hub-height 90", "--rotor-diameter"),
        ("wind --frame turbine --model shear", "--hub-height"),
        ("wind --frame earth --model induction --hub-height 90 --rotor-diameter 90", "is earth"),
        ("wind --hub-height 40 --rotor-diameter 120", "strike the ground"),
        ("wind --hub-height nan", "positive"),
        ("wind --min-snr -22", "1.csv: a least SNR"),
        ("wind --min-range 500", "from 80 to 120 m"),
        ("wind --min-range 100 --max-range 90", "not be greater"),
        ("wind --tilt inf", "--tilt must be finite"),
        ("wind --period soon", "period"),
        ("wind --uncertainty tlit=1", "did you mean 'tilt'"),
        ("wind --uncertainty tilt", "needs a number"),
        ("wind --uncertainty tilt=1 --correlation tilt=2", "from 0 to 1"),
        ("wind --correlation tilt=1", "--uncertainty does not"),
        ("wind --trials 1000000000", "--trials"),
        ("wind --calibration 1.csv", "not a calibration"),
        ("turbulence --method isotropy", "did you mean 'isotropic'"),
        ("turbulence --variance unfiltered", "1.csv: there is no variance_unfiltered"),
    ],
)
def test_bad_options(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, [noisy(DBS, "earth", 1)])
    run = cli(*arguments.split(), "1.csv", "-o", "out.nc")
    assert run.code == 2
    assert message in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["1.csv"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rays: rays.drop_vars("azimuth"), "no azimuth and elevation"),
        (lambda rays: rays.isel(range=0, drop=True), "needs each ray's range"),
        (lambda rays: rays.isel(time=slice(0)), "no rays"),
        (lambda rays: rays.assign(azimuth=rays["azimuth"] * np.nan), "no ray with a time"),
        (lambda rays: rays.assign_coords(time=np.arange(5)), "datetime64"),
        (lambda rays: rays.assign_attrs(frame="turbine"), "in the turbine frame"),
        (dk.wind, "input holds wind"),
    ],
)
def test_datasets_that_cannot_be_used(change, message):
    with pytest.raises(dk.InputError, match=message):
        dk.wind(change(noisy(DBS, "earth", 1)), frame="earth")
