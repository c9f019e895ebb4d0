"""Our own netCDF files."""

import xarray as xr

from dopplerkit.datasets import check_format_version
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader


def recognises(file: InputFile) -> bool:
    return {"dopplerkit_version", "format_version"} <= file.attrs.keys() and (
        "sweep_start_ray_index" not in file.names  # CfRadial that we wrote
    )


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    check_format_version(file.attrs["format_version"], file)
    return file.open_netcdf()


READER = Reader("dopplerkit netCDF", recognises, read)
