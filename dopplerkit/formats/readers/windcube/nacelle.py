"""The CSV files of a nacelle WindCube: its rays, or its ten-minute means."""

import re

import numpy as np
import xarray as xr

from dopplerkit.datasets import describe
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import TABLE_OPTIONS, ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.rays import Fields, flagged, maker_rays, sweeps_of_beams
from dopplerkit.formats.readers.windcube.nacelle_means import read_means
from dopplerkit.formats.readers.windcube.nacelle_table import (
    MAX_BEAMS,
    Rows,
    pointing,
    profile_beams,
    range_per_distance,
)
from dopplerkit.quality import Quality

GATED = {
    "snr": "cnr",
    "dispersion": "drws",
    "rws_status": "rws_status",
    "overrun_status": "overrun_status",
}
NOTES = {
    "rws_status": {"long_name": "the maker's status of the velocity; 1 is good"},
    "overrun_status": {"long_name": "the maker's overrun status"},
}


def recognises(file: InputFile) -> bool:
    return _holds(file, "los.?index", "rws") or _holds(file, "hws.?hub", "rws0")


def _holds(file: InputFile, *headings: str) -> bool:
    start = file.text[:8192].lower()
    return all(re.search(heading, start) for heading in ("distance", *headings))


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    dataset = read_means(file, options) if _holds(file, "rws0") else _rays(file, options)
    if options.profile is None:  # without the beams' angles, it can't become a range
        dataset["range"].attrs["long_name"] = "distance along the lidar's axis"
    return describe(dataset, dataset.attrs["kind"], {}, options.profile)


def _rays(file: InputFile, options: ReadOptions) -> xr.Dataset:
    rows = Rows(file, options, ["time", "los_index"], ["rws", "rws_status"], [*GATED.values()])
    if not (known := rows.table["los_index"].isin(range(MAX_BEAMS))).all():
        raise InputError(
            f"{file}, line {known.idxmin()}: its LOS index is not the number of a beam"
        )
    number = rows.by_ray("los_index").astype(np.int64)
    fields: Fields = {"radial_velocity": 0 - rows.by_gate("rws")}  # the maker's is towards
    fields |= {ours: rows.by_gate(name) for ours, name in GATED.items() if name in rows}
    fields["quality"] = flagged(fields["rws_status"] != 1, Quality.REJECTED)
    fields |= rows.attitude() | {"beam_number": number, "sweep": sweeps_of_beams(number)}

    ranges = rows.distances
    if profile := options.profile:
        beams = profile_beams(profile, int(number.max()) + 1, file)[number]
        ranges = np.outer(range_per_distance(beams), ranges)
        fields |= pointing(beams, fields.get("tilt", 0), profile)
    return maker_rays(rows.by_ray("time"), ranges, fields, file, notes=NOTES, frame="turbine")


READER = Reader("nacelle WindCube CSV", recognises, read, takes=TABLE_OPTIONS)
