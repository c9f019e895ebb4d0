"""A Halo lidar's background check: the noise power of each gate, with the laser off."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import xarray as xr

from dopplerkit.datasets import Meaning, describe
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.tables.decoding import read_text

# There are always six decimals, which is all that parts the numbers of some firmware.
VALUE = re.compile(r"\d{1,15}[.,]\d{6}")
LOOKS = re.compile(r"\s*(\d{4,15}[.,]\d{6}[ \t]*[\r\n]*){8}")
NAME = re.compile(r"background_(\d{6}-\d{6})", re.IGNORECASE)
MEANINGS = {
    "time": Meaning("time of the background check", standard_name="time"),
    "gate": Meaning("number of the range gate", "1"),
    "background": Meaning("noise power, in the instrument's own scale", "1"),
}


def recognises(file: InputFile) -> bool:
    if NAME.search(file.path.name) and VALUE.match(file.text.lstrip()):
        return True
    return bool(LOOKS.match(file.text)) and not re.search(r"\d[ \t]+\d", file.text)


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    text = read_text(file.path, lost_line=b"zeros").decode().strip()  # gates would shift
    values = VALUE.findall(text)
    rest = VALUE.sub("", text).strip()
    if not values or (rest and not (len(rest) < 22 and text.endswith(rest))):
        raise InputError(f"{file}: holds {rest[:20]!r}, where a number with six decimals belongs")
    if rest:
        warn(f"{file}: is cut short after {len(values)} gates")
    power = np.array([float(value.replace(",", ".")) for value in values])
    dataset = xr.Dataset({"background": ("gate", power)}, {"gate": np.arange(len(power))})
    if (time := time_in_name(file.path)) is not None:
        dataset = dataset.expand_dims(time=[time])
    return describe(dataset, "background", MEANINGS)


def time_in_name(path: Path) -> np.datetime64 | None:
    """Only the name tells the time."""
    with suppress(ValueError):
        if match := NAME.search(path.name):
            return np.datetime64(datetime.strptime(match[1], "%d%m%y-%H%M%S"), "ns")
    return None


READER = Reader("Halo background", recognises, read, takes=())
