"""The rays of ARM's Halo lidars in netCDF: stares, PPIs and RHIs."""

import re

import numpy as np
import xarray as xr

from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.netcdf import (
    open_group,
    ranges_in_metres,
    ray_fields,
    site,
    times,
)
from dopplerkit.formats.readers.common.rays import (
    flagged,
    from_intensity,
    maker_rays,
    repeated_sweeps,
)
from dopplerkit.formats.readers.halo.gates import check_spacing, spaced_ranges
from dopplerkit.formats.readers.halo.hpl import with_nyquist
from dopplerkit.quality import Quality

NEEDED = {"time", "range", "azimuth", "elevation", "radial_velocity", "intensity"}
KEPT_ATTRS = ("datastream", "scan_type", "serial_number")
KEPT_NUMBERS = {  # under the names that a .hpl file's get
    "gate_length": "range_gate_length",
    "samples_per_gate": "samples_per_gate",
    "pulses_per_ray": "shots_per_profile",
    "focus_range": "focus_range",
    "velocity_resolution": "radial_velocity_resolution",
}
QC_BITS = range(1, 32)


def recognises(file: InputFile) -> bool:
    return file.names >= NEEDED and "dopplerkit_version" not in file.attrs


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    root = open_group(file)
    fields, notes = ray_fields(root, root["radial_velocity"].dims, file)
    fields.pop("time_offset", None)
    fields |= from_intensity(fields["intensity"])
    if "qc_radial_velocity" in fields:
        failed = np.nan_to_num(fields["qc_radial_velocity"]).astype(np.int64) & _bad_bits(root)
        fields["quality"] |= flagged(failed != 0, Quality.REJECTED)
    fields["sweep"] = repeated_sweeps(fields["azimuth"], fields["elevation"])
    attrs = {name: root.attrs[name] for name in KEPT_ATTRS if name in root.attrs} | site(root)
    stated = {ours: str(root.attrs.get(name)).strip() for ours, name in KEPT_NUMBERS.items()}
    attrs |= with_nyquist({n: float(t) for n, t in stated.items() if re.fullmatch(r"\d+\.?\d*", t)})
    ranges = spaced_ranges(ranges_in_metres(root), attrs, options.gate_length, file)
    check_spacing(ranges, fields, attrs, file)
    return maker_rays(times(file, root), ranges, fields, file, notes=notes, **attrs)


def _bad_bits(root: xr.Dataset) -> int:
    """Every test but those that the variable, or else the file, assesses as indeterminate."""
    own = root["qc_radial_velocity"].attrs
    verdicts = {
        bit: own.get(f"bit_{bit}_assessment", root.attrs.get(f"qc_bit_{bit}_assessment"))
        for bit in QC_BITS
    }
    return sum(1 << bit - 1 for bit, verdict in verdicts.items() if verdict != "Indeterminate")


READER = Reader("ARM Doppler lidar rays", recognises, read, takes=("gate_length",))
