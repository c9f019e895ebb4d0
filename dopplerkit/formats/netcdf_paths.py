"""netCDF files at any path that the system allows.

The netCDF library reads a path by rules of its own. On Windows it garbles all but ASCII; elsewhere
it takes a backslash for a slash, and refuses a name that is not UTF-8. So it is given only plain
names: the path if that is plain, or else another name for the same file.
"""

import ctypes
import inspect
import mmap
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

_PLAIN = re.compile(r"[ -\[\]-~]{,250}(?<! )")  # printable ASCII but the backslash


class _Store(xr.backends.StoreBackendEntrypoint):
    """Given by name, an engine would make xarray import every installed plug-in."""

    open_dataset_parameters = tuple(
        inspect.signature(xr.backends.StoreBackendEntrypoint().open_dataset).parameters
    )


def open_netcdf(path: Path, mode: str = "r", *, image: bytes | mmap.mmap | None = None) -> Any:
    """A ``netCDF4.Dataset`` to read, from the file or from an image of it."""
    if image is not None:
        return _opened(_plain(path) or "image", mode, image)
    with _plain_name(path, "rb") as name:
        return _opened(name, mode, None) if name else open_netcdf(path, image=mapped(path))


def open_lazily(path: Path) -> xr.Dataset:
    """A netCDF file, read as it is used. Until then the file is not held open."""
    files = xr.backends.CachingFileManager(open_netcdf, path.absolute(), mode="r")
    with as_dataset(files) as dataset:
        dataset.encoding["source"] = str(path.absolute())
        return dataset


def as_dataset(root: Any, group: str | None = None, **options: Any) -> xr.Dataset:
    """An open netCDF file in xarray; the options are those of ``xarray.open_dataset``."""
    store = xr.backends.NetCDF4DataStore(root, group=group, mode="r")
    return xr.open_dataset(store, engine=_Store, **options)


@contextmanager
def name_to_write(path: Path) -> Iterator[str]:
    """The name by which the library is to write this file. It must close the file in the block."""
    with _plain_name(path, "w+b") as name:
        if name:
            yield name
            return
    with tempfile.TemporaryDirectory() as folder:
        staged = Path(folder, "staged.nc")
        with _plain_name(staged, "w+b") as name:
            if not name:
                raise OSError("netCDF needs an ASCII path; choose another output, or set TEMP")
            yield name
        shutil.copyfile(staged, path)


def mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


@contextmanager
def _plain_name(path: Path, mode: str) -> Iterator[str | None]:
    """None on a Windows drive that keeps no short names."""
    if name := _plain(path):
        yield name
    elif sys.platform == "win32":
        path.open(mode).close()  # only a file that exists has a short name
        short = ctypes.create_unicode_buffer(2**15)
        ctypes.windll.kernel32.GetShortPathNameW(str(path.absolute()), short, len(short))
        yield _plain(Path(short.value)) if short.value else None
    else:
        with path.open(mode) as file:
            alias = Path(f"/dev/fd/{file.fileno()}")
            yield str(alias) if alias.exists() else None


def _plain(path: Path) -> str | None:
    path = path.absolute()  # or the library might take it for a URL
    return os.fspath(path) if _PLAIN.fullmatch(path.as_posix()) else None


def _opened(name: str, mode: str, image: bytes | mmap.mmap | None) -> Any:
    """A damaged file that opens halfway is never freed: the library would crash in closing it."""
    import netCDF4

    root: Any = netCDF4.Dataset.__new__(netCDF4.Dataset)
    try:
        root.__init__(name, mode, memory=image)
    except Exception:
        if root.isopen():
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(root))
        raise
    return root
