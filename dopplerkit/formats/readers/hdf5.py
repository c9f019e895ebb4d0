"""Anybody's HDF5 or netCDF file with spectra or samples in one of its variables."""

import posixpath
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.datasets import RAY_VARIABLES
from dopplerkit.errors import InputError, suggest, warn
from dopplerkit.formats.array_samples import array_samples
from dopplerkit.formats.arrays import SPECTRUM_DIMS, array_spectra, holds_spectra
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Rank, Reader
from dopplerkit.formats.readers.common.channels import are_iq
from dopplerkit.formats.readers.common.netcdf import dated, open_group
from dopplerkit.formats.readers.common.packing import Unpacked, text_of
from dopplerkit.formats.sizes import check_declared, check_memory, check_packed_chunk
from dopplerkit.formats.sources import Samples, Source, Spectra, dataset_spectra
from dopplerkit.formats.tables.stamps import ticks_a_second
from dopplerkit.formats.tables.units import FACTORS, in_our_unit
from dopplerkit.times import SECONDS_IN, utc_time

SPECTRA_NAMES = ("spectrum", "spectra")
SAMPLES_NAMES = ("samples",)
RATE_NAMES = ("sample_rate_hz", "sample_rate", "sampling_rate")
# Beside spectra in plain HDF5, which has no dimensions to tell: the axis that each lies on.
NEIGHBOURS = {
    "time": "time",
    "azimuth": "time",
    "elevation": "time",
    "range": "range",
    "velocity": "bin",
}


def recognises(file: InputFile) -> bool:
    return file.is_hdf5 or file.is_classic_netcdf


def read(file: InputFile, options: ReadOptions) -> Source:
    return variable_source(*_variables(file), file, options)


def variable_source(
    variables: Mapping[str, Any],
    root_attrs: Mapping[str, Any],
    file: InputFile,
    options: ReadOptions,
) -> Source:
    """What the right variable holds. Each has a shape, a dtype, a size, attrs, and slices."""
    name = choose_variable(variables, options.dataset, file)
    variable, origin = variables[name], f"{file}, variable '{name}'"
    check_declared(variable.shape or (), file.plain_path.stat().st_size, f"{file}: '{name}'")
    group, leaf = posixpath.split(name)
    if 0 in (variable.shape or ()):
        raise InputError(f"{origin}: is empty, with the shape {tuple(variable.shape)}")
    unpacked, word = Unpacked(variable), leaf.lower()
    if word in SAMPLES_NAMES or not (word in SPECTRA_NAMES or holds_spectra(unpacked, options)):
        return _samples(variable, {**root_attrs, **variable.attrs}, origin, options)
    source = array_spectra(unpacked, origin, options.profile)
    if (units := variable.attrs.get("units", root_attrs.get("units"))) is not None:
        source = _with_units(source, text_of(units))
    if variable.shape != (source.count, *source.shape):  # one ray, with no axis of time
        return source
    if file.is_classic_netcdf or "DIMENSION_LIST" in variable.attrs:
        return dataset_spectra(_netcdf_rays(file, group, leaf))
    return _with_neighbours(source, _neighbours(variables, group, source, file))


def _samples(variable: Any, attrs: Mapping[str, Any], origin: str, options: ReadOptions) -> Samples:
    """Samples stay the digitizer's counts; an offset tells which count is zero."""
    counts = Unpacked(variable, counts=True, in_pairs=are_iq(2, replace(options, dataset=None)))
    stated = {"zero_level": -counts.offset / counts.scale} if counts.offset and counts.scale else {}
    return array_samples(counts, origin, options, **stated | _stated(attrs, origin))


def _with_units(spectra: Spectra, units: str) -> Spectra:
    def pieces(start: int, stop: int | None) -> Iterator[xr.Dataset]:
        for piece in spectra.pieces(start, stop):
            piece.variables["spectrum"].attrs["units"] = units
            yield piece

    return replace(spectra, pieces=pieces)


def _variables(file: InputFile) -> tuple[dict[str, Any], dict[str, Any]]:
    """Every variable by its path, as it is stored, and the attributes of the root."""
    if file.is_classic_netcdf:
        dataset = file.open_netcdf(decode_cf=False)
        return {str(name): variable for name, variable in dataset.variables.items()}, dataset.attrs
    import h5py

    root = file.enter_context(h5py.File(file.plain_path, "r"))
    found: dict[str, Any] = {}
    root.visititems(found.__setitem__)
    variables = {name: item for name, item in found.items() if isinstance(item, h5py.Dataset)}
    for name, variable in variables.items():
        if variable.chunks and variable.id.get_create_plist().get_nfilters():
            check_packed_chunk(variable.chunks, variable.dtype.itemsize, f"{file}: '{name}'")
    return variables, dict(root.attrs)


def choose_variable(variables: Mapping[str, Any], wanted: str | None, file: InputFile) -> str:
    if wanted and wanted.strip("/") in variables:
        return wanted.strip("/")
    for names in [(wanted.lower(),)] if wanted else [SPECTRA_NAMES, SAMPLES_NAMES]:
        fitting = [name for name in variables if posixpath.basename(name).lower() in names]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(
                f"{file}: several variables fit; "
                f"choose one of {', '.join(fitting[:8])} with --dataset"
            )
    if wanted is None and len(variables) == 1:
        return next(iter(variables))
    largest = sorted(variables, key=lambda name: -(variables[name].size or 0))[:12]
    hint = suggest(wanted or "spectrum", largest) if largest else "it has none at all"
    if wanted:
        raise InputError(f"{file}: has no variable '{wanted}': {hint}")
    raise InputError(f"{file}: has no variable 'spectrum' or 'samples'; for --dataset, {hint}")


def _stated(attrs: Mapping[str, Any], origin: str) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    if name := next((name for name in RATE_NAMES if name in attrs), None):
        try:
            stated["sample_rate_hz"] = float(np.ravel(attrs[name])[0])
        except ValueError:
            warn(f"{origin}: its {name}, {attrs[name]!r}, is not a number, and is not used")
    if "start_time" in attrs:
        try:
            stated["start_time"] = utc_time(text_of(attrs["start_time"]))
        except InputError as error:
            warn(f"{origin}: its start_time is not used: {error}")
    if "zero_level" in attrs:
        stated["zero_level"] = float(attrs["zero_level"])
    return stated


def _netcdf_rays(file: InputFile, group: str, name: str) -> xr.Dataset:
    """The spectra, unpacked by CF's rules, with what lies on their dimensions."""
    dataset = open_group(file, group or None)
    theirs = dataset[name].dims
    if "time" in theirs[1:]:
        raise InputError(f"{file}: '{name}' lies on {theirs}; it must be (time[, range], bin)")
    ours = dict(zip(theirs, SPECTRUM_DIMS[len(theirs)], strict=True))
    variables = {
        own: _on_our_dims(_in_our_unit(str(own), variable), ours)
        for own, variable in dataset.variables.items()
        if len(variable.dims) == 1 and variable.dims[0] in ours
    }
    if "time" not in variables and theirs[0] in variables:
        variables["time"] = variables.pop(theirs[0])
    variables["spectrum"] = _on_our_dims(dataset.variables[name], ours)
    if "time" in variables:
        variables |= _clock(variables.pop("time"), file)
    attrs = {"frame": dataset.attrs["frame"]} if "frame" in dataset.attrs else {}
    return xr.Dataset(variables, attrs=attrs)


def _in_our_unit(name: str, variable: xr.Variable) -> xr.Variable:
    if name not in FACTORS:
        return variable
    values = in_our_unit(variable.values, name, variable.attrs.get("units"))
    return xr.Variable(variable.dims, values, variable.attrs | {"units": RAY_VARIABLES[name].units})


def _on_our_dims(variable: xr.Variable, ours: Mapping[Any, str]) -> xr.Variable:
    renamed = variable.to_base_variable().copy(deep=False)
    renamed.dims = tuple(ours[dim] for dim in variable.dims)
    return renamed


def _neighbours(
    variables: Mapping[str, Any], group: str, spectra: Spectra, file: InputFile
) -> xr.Dataset:
    shape = (spectra.count, *spectra.shape)
    sizes = dict(zip(SPECTRUM_DIMS[len(shape)], shape, strict=True))
    found = {}
    for name, dim in NEIGHBOURS.items():
        variable = variables.get(posixpath.join(group, name))
        if variable is not None and variable.shape == (sizes.get(dim),):
            check_memory(8 * variable.size, file.path)
            units = {"units": text_of(variable.attrs["units"])} if "units" in variable.attrs else {}
            found[name] = _in_our_unit(name, xr.Variable(dim, Unpacked(variable)[:], units))
    if "time" in found:
        found |= _clock(found.pop("time"), file)
    return xr.Dataset(found)


def _with_neighbours(spectra: Spectra, neighbours: xr.Dataset) -> Spectra:
    def pieces(start: int, stop: int | None) -> Iterator[xr.Dataset]:
        for piece in spectra.pieces(start, stop):
            span = slice(start, start := start + piece.sizes["time"])
            yield neighbours.isel(time=span, missing_dims="ignore").assign(piece)

    return replace(spectra, pieces=pieces)


def _clock(time: xr.Variable, file: InputFile) -> dict[Any, xr.Variable]:
    """``time`` as dates, by CF's units; bare units count from 1970. Nothing if it is neither."""
    units, ticks = time.attrs.get("units", ""), time.values
    is_number = ticks.dtype.kind in "iuf"
    if units in SECONDS_IN or (not units and is_number and ticks_a_second(ticks[0]) == 1):
        units = f"{units or 'seconds'} since 1970-01-01"
    if is_number and (found := dated(ticks, units)) is not None:
        return {"time": xr.Variable("time", found.astype("M8[ns]"))}
    warn(
        f"{file}: 'time' has no units like 'seconds since 2024-01-01', so it is not used, and the "
        "rays follow one another at the profile's rate"
    )
    return {}


READER = Reader(
    "HDF5 or netCDF with spectra or samples",
    recognises,
    read,
    Rank.FALLBACK,
    takes=("dataset", "channel"),
)
