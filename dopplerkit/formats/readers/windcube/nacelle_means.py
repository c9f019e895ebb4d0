"""A nacelle WindCube's ten-minute means, as an ensemble with a cell for each beam."""

from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.datasets import Meaning, describe
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.readers.common.rays import MAKER_VARIABLES
from dopplerkit.formats.readers.windcube.nacelle_table import (
    MAX_BEAMS,
    Rows,
    pointing,
    profile_beams,
    range_per_distance,
)

PERIOD = 600  # seconds
BY_BEAM = {"rws": "rws{}", "ti": "ti{}", "snr": "cnr{}", "availability": "rws{}_availability"}
# The maker's own results, which keep their names.
LEVELS = {"hub": "hub height", "high": "the upper beams", "low": "the lower beams"}
BY_LEVEL = {
    "hws_{}": ("horizontal wind speed", "m s-1"),
    "hws_{}_availability": ("availability", "1"),
    "direction_{}": ("wind direction from the axis", "degree"),
    "ti_{}": ("turbulence intensity", "1"),
    "u_{}": ("wind along the axis", "m s-1"),
    "v_{}": ("wind across the axis", "m s-1"),
    "height_{}": ("height", "m"),
}
RESULTS = {
    name.format(level): Meaning(f"the maker's {what} at {where}", units)
    for name, (what, units) in BY_LEVEL.items()
    for level, where in LEVELS.items()
} | {name: Meaning(f"the maker's {name}") for name in ("shear", "veer", "ti_gain")}
MEANINGS = MAKER_VARIABLES | {
    "time": Meaning("start of the period", standard_name="time"),
    "cell": Meaning("number of the beam", "1"),
    "variance_filtered": Meaning("variance of the rays' radial velocities", "m2 s-2"),
    "availability": Meaning("share of the period's rays that are good", "1"),
    **RESULTS,
}


@np.errstate(over="ignore")
def read_means(file: InputFile, options: ReadOptions) -> xr.Dataset:
    by_beam = [name.format(beam) for name in BY_BEAM.values() for beam in range(MAX_BEAMS)]
    rows = Rows(file, options, ["time"], ["rws0"], [*by_beam, *RESULTS])
    cells = np.arange(next(beam for beam in range(MAX_BEAMS + 1) if f"rws{beam}" not in rows))
    fields = {
        ours: np.stack([rows.by_gate(name.format(beam)) for beam in cells], axis=1)
        for ours, name in BY_BEAM.items()
        if all(name.format(beam) in rows for beam in cells)
    }
    fields["radial_velocity"] = 0 - fields.pop("rws")
    if "ti" in fields:
        fields["variance_filtered"] = (fields.pop("ti") * fields["radial_velocity"]) ** 2
    attitude = rows.attitude()
    variables: dict[str, Any] = {n: (("time", "cell", "range"), v) for n, v in fields.items()}
    variables |= {name: (("time", "range"), rows.by_gate(name)) for name in RESULTS if name in rows}
    variables |= {name: ("time", values) for name, values in attitude.items()}

    start = rows.by_ray("time") - np.timedelta64(PERIOD, "s")  # the maker stamps the end
    ranges = rows.distances
    if profile := options.profile:
        beams = profile_beams(profile, len(cells), file)
        if np.ptp(stretch := range_per_distance(beams)) > 0:
            raise InputError(
                f"{file}: its means need a profile whose beams are all at one angle to the axis"
            )
        ranges = ranges * stretch[0]
        aimed = pointing(beams, attitude.get("tilt", np.zeros(len(start)))[:, np.newaxis], profile)
        variables |= {name: (("time", "cell", "xyz")[: v.ndim], v) for name, v in aimed.items()}
    means = xr.Dataset(variables, {"time": start, "cell": cells, "range": ranges})
    return describe(means, "ensemble", MEANINGS, frame="turbine", period=float(PERIOD))
