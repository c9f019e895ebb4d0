"""What users stored with any release opens whole. The files in stored/ are never rewritten."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import dopplerkit as dk
from dopplerkit.datasets import FORMAT_VERSION

FOLDERS = sorted(Path(__file__).with_name("stored").glob("*"))
STORED = {
    f"{folder.name}/{name}": (folder / name, expected)
    for folder in FOLDERS
    for name, expected in json.loads((folder / "contents.json").read_text()).items()
}


def contents(dataset):
    """For each variable: its dimensions, its count of values, and their sum weighted by place."""
    found = {}
    for name, variable in dataset.variables.items():
        values = variable.values.ravel()
        if values.dtype.kind == "M":
            values = (values - np.datetime64("2024-01-01")) / np.timedelta64(1, "s")
        if values.dtype.kind in "iufb":
            values = values.astype(float)
            known = np.flatnonzero(np.isfinite(values))
            found[name] = [*variable.dims, len(known), float(values[known] @ (known + 1))]
        else:
            found[name] = [*variable.dims, *map(str, values)]
    return found


def test_every_format_version_has_its_files():
    assert [folder.name for folder in FOLDERS] == [str(n + 1) for n in range(FORMAT_VERSION)]


@pytest.mark.parametrize("name", STORED)
def test_it_opens_whole(name):
    path, expected = STORED[name]
    found = contents(dk.open_dataset(path))
    for variable, summary in expected.items():
        *exact, last = summary
        close = last if isinstance(last, str) else pytest.approx(last, 1e-12)
        assert found[variable] == [*exact, close], variable


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_later_stages_take_it_without_a_profile(folder):
    for name in ("rays.nc", "ensemble.nc", "gated-rays.nc", "cfradial.nc"):
        np.testing.assert_allclose(dk.wind(folder / name)["wind_speed"][0], 10, atol=0.3)
    again, record = dk.process(folder / "record"), dk.open_dataset(folder / "record")
    np.testing.assert_allclose(again["radial_velocity"], record["radial_velocity"], atol=0.05)


def test_a_newer_version_is_refused(tmp_path):
    path = tmp_path / "rays.nc"
    path.write_bytes((FOLDERS[0] / "rays.nc").read_bytes())
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 99
    with pytest.raises(dk.InputError, match="format version 99"):
        dk.open_dataset(path)
