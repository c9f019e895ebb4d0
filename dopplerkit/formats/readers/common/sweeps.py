"""CfRadial's sweeps as rays: version 1 has them in one group, and version 2 each in its own."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from dopplerkit.datasets import RADIAL_VELOCITY
from dopplerkit.errors import InputError, suggest
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.joining import merge
from dopplerkit.formats.readers.common.netcdf import open_group, require_variables, texts
from dopplerkit.formats.readers.common.rays import Fields, check_sparseness, flagged
from dopplerkit.formats.sizes import check_memory
from dopplerkit.formats.tables.units import in_our_unit
from dopplerkit.quality import Quality

TOWARDS = "radial_velocity_of_scatterers_toward_instrument"
FWHM_IN_SIGMAS = np.sqrt(8 * np.log(2))

# Our name: the names and standard names that others give it, the likeliest first.
SYNONYMS = {
    "radial_velocity": (
        "radial_velocity",
        "radial_wind_speed",
        RADIAL_VELOCITY,
        TOWARDS,
        "vel",
        "velocity",
        "vradh",
        "mean_doppler_velocity",
    ),
    "snr": ("snr", "cnr", "carrier_to_noise_ratio", "signal_to_noise_ratio", "snrh"),
    "spectral_width": ("spectral_width", "doppler_spectrum_width", "width", "spectrum_width"),
    "maker_wind_speed": ("horizontal_wind_speed",),
    "maker_wind_direction": ("wind_direction",),
    "maker_w": ("vertical_wind_speed",),
}


def is_windcube(file: InputFile) -> bool:
    words = " ".join(str(file.attrs.get(name)) for name in ("title", "institution", "history"))
    return any(maker in words.lower() for maker in ("windcube", "leosphere"))


def read_groups(
    file: InputFile, read: Callable[[xr.Dataset, xr.Dataset], xr.Dataset]
) -> xr.Dataset:
    """The rays that ``read(sweep, root)`` makes of each sweep's group, joined."""
    root = open_group(file)
    require_variables(root, ["sweep_group_name"], file)
    names = list(dict.fromkeys(texts(root["sweep_group_name"])))
    if file.names.isdisjoint(names):  # xradar lists other names than it gives its groups
        groups = file.names - root.variables.keys()
        names = sorted(name for name in groups if name.lower().startswith("sweep"))
    if absent := [name for name in names if name not in file.names]:
        raise InputError(f"{file}: lists the sweep '{absent[0]}', but has no group of that name")
    opened = [open_group(file, name) for name in names]
    check_memory(sum(group.nbytes for group in opened), file.path)
    sweeps = [read(group, root) for group in opened if "time" in group and group["time"].size]
    if not sweeps:
        raise InputError(f"{file}: holds no rays")
    ranges = np.unique(np.concatenate([sweep["range"].values for sweep in sweeps]))
    check_sparseness(
        len(ranges) * sum(sweep.sizes["time"] for sweep in sweeps),
        sum(sweep["radial_velocity"].size for sweep in sweeps),
        file,
    )
    return merge(sorted(sweeps, key=lambda sweep: sweep["time"].values[0]), [file] * len(sweeps))


def our_names(dataset: xr.Dataset, velocity: str | None, file: InputFile) -> dict[str, str]:
    """For each of our names, the file's field. ``velocity`` is the user's choice."""
    fields = [
        str(name) for name, v in dataset.variables.items() if v.ndim == 2 or "n_points" in v.dims
    ]
    by_synonym: dict[str, str] = {}
    for name in fields:
        by_synonym.setdefault(str(dataset[name].attrs.get("standard_name")), name)
    by_synonym |= {name.lower(): name for name in fields}
    names = {
        ours: by_synonym[found]
        for ours, synonyms in SYNONYMS.items()
        if (found := next((each for each in synonyms if each in by_synonym), None))
    }
    if velocity:
        names["radial_velocity"] = velocity
    if names.get("radial_velocity") not in fields:
        hint = suggest(velocity or "radial_velocity", fields) if fields else "it has no field"
        raise InputError(
            f"{file}: has no field '{velocity or RADIAL_VELOCITY}'; for --dataset, {hint}"
        )
    return names


def in_our_terms(
    fields: Fields, names: dict[str, str], sweep: xr.Dataset, file: InputFile
) -> Fields:
    """The fields with our names, units, sign and flags."""
    fields = {name: v for name, v in fields.items() if name not in names.values()} | {
        ours: fields[theirs] for ours, theirs in names.items() if theirs in fields
    }
    for ours, theirs in names.items():
        if ours != theirs and ours in fields:  # those that had our name have our unit by now
            fields[ours] = in_our_unit(fields[ours], ours, sweep[theirs].attrs.get("units"))
    if sweep[names["radial_velocity"]].attrs.get("standard_name") == TOWARDS:
        fields["radial_velocity"] = -fields["radial_velocity"]
    is_full_width = is_windcube(file) and names.get("spectral_width") == "doppler_spectrum_width"
    if is_full_width and "spectral_width" in fields:
        fields["spectral_width"] = fields["spectral_width"] / FWHM_IN_SIGMAS
    if "radial_wind_speed_status" in fields and "quality" not in fields:
        fields["quality"] = flagged(fields["radial_wind_speed_status"] != 1, Quality.REJECTED)
    return fields
