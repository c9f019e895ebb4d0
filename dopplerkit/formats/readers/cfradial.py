"""CfRadial, the radar community's netCDF: versions 1 and 2, by anyone.

Times and angles are taken as they stand, and the platform as fixed.
"""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.datasets import check_format_version, profile_of
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.netcdf import (
    open_group,
    ranges_in_metres,
    ray_fields,
    require_variables,
    site,
    times,
)
from dopplerkit.formats.readers.common.rays import DIMS, maker_rays
from dopplerkit.formats.readers.common.sweeps import (
    in_our_terms,
    is_windcube,
    our_names,
    read_groups,
)
from dopplerkit.formats.sizes import check_memory

OUR_ATTRS = ("frame", "velocity_sign")
GATE_GEOMETRY = ("ray_start_range", "ray_gate_spacing", "ray_n_gates", "ray_start_index")


def recognises(file: InputFile) -> bool:
    has_groups = "sweep_group_name" in file.names and not is_windcube(file)
    return "sweep_start_ray_index" in file.names or has_groups


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    if "dopplerkit_version" in file.attrs:
        check_format_version(file.attrs.get("format_version", 1), file)
    if "sweep_start_ray_index" not in file.names:
        return read_groups(file, lambda sweep, root: _rays(sweep, root, options, file))
    root = open_group(file)
    return _rays(root, root, options, file)


def _rays(sweep: xr.Dataset, root: xr.Dataset, options: ReadOptions, file: InputFile) -> xr.Dataset:
    require_variables(sweep, ["time", "range"], file)
    check_memory(sweep.nbytes, file.path)
    names = our_names(sweep, options.dataset, file)
    if "n_points" in sweep.dims:
        sweep = _padded(sweep, file)
    velocity = sweep[names["radial_velocity"]]
    fields, notes = ray_fields(sweep, velocity.dims, file)
    # Converters write every variable that a radar might have, and leave most of them empty.
    fields = {
        name: values
        for name, values in fields.items()
        if name in ("azimuth", "elevation") or values.ndim == 2 or not np.isnan(values).all()
    }
    ranges = _ranges(ranges_in_metres(sweep), fields)
    fields = in_our_terms(fields, names, sweep, file)
    fields["sweep"] = _sweep_numbers(sweep)

    attrs: dict[str, Any] = site(root)
    if name := root.attrs.get("instrument_name"):
        attrs["instrument_name"] = name
    if "dopplerkit_version" in root.attrs:
        attrs |= {name: root.attrs[name] for name in OUR_ATTRS if name in root.attrs}
        attrs["profile"] = profile_of(root)
    elif "quality" in sweep:  # whatever it means, it is not our bits
        fields["maker_quality"], notes["maker_quality"] = fields.pop("quality"), notes["quality"]
    return maker_rays(times(file, sweep, root), ranges, fields, file, notes=notes, **attrs)


def _ranges(common: NDArray[Any], fields: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """A ray's own start and spacing count only where they differ from ray to ray."""
    start, spacing, *_ = (fields.pop(name, None) for name in GATE_GEOMETRY)
    if start is None or spacing is None or not (np.ptp(start) > 0.01 or np.ptp(spacing) > 0.01):
        return common
    return start[:, np.newaxis] + spacing[:, np.newaxis] * np.arange(common.size)


def _padded(root: xr.Dataset, file: InputFile) -> xr.Dataset:
    """Rays of different lengths lie end to end on ``n_points``."""
    require_variables(root, ["ray_start_index", "ray_n_gates"], file)
    ragged = [name for name, variable in root.variables.items() if variable.dims == ("n_points",)]
    check_memory(8 * (2 + len(ragged)) * root["time"].size * root["range"].size, file.path)
    gate = np.arange(root["range"].size)
    point = root["ray_start_index"].values[:, np.newaxis] + gate
    present = (gate < root["ray_n_gates"].values[:, np.newaxis]) & (point >= 0)
    present &= point < root.sizes["n_points"]
    point = np.where(present, point, -1).astype(np.int64)  # the last point is the added NaN
    padded = {n: (DIMS, np.append(root[n].values, np.nan)[point], root[n].attrs) for n in ragged}
    return root.drop_dims("n_points").assign(padded)


def _sweep_numbers(root: xr.Dataset) -> NDArray[np.int64]:
    starts = np.sort(root.get("sweep_start_ray_index", [0]))
    return np.searchsorted(starts[1:], np.arange(root["time"].size), "right")


READER = Reader("CfRadial", recognises, read, takes=("dataset",))
