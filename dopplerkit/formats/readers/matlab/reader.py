"""MATLAB files of version 4 to 7.3, with spectra or samples in one of their variables.

The variable is ``spectrum``, ``samples``, the only array, or ``--dataset structure.field``.
Spectra and pulses may be rows or columns: the profile's sizes decide, and rows win a tie. Also used
are ``fs`` or ``sample_rate_hz``, ``start_time`` (text), ``time`` (``datenum``, or seconds since
1970), ``azimuth``, ``elevation`` and ``range``. Before version 7.3, the file is read whole.
"""

import posixpath
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.hdf5 import (
    NEIGHBOURS,
    SAMPLES_NAMES,
    choose_variable,
    variable_source,
)
from dopplerkit.formats.readers.matlab import version4, version5
from dopplerkit.formats.sources import Source
from dopplerkit.profile.schema import Profile

DATENUM_EPOCH = 719_529  # MATLAB's day number of 1970-01-01
DATENUM_DAYS = (DATENUM_EPOCH, 770_000)  # until 2108


class Array:
    """A stored array with its axes in either order, and without those of length 1."""

    def __init__(self, stored: Any, *, reverse: bool = False) -> None:
        self._stored, self._reverse = stored, reverse
        self._axes = [axis for axis, length in enumerate(stored.shape) if length != 1]
        self._axes = self._axes[::-1] if reverse else self._axes
        self.shape = tuple(stored.shape[axis] for axis in self._axes)
        self.size = stored.size
        self.dtype = stored.dtype
        if stored.dtype.names:  # how version 7.3 stores complex numbers
            self.dtype = np.promote_types(stored.dtype["real"], np.complex64)
        self.attrs: dict[str, str] = {}

    def transposed(self) -> "Array":
        return Array(self._stored, reverse=not self._reverse)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        parts = list(key) if isinstance(key, tuple) else [key]
        place = parts.index(...) if ... in parts else len(parts)
        parts[place : place + 1] = [slice(None)] * (len(self.shape) - len(parts) + (... in parts))
        by_axis = dict(zip(self._axes, parts, strict=True))
        values = self._stored[tuple(by_axis.get(axis, 0) for axis in range(self._stored.ndim))]
        if values.dtype.names:
            values = (values["real"] + 1j * values["imag"]).astype(self.dtype)
        return values.T if self._reverse else values


def recognises(file: InputFile) -> bool:
    is_marked = file.head.startswith(b"MATLAB ") and file.head[126:128] in (b"IM", b"MI")
    return is_marked or version4.header_at(file.head) is not None


def read(file: InputFile, options: ReadOptions) -> Source:
    version = version5 if file.head.startswith(b"MATLAB ") else version4
    stored = _hdf5_arrays(file) if file.is_hdf5 else version.read_arrays(file)
    variables: dict[str, Array] = {}
    attrs: dict[str, Any] = {}  # text and single numbers, such as the sample rate
    for name, value in stored.items():
        if isinstance(value, str):
            attrs[posixpath.basename(name)] = value
        elif value.size == 1:
            attrs[posixpath.basename(name).lower()] = Array(value)[...]
        elif value.size:
            variables[name] = Array(value, reverse=file.is_hdf5)
    if "fs" in attrs:
        attrs.setdefault("sample_rate_hz", attrs["fs"])

    data = {n: array for n, array in variables.items() if posixpath.basename(n) not in NEIGHBOURS}
    wanted = options.dataset and options.dataset.replace(".", "/")
    name = choose_variable(variables if wanted else data, wanted, file)
    if options.profile and options.channel is None:
        variables[name] = _in_rows(variables[name], name, options.profile)
    if (time := posixpath.join(posixpath.dirname(name), "time")) in variables:
        variables[time] = _dated(variables[time])
    return variable_source(variables, attrs, file, replace(options, dataset=name))


def _hdf5_arrays(file: InputFile) -> dict[str, Any]:
    """Version 7.3 is HDF5 with the axes reversed, and is read a piece at a time."""
    import h5py

    items: dict[str, Any] = {}
    file.enter_context(h5py.File(file.plain_path, "r")).visititems(items.__setitem__)
    arrays = {}
    for name, item in items.items():
        if not isinstance(item, h5py.Dataset) or name[0] == "#" or "MATLAB_empty" in item.attrs:
            continue
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            arrays[name] = "".join(map(chr, item[:1000, 0]))
        elif item.dtype.kind in "iuf" or item.dtype.names == ("real", "imag"):
            arrays[name] = item
    return arrays


def _in_rows(array: Array, name: str, profile: Profile) -> Array:
    """MATLAB's habit is one spectrum or pulse a column; the profile's sizes show which it is."""
    if len(array.shape) < 2:
        return array
    endings = [profile.spectrum_shape, (profile.record_length,)]
    is_power = array.dtype.kind != "c" and not (array[(slice(16),) * len(array.shape)] < 0).any()
    if not is_power or posixpath.basename(name).lower() in SAMPLES_NAMES:
        endings = endings[1:]
    fitting = (
        candidate
        for ending in endings
        for candidate in (array, array.transposed())
        if candidate.shape[-len(ending) :] == ending
    )
    return next(fitting, array)


def _dated(time: Array) -> Array:
    """Day numbers as ``datenum`` gives them, or else seconds since 1970."""
    if len(time.shape) == 1 and DATENUM_DAYS[0] < time[0] < DATENUM_DAYS[1]:
        # A day number resolves 10 µs.
        time = Array(np.round((time[:] - DATENUM_EPOCH) * 86_400, 4))
    time.attrs["units"] = "seconds"
    return time


READER = Reader("MATLAB", recognises, read, takes=("dataset", "channel"))
