"""Any file that we read, as one dataset."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from dopplerkit.datasets import RAY_VARIABLES, describe
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.joining import concatenate, join
from dopplerkit.formats.mounting import mounted
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import Paths, expand_paths
from dopplerkit.formats.reader import blaming, find_reader, open_source
from dopplerkit.formats.sizes import check_memory
from dopplerkit.formats.sources import Samples, Source, Spectra
from dopplerkit.formats.writers.dataset import time_pieces
from dopplerkit.profile.loading import Overrides, ProfileLike


def open_dataset(
    inputs: Paths,
    *,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    **reading: Any,
) -> xr.Dataset:
    """Read rays, spectra or results into memory, from any format that dopplerkit knows.

    Stored spectra come as they are, and `process` finds their velocities.

    Parameters
    ----------
    inputs : path or list of paths
        A file, or a stream's record. Several files, a folder or a glob are joined along time.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    **reading
        What the file does not say itself:

        - ``format``: the name of its format, if that is not recognised.
        - ``columns``: a table's own headings, such as ``{"radial_velocity": "RWS"}``.
        - ``date_order``: ``"dmy"``, ``"mdy"`` or ``"ymd"``, if a table's dates are ambiguous.
        - ``dataset``: the variable that holds the spectra or samples.
        - ``gate_length``: the length of a gate, in metres. For a Halo's rays, it is the distance
          from one gate to the next, which is less if they overlap.

    Returns
    -------
    xarray.Dataset
        The content, with dopplerkit's names, signs and units.

    Notes
    -----
    A maker's other variables are kept, and its own wind is ``maker_wind_speed``,
    ``maker_wind_direction`` and ``maker_w``. A Halo, ARM, Galion or WindScanner file is one
    ``sweep``, unless its whole pattern repeats or a WindScanner turns round.

    In netCDF and HDF5, CF's packing, fill values and units are honoured. Radians, kilometres, feet
    and the usual units of speed are converted. netCDF's default fill value counts as missing,
    except in unsigned integers that are not packed, where it is also the full scale.

    In a table, a named zone has a fixed offset, so CET is UTC+1 in summer too. BST, CST and IST
    each name several zones: they are refused in a cell, and warned of in a heading. A point that
    may group thousands, as in 9.063 beside 850, is refused unless other numbers show the decimal
    mark.

    A last row with no line end is left out if its last number looks cut short. That is so if it is
    shorter than all of the eight or more above it, or has fewer decimals where all above have the
    same. In spectra, a whole number that is shorter than the eight before it counts too.

    A block of zeros in text costs the lines that it touches. In spectra they become damaged rays,
    as a short row does, and their number is estimated from the usual length of a line. If that
    leaves the gates of later rows in doubt, those rows are left out. Of our own netCDF that ends in
    zeros, the times that all variables still have are kept.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> rays = dk.simulate("nacelle-4-beam", "rays.nc", duration="10s")
    >>> dk.open_dataset("rays.nc")["radial_velocity"].shape
    (20,)
    """
    options = ReadOptions.of(profile, overrides, **reading)
    files = input_files(inputs, options)
    return join([read_dataset(path, options) for path in files], files)


def input_files(
    inputs: Paths, options: ReadOptions, taken: Iterable[str] = (), *, keep_empty: bool = False
) -> list[Path]:
    """The files to read. Each option must be ``taken`` elsewhere, or by the reader of some file."""
    files = expand_paths(inputs, keep_empty=keep_empty)
    taken, formats = {"format", *taken}, set[str]()
    for path in files:
        if not options.unused(taken):
            return files
        with suppress(InputError), blaming(path), InputFile(path) as file:  # reading will say why
            reader = find_reader(file, options)
            taken.update(options.unused(()) if reader.takes is None else reader.takes)
            formats.add(reader.description)
    if formats:
        named = files[0] if len(files) == 1 else "these files"
        options.refuse_unused(taken, f"{named} ({', '.join(sorted(formats))})")
    return files


def read_dataset(path: Path, options: ReadOptions, *, spectra: bool = True) -> xr.Dataset:
    """One file, in memory. With ``spectra=False``, rays leave their spectra on the disk."""
    with open_source(path, options) as source, blaming(path):
        if isinstance(source, Spectra) and spectra:
            check_memory(4 * (source.count or source.about or 0) * math.prod(source.shape), path)
            return concatenate(list(_described(source, options)))
        dataset = _finished(source, path, options, spectra)
        check_memory(dataset.nbytes, path)
        dataset = dataset.load()
        is_encoded = dataset.encoding or any(own.encoding for own in dataset.variables.values())
        return dataset.drop_encoding() if is_encoded else dataset


def read_pieces(
    path: Path, options: ReadOptions, *, spectra: bool = True, without: Collection[str] = ()
) -> Iterator[xr.Dataset]:
    """What ``read_dataset`` gives, a stretch of time at a go, and ``without`` these variables."""
    with open_source(path, options, in_pieces=True) as source, blaming(path):
        if isinstance(source, Spectra) and spectra:
            yield from _described(source, options)
            return
        dataset = _finished(source, path, options, spectra).drop_vars(without, errors="ignore")
        for piece in time_pieces(dataset):
            unindexed = [
                dim for dim in piece.dims if dim in piece.coords and dim not in piece.xindexes
            ]
            yield piece.assign_coords({name: piece.variables[name] for name in unindexed})


def _finished(source: Source, path: Path, options: ReadOptions, spectra: bool) -> xr.Dataset:
    if isinstance(source, Spectra) and source.rays is not None:
        source = source.rays
    if not isinstance(source, xr.Dataset):
        stage = "raw samples" if isinstance(source, Samples) else "spectra"
        raise InputError(f"{path}: holds {stage}; run 'dopplerkit process' on it first")
    if not spectra and "spectrum" in source:
        source = source.drop_dims("bin")
    return mounted(source, options.profile)


def _described(spectra: Spectra, options: ReadOptions) -> Iterator[xr.Dataset]:
    """With the profile and its velocities, where there is one that fits."""
    profile = spectra.profile or options.profile
    if profile and profile.spectrum_shape != spectra.shape:
        profile = None
    for piece in spectra.pieces(0, None):
        if profile and "velocity" not in piece.variables:
            piece = piece.assign_coords(velocity=("bin", profile.velocity))
        if profile and profile.gates and profile is spectra.profile and "range" not in piece:
            piece = piece.assign_coords(range=profile.ranges)
        units = piece.variables["spectrum"].attrs.get("units")  # such as dB, which must not be lost
        piece = describe(piece, "rays", RAY_VARIABLES, profile)
        piece.variables["spectrum"].attrs.update({"units": units} if units else {})
        yield piece
