"""Boxes of turbulence in files: netCDF as hipersim writes it, or HAWC2's three binary files."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.reader import blaming
from dopplerkit.formats.writers.guard import current_guard

BOX_DIMS = ("uvw", "x", "y", "z")
MAX_BOX_CELLS = 2**27
HAWC2_TYPE = np.dtype("<f4")


def check_box_size(shape: Sequence[int], origin: object) -> None:
    """Refuse a box before memory is taken for it."""
    if (cells := math.prod(shape)) > MAX_BOX_CELLS:
        raise InputError(f"{origin}: the box has {cells:,} cells; the limit is {MAX_BOX_CELLS:,}")


def box_array(uvw: np.ndarray, spacing: Sequence[float]) -> xr.DataArray:
    grid = zip("xyz", uvw.shape[1:], spacing, strict=True)
    return xr.DataArray(uvw, {axis: np.arange(n) * step for axis, n, step in grid}, BOX_DIMS)


@contextmanager
def open_box(
    path: Path, shape: Sequence[int] | None, spacing: Sequence[float] | None
) -> Iterator[xr.DataArray]:
    """The array (uvw, x, y, z), until the context ends. HAWC2's files need shape and spacing."""
    if not path.is_file():
        raise InputError(f"--turbulence must be 'mann' or a box's file, but {path} is not a file")
    with InputFile(path) as file, blaming(path):
        if not (file.is_hdf5 or file.is_classic_netcdf):
            yield _hawc2(path, shape, spacing)
        elif shape or spacing:
            raise InputError(f"{path}: has its own grid; leave out --box-shape and --box-spacing")
        else:
            arrays = [array for array in file.open_netcdf().values() if "uvw" in array.dims]
            if len(arrays) != 1:
                raise InputError(
                    f"{path}: a box must have exactly one variable on ({', '.join(BOX_DIMS)})"
                )
            yield arrays[0]


def _hawc2(
    path: Path, shape: Sequence[int] | None, spacing: Sequence[float] | None
) -> xr.DataArray:
    if not (shape and spacing and path.stem.endswith("u")):
        raise InputError(
            f"{path}: is not netCDF; of HAWC2's three files, name the one that ends in "
            f"u{path.suffix}, and give --box-shape and --box-spacing"
        )
    check_box_size(shape, path)
    files = [path.with_stem(path.stem[:-1] + name) for name in "uvw"]
    nbytes = math.prod(shape) * HAWC2_TYPE.itemsize
    uvw = np.empty((3, *shape), HAWC2_TYPE)
    for file, component in zip(files, uvw, strict=True):
        current_guard().reads(file)
        with blaming(file):
            if (size := file.stat().st_size) != nbytes:
                raise InputError(f"{file}: has {size:,} bytes, but --box-shape needs {nbytes:,}")
            component[:] = np.fromfile(file, HAWC2_TYPE).reshape(shape)
    return box_array(uvw, spacing)
