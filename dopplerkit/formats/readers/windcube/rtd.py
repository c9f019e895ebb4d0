"""The ``.rtd`` files of a profiling WindCube: one row a ray, and a block of columns a height."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import TABLE_OPTIONS, ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.means import height_columns
from dopplerkit.formats.readers.common.rays import Fields, flagged, maker_rays, sweeps_of_beams
from dopplerkit.formats.readers.windcube.settings import Settings
from dopplerkit.formats.tables.decoding import read_text
from dopplerkit.formats.tables.headings import locate
from dopplerkit.formats.tables.layout import Layout, find_header
from dopplerkit.formats.tables.table import first_lines, read_columns
from dopplerkit.quality import Quality

USUAL_LEAN = 28.0  # degrees from the vertical; most headers say NA
VERTICAL = 4  # the beam's number; 0 to 3 look north, east, south and west
QUANTITIES = {
    "radialwindspeed": "radial_velocity",
    "cnr": "snr",
    "radialwindspeeddispersion": "dispersion",
    "windspeed": "maker_wind_speed",
    "winddirection": "maker_wind_direction",
    "zwind": "maker_w",
}
HOUSEKEEPING = {
    "temperature": {"long_name": "temperature of the instrument", "units": "degC"},
    "wiper_count": {"long_name": "number of wipes", "units": "1"},
}


def recognises(file: InputFile) -> bool:
    text = file.text.lower()
    return "position" in text and re.search(r"\d\s?m[\s_]radial[\s_]wind", text) is not None


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    content = read_text(file.path)
    lines = first_lines(content)
    layout, places = _header(lines, options, file)
    settings = Settings(lines[: layout.start - 1], file)

    example = "100m Radial Wind Speed (m/s)"
    heights, gated, _ = height_columns(layout.headings, QUANTITIES, example, file)
    places |= {str(place): place for columns in gated.values() for place in columns}
    table = read_columns(
        content, layout, places, str(file), text=["position"], date_order=options.date_order
    )
    fields = {name: table[list(map(str, columns))].to_numpy() for name, columns in gated.items()}
    fields |= {name: table[name].to_numpy() for name in HOUSEKEEPING if name in table}
    for name in {"radial_velocity", "maker_w"} & fields.keys():  # towards the lidar, and down
        fields[name] = 0 - fields[name]
    if "snr" in fields:  # below it, the maker gives no wind
        weak = fields["snr"] < settings.number("CNRThreshold", -np.inf)
        fields["quality"] = flagged(weak, Quality.REJECTED)
    fields |= _pointing(table["position"], settings, file)
    _check_geometry(fields, file)

    ranges = heights / np.sin(np.deg2rad(fields["elevation"]))[:, np.newaxis]
    time = table["time"].to_numpy() - settings.zone
    attrs: dict[str, Any] = {"scan_type": "dbs", **settings.attrs}
    return maker_rays(time, ranges, fields, file, notes=HOUSEKEEPING, **attrs)


def _header(
    lines: list[str], options: ReadOptions, file: InputFile
) -> tuple[Layout, dict[str, int]]:
    """The table's layout, and the places of the columns that have one value a ray."""
    needed = ["time", "position"]
    if layout := find_header(lines, needed, options.columns):
        found = locate(layout.headings, [*needed, *HOUSEKEEPING], options.columns or {})
        if found.keys() >= set(needed):
            return layout, {name: places[0] for name, places in found.items()}
    raise InputError(f"{file}: has no header with the columns Timestamp and Position")


def _pointing(position: pd.Series, settings: Settings, file: InputFile) -> Fields:
    vertical = (position.str.upper() == "V").to_numpy()
    turned = pd.to_numeric(position.str.replace(",", "."), errors="coerce").to_numpy(float)
    turned = np.where(vertical, 0, turned)
    if (unknown := ~np.isfinite(turned)).any():
        line = position.index[np.argmax(unknown)]
        raise InputError(f"{file}, line {line}: {position[line][:40]!r} is neither an angle nor V")
    if not 0 < (lean := settings.number("ScanAngle", USUAL_LEAN)) < 90:
        raise InputError(f"{file}: its ScanAngle of {lean:g}° is impossible")
    number = np.where(vertical, VERTICAL, (turned % 360 // 90).astype(np.int64))
    return {
        "azimuth": turned + settings.number("DirectionOffset", 0),
        "elevation": np.where(vertical, 90, 90 - lean),
        "beam_number": number,
        "sweep": sweeps_of_beams(number),
    }


@np.errstate(all="ignore")
def _check_geometry(fields: Fields, file: InputFile) -> None:
    """The maker's wind, from the last four leaning beams, shows whether we have their angles."""
    if not {"maker_wind_speed", "maker_wind_direction"} <= fields.keys():
        return
    rows = np.flatnonzero(fields["beam_number"] != VERTICAL)
    azimuth, elevation = (np.deg2rad(fields[name][rows, None]) for name in ("azimuth", "elevation"))
    share = fields["radial_velocity"][rows] * np.exp(1j * azimuth) / np.cos(elevation)
    ours = (share[3:] + share[2:-1] + share[1:-2] + share[:-3]) / 2  # north + i east
    speed, direction = (fields[f"maker_wind_{name}"][rows[3:]] for name in ("speed", "direction"))
    theirs = -speed * np.exp(1j * np.deg2rad(direction))
    both = np.isfinite(ours * theirs) & (speed > 1)
    if both.any() and (miss := np.median(np.abs(ours[both] / theirs[both] - 1))) > 0.02:
        warn(
            f"{file}: its beams give a wind that is {miss:.0%} off the file's own; "
            "check ScanAngle and DirectionOffset in its header"
        )


READER = Reader("WindCube .rtd", recognises, read, takes=TABLE_OPTIONS)
