"""The ``.hpl`` text files of Halo Photonics' StreamLine lidars.

The header's count of rays is often wrong, and is ignored. Pitch and roll are kept, and not applied.
The spectral width still includes the instrument's own, which the header may state.
"""

import re
from collections import Counter
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.damage.text import LOST_LINE
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.rays import (
    flagged,
    from_intensity,
    maker_rays,
    repeated_sweeps,
)
from dopplerkit.formats.readers.halo.gates import check_spacing, spaced_ranges
from dopplerkit.formats.tables.decoding import read_text
from dopplerkit.formats.tables.headings import key
from dopplerkit.quality import Quality
from dopplerkit.times import YEARS

if TYPE_CHECKING:
    from dopplerkit.formats.readers.halo.hpl_lines import Lines

HEADER_BYTES = 2**14
MAX_GATES = 100_000
VELOCITY_BINS = 1024  # across the band
HOUR = 3_600_000_000  # microseconds

NUMBER = r"\d+(?:[.,]\d+)?"
HEADER_END = re.compile(rb"^\W*\*{4}.*\n", re.MULTILINE)
START_TIME = re.compile(r"(\d{4})\W?(\d\d)\W?(\d\d)[ T]+(\d\d?):(\d\d)")
OVERLAPPING = re.compile(rf"gate length ?/ ?2 ?\+ ?\(range gate ?[x*] ?({NUMBER})\)", re.IGNORECASE)
OVERLAPPING_SCAN = re.compile(r"^(?!.*(?:no[nt]?|un)[-_ ]*overlap).*overlap", re.IGNORECASE)
INSTRUMENT_WIDTH = re.compile(rf"instrument spectral width ?= ?({NUMBER})", re.IGNORECASE)
WHOLE_ENDINGS = re.compile(rb"[Ee][-+]?\d"), re.compile(rb"[.,]\d{4}")  # of beta, and of a width
KEPT_TEXT = {"system_id": "System ID", "scan_type": "Scan type"}
KEPT_NUMBERS = {
    "gate_length": "Range gate length (m)",
    "samples_per_gate": "Gate length (pts)",
    "pulses_per_ray": "Pulses/ray",
    "focus_range": "Focus range",
    "velocity_resolution": "Resolution (m/s)",
}


class Header:
    """The lines of "name: value" that open the file. Those that we don't know do no harm."""

    def __init__(self, text: str, origin: object) -> None:
        self.text, self._origin = text, origin
        pairs = (line.partition(":") for line in text.split("\n"))
        self._values = {key(name): value.strip(' \t;"') for name, _, value in pairs}

    def get(self, name: str) -> str:
        return self._values.get(key(name), "")

    def number(self, name: str, most: float) -> float:
        text = self.get(name)
        if not (re.fullmatch(NUMBER, text) and 0 < _float(text) <= most):
            raise InputError(
                f"{self._origin}: the header's '{name}' must be a positive number up to "
                f"{most:,}, not {text[:40]!r}"
            )
        return _float(text)

    def start(self) -> np.datetime64:
        """To the minute, which is enough to date the rays."""
        text = self.get("Start time")
        try:
            start = datetime.strptime(" ".join(START_TIME.findall(text)[0]), "%Y %m %d %H %M")
        except (IndexError, ValueError):
            start = None
        if start is None or start.year not in YEARS:
            raise InputError(
                f"{self._origin}: the header's 'Start time' is {text[:40]!r}, "
                "not a time like 20240517 13:00:00.00"
            )
        return np.datetime64(start, "us")


def recognises(file: InputFile) -> bool:
    start = file.text[:4096].lower()
    return "number of gates" in start and "range gate length" in start


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    text = read_text(file.path, lost_line=LOST_LINE)
    if not (end := HEADER_END.search(text, 0, HEADER_BYTES)):
        raise InputError(f"{file}: its header does not end in a line of '****'; is it cut short?")
    header = Header(text[: end.end()].decode(), file)
    attrs, start = _attrs(header), header.start()
    ranges = spaced_ranges(_ranges(header), attrs, options.gate_length, file)
    lines = _lines(text, end.end(), len(ranges), file)

    hours, azimuth, elevation, pitch, roll = lines.rays.T
    velocity, intensity, backscatter, *width = lines.gates
    fields = {"radial_velocity": velocity, **from_intensity(intensity)}
    fields["quality"] |= flagged(np.isnan(velocity) | np.isnan(intensity), Quality.DAMAGED)
    fields |= {"attenuated_backscatter": backscatter, "azimuth": azimuth, "elevation": elevation}
    fields["sweep"] = repeated_sweeps(azimuth, elevation)
    if width:
        fields["spectral_width"] = width[0]
    if not np.isnan(pitch).all():
        fields |= {"pitch": pitch, "roll": roll}
    check_spacing(ranges, fields, attrs, file)
    return maker_rays(dated_hours(hours, start), ranges, fields, file, **attrs)


def _lines(text: bytes, start: int, gate_count: int, file: InputFile) -> "Lines":
    # Imported late, as Numba is slow to load.
    from dopplerkit.formats.readers.halo.hpl_lines import MAX_COLUMNS, parse_lines

    # Some firmware adds a column that its header does not name.
    sample = text[start : start + HEADER_BYTES].replace(b";", b" ").split(b"\n", 50)[:50]
    widths = Counter(
        len(cells) for cells in map(bytes.split, sample) if cells and cells[0].isdigit()
    )
    width = max(range(4, MAX_COLUMNS + 1), key=widths.__getitem__)
    last = text[text.rfind(b"\n") + 1 :].replace(b";", b" ").split(None, width)
    if len(last) == width and WHOLE_ENDINGS[width > 4].search(last[-1]):
        text += b"\n"  # a line without its end is not read, as its last number may be cut in two
    lines = parse_lines(text, start, gate_count, width - 1)
    if lines.stray_lines and text.find(b"Start time", start) > 0:
        raise InputError(f"{file}: is several files joined into one; give each on its own")
    if not len(lines.rays):
        raise InputError(f"{file}: has no whole ray of the {gate_count} gates that it states")
    if lines.lost_rays:
        warn(f"{file}: left out {lines.lost_rays} ray(s) that are cut short")
    if lines.stray_lines:
        warn(f"{file}: left out {lines.stray_lines} damaged or misplaced line(s)")
    return lines


def _ranges(header: Header) -> NDArray[np.float64]:
    gate = np.arange(int(header.number("Number of gates", MAX_GATES)))
    length = header.number("Range gate length (m)", 10_000)
    if match := OVERLAPPING.search(header.text):
        step = _float(match[1])
    elif OVERLAPPING_SCAN.search(header.get("Scan type")):  # then gates are one sample apart
        step = length / header.number("Gate length (pts)", 10_000)
    else:
        step = length
    return length / 2 + gate * step


def dated_hours(hours: NDArray[np.float64], start: np.datetime64) -> NDArray[np.datetime64]:
    """Hours start again at midnight, and the first ray may lie on either side of ``start``."""
    midnight = start.astype("M8[D]")
    # A median of three, so that one damaged time does not move the rays after it by a day.
    padded = np.concatenate([hours[:1], hours, hours[-1:]])
    steady = np.median([padded[:-2], hours, padded[2:]], axis=0)
    steps = np.diff(steady, prepend=steady[0])
    days = np.rint(((start - midnight) / np.timedelta64(1, "h") - hours[0]) / 24)
    days += np.cumsum(steps < -12) - np.cumsum(steps > 23) + np.rint((steady - hours) / 24)
    return midnight + np.rint((hours + 24 * days) * HOUR).astype("m8[us]")


def _attrs(header: Header) -> dict[str, Any]:
    attrs: dict[str, Any] = {ours: header.get(name) for ours, name in KEPT_TEXT.items()}
    stated = {ours: header.get(name) for ours, name in KEPT_NUMBERS.items()}
    attrs |= {ours: _float(text) for ours, text in stated.items() if re.fullmatch(NUMBER, text)}
    if match := INSTRUMENT_WIDTH.search(header.text):
        attrs["instrument_spectral_width"] = _float(match[1])
    return with_nyquist({name: value for name, value in attrs.items() if value != ""})


def with_nyquist(attrs: dict[str, Any]) -> dict[str, Any]:
    resolution = attrs.get("velocity_resolution")
    return attrs | ({"nyquist_velocity": VELOCITY_BINS / 2 * resolution} if resolution else {})


def _float(text: str) -> float:
    return float(text.replace(",", "."))


READER = Reader("Halo .hpl", recognises, read, takes=("gate_length",))
