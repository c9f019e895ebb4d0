"""Conditions on a column, as ``--keep``, ``--envelope`` and ``--split`` spell them."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.tables.quantities import QUANTITIES
from dopplerkit.formats.tables.ten_minute import TEXT
from dopplerkit.times import utc_time

MOST_EDGES = 5
# Between two times, the colon that no time of day holds.
BETWEEN_TIMES = re.compile(r"^:|:$|:(?=\s*\d{4}-)")
# Columns are compared in our units. These are often logged in others.
UNITS = {"temperature": "in kelvin", "pressure": "in pascals"} | dict.fromkeys(
    ("turbulence_intensity", "humidity", "availability"), "as a fraction"
)


class Range(NamedTuple):
    """Both bounds are included, but for the end of a span of time. Either may be None."""

    name: str
    low: Any
    high: Any
    text: str

    def holds(self, column: pd.Series) -> pd.Series:
        inside = column.notna()
        if self.low is not None:
            inside &= column >= self.low
        if self.high is not None:
            inside &= column < self.high if self.name == "time" else column <= self.high
        return inside


class Split(NamedTuple):
    name: str
    edges: tuple[float, ...]  # none for three groups of equal size


def parse_range(text: str, flag: str) -> Range:
    """From ``"pitch=-2:5"`` or ``"time=2024-05-17:2024-05-18T12:00"``."""
    name, _, bounds = (part.strip() for part in text.rpartition("="))
    try:
        if name == "time":
            low, high = (utc_time(b) if b else None for b in BETWEEN_TIMES.split(bounds))
        else:
            low, high = (_number(b) if b else None for b in bounds.split(":"))
    except ValueError:
        name = ""
    if not name or (low is not None and high is not None and low > high):
        raise InputError(f"{flag} {text}: write it as NAME=LOW:HIGH, NAME=LOW: or NAME=:HIGH")
    if low is not None or high is not None:
        _check_bounds(name, (low, high), f"{flag} {text}")
    return Range(name, low, high, f"{name}={bounds}")


def parse_split(text: str) -> Split:
    """From ``"turbulence_intensity"`` or ``"turbulence_intensity=0.08,0.12"``."""
    name, _, listed = (part.strip() for part in text.partition("="))
    try:
        edges = tuple(map(_number, listed.split(","))) if listed else ()
    except ValueError:
        name, edges = "", ()
    if name in ("", "time") or len(edges) > MOST_EDGES or any(a >= b for a, b in pairwise(edges)):
        raise InputError(
            f"--split {text}: write a column of numbers, as NAME or NAME=EDGE,EDGE, "
            f"with up to {MOST_EDGES} rising edges"
        )
    _check_bounds(name, edges, f"--split {text}")
    return Split(name, edges)


def _check_bounds(name: str, bounds: Iterable[Any], option: str) -> None:
    """A bound in °C, hPa or per cent would let every period through, or none."""
    if name in TEXT:
        raise InputError(f"{option}: '{name}' is read as text; choose its values with --{name}")
    if name in UNITS:
        low, high = QUANTITIES[name].low, QUANTITIES[name].high
        if any(b is not None and math.isfinite(b) and not low <= b <= high for b in bounds):
            warn(
                f"{option} seems to be in another unit: give {name} {UNITS[name]}, "
                "whatever unit the input has"
            )


def _number(text: str) -> Any:
    if math.isnan(number := float(text)):
        raise ValueError(text)
    return number
