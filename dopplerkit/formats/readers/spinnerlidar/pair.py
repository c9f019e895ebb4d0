"""A SpinnerLidar's spectra, with the times and beams that the data file beside them gives.

The two files are paired row by row. Under a profile with no ``[scan]``, the spectra take their
times from the data file, but no beams. ``--format spectra_text`` reads them without it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from dopplerkit.arrays import Integers
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.compression import PACKED_SUFFIXES
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.spectra_text import text_spectra
from dopplerkit.formats.readers.spinnerlidar.data import DataFile, is_data
from dopplerkit.formats.sources import Spectra
from dopplerkit.formats.tables.matrix import RowCount, count_rows

DATA_FOR = {"Spectra": "Data", "spectra": "data", "SPECTRA": "DATA"}
SPECTRA_NAME = re.compile(rf"(.*)({'|'.join(DATA_FOR)})(.*?)(\.gz|\.bz2|\.xz|\.zip)?")


def data_beside(spectra: Path) -> Path | None:
    """The data file whose name has "Data" for "Spectra". Either may be compressed."""
    if match := SPECTRA_NAME.fullmatch(spectra.name):
        for ending in PACKED_SUFFIXES:
            path = spectra.with_name(match[1] + DATA_FOR[match[2]] + match[3] + ending)
            with suppress(OSError, InputError):
                if path.is_file() and is_data(InputFile(path).text):
                    return path
    return None


def recognises(file: InputFile) -> bool:
    return bool(file.text) and (is_data(file.text) or data_beside(file.path) is not None)


def read(file: InputFile, options: ReadOptions) -> Spectra | xr.Dataset:
    if (path := data_beside(file.path)) is None:
        return DataFile(file.path, options.profile).rays
    data = DataFile(path, options.profile)
    spectra, count = text_spectra(file, options)
    if len(spectra.shape) > 1:
        raise InputError(
            f"{file}: is from a SpinnerLidar, but the profile has gates; give a CW profile"
        )
    rays = _rays_of_spectra(count, data, path, file)
    beams = data.rays.drop_vars("quality").rename(radial_velocity="maker_radial_velocity")
    beams["maker_radial_velocity"].attrs["long_name"] = "the maker's radial velocity"
    beams.attrs = {name: beams.attrs[name] for name in ("frame", "comment") if name in beams.attrs}

    if options.profile and options.profile.scan is None:  # it says that all rays are of one beam
        beams = beams[["maker_radial_velocity"]].drop_vars("range")
        del beams.attrs["frame"]

    def pieces(start: int, stop: int | None) -> Iterator[xr.Dataset]:
        row = 0
        for piece in spectra.pieces(start, stop):
            own = rays[row : (row := row + piece.sizes["time"])]
            if len(known := np.flatnonzero(own >= 0)):
                yield beams.isel(time=own[known]).assign(
                    spectrum=piece.variables["spectrum"][known]
                )

    about = int(np.count_nonzero(rays >= 0))
    return replace(
        spectra, pieces=pieces, about=about, guessed_start=data.guessed_start, rays=data.rays
    )


def _rays_of_spectra(spectra: RowCount, data: DataFile, path: Path, file: InputFile) -> Integers:
    """For each row of spectra, its place among the data file's rays; -1 if it has none."""
    row = np.arange(spectra.rows)
    if extra := data.count - spectra.rows:
        if lost := spectra.lost or count_rows(path).lost:
            # How many rows the damage took is not known, so those after it count from the end.
            end = lost.stop - (0 if spectra.lost else extra)
            row = np.where(row < min(lost.start, end), row, np.where(row >= end, row + extra, -1))
        else:
            warn(
                f"{file}: has {spectra.rows:,} rows, but {path.name} has {data.count:,}; they are "
                "paired from the top, which is right only if the missing rows are the last ones"
            )
    place = np.minimum(np.searchsorted(data.rows, row), len(data.rows) - 1)
    return np.where(data.rows[place] == row, place, -1)


READER = Reader("SpinnerLidar text", recognises, read, takes=())
