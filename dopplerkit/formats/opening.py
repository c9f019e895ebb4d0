"""Any file that we read, as one dataset."""

from pathlib import Path
from typing import Any

import xarray as xr

from dopplerkit.errors import InputError
from dopplerkit.formats.joining import join
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import Paths, expand_paths
from dopplerkit.formats.reader import blaming, open_source
from dopplerkit.formats.sources import Samples, Spectra
from dopplerkit.profile.loading import Overrides, ProfileLike


def open_dataset(
    paths: Paths,
    *,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    **reading: Any,
) -> xr.Dataset:
    """Read a file of rays or results into memory; several, a folder or a glob join along time.

    ``reading`` says what the file does not: ``format``, ``columns``, ``date_order``, ``dataset``
    and ``gate_length``. Stored spectra come as they are; ``process`` finds their velocities.
    """
    options = ReadOptions.of(profile, overrides, **reading)
    files = expand_paths(paths)
    return join([read_dataset(path, options) for path in files], files)


def read_dataset(path: Path, options: ReadOptions, *, spectra: bool = True) -> xr.Dataset:
    """One file, in memory. With ``spectra=False``, rays leave their spectra on the disk."""
    with open_source(path, options) as source, blaming(path):
        if isinstance(source, Samples) or (isinstance(source, Spectra) and not spectra):
            stage = "raw samples" if isinstance(source, Samples) else "spectra"
            raise InputError(f"{path}: holds {stage}; 'dopplerkit process' makes rays of them")
        if isinstance(source, Spectra):
            return _whole(source)
        if not spectra and "spectrum" in source:
            source = source.drop_dims("bin")
        return source.load().drop_encoding()


def _whole(spectra: Spectra) -> xr.Dataset:
    pieces = list(spectra.pieces(0, None))
    return xr.concat(pieces, "time", data_vars="minimal", coords="minimal", compat="override")
