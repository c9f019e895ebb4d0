"""Sectors of wind direction, and those that a farm's layout leaves free of wakes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dopplerkit.errors import InputError, check_choice, warn

NEAREST, FURTHEST = 2, 20  # rotor diameters between which a neighbour's sector is defined


class Sector(NamedTuple):
    """Clockwise from ``start``, in degrees, both edges included."""

    start: float
    width: float

    def __str__(self) -> str:
        return f"{self.start % 360:.1f}° to {(self.start + self.width) % 360 or 360:.1f}°"


def parse_sector(text: str) -> Sector:
    """A sector such as ``"110:219"``, or ``"330:30"`` through north."""
    match = re.fullmatch(r"\s*(-?\d+\.?\d*)\s*[:-]\s*(-?\d+\.?\d*)\s*", str(text))
    start, end = map(float, match.groups()) if match else (0, 0)
    if start == end or max(abs(start), abs(end)) > 360:
        raise InputError(f"--sector {text}: write two directions, clockwise, such as 330:30")
    return Sector(start % 360, (end - start) % 360 or 360)


def within(direction: ArrayLike, sectors: Iterable[Sector]) -> np.ndarray:
    """Where a direction lies in any of the sectors. A missing one lies in none."""
    direction = np.asarray(direction, float)
    inside = np.zeros(direction.shape, bool)
    for start, width in sectors:
        inside |= (direction - start) % 360 <= width + 1e-9
    return inside


def turn(direction: np.ndarray, origin: float) -> np.ndarray:
    """Degrees clockwise from ``origin``, between -180 and 180."""
    return (direction - origin + 180) % 360 - 180


def free_sectors(layout: pd.DataFrame, turbine: str) -> list[Sector]:
    """Where no wake reaches the turbine or a mast.

    ``layout`` is indexed by name, with ``x`` (east), ``y`` (north) and ``rotor_diameter`` in
    metres. A diameter of zero marks a mast.
    """
    check_choice("turbine", turbine, layout.index)
    watched = layout[(layout.index == turbine) | (layout["rotor_diameter"] == 0)]
    return _between([sector for name in watched.index for sector in _disturbed(layout, name)])


def _disturbed(layout: pd.DataFrame, name: str) -> Iterator[Sector]:
    others = layout[(layout.index != name) & (layout["rotor_diameter"] > 0)]
    east, north = (others[axis] - layout.at[name, axis] for axis in "xy")
    diameters = np.hypot(east, north) / others["rotor_diameter"]
    for other, distance in diameters[diameters <= FURTHEST].items():
        if distance < 0.5:
            raise InputError(
                f"the layout has '{name}' within the rotor of '{other}'; "
                "check that x and y are in metres"
            )
        if round(distance, 1) < NEAREST:
            warn(
                f"'{other}' is {distance:.1f} diameters from '{name}'; "
                f"under {NEAREST} diameters it may disturb the wind in the free sectors too"
            )
        width = 1.3 * np.degrees(np.arctan(2.5 / distance + 0.15)) + 10
        bearing = np.degrees(np.arctan2(east[other], north[other]))
        yield Sector((bearing - width / 2) % 360, width)  # Keus 2017, Eq. A.2


def _between(sectors: Sequence[Sector]) -> list[Sector]:
    """The gaps: each starts at an end that no other sector covers."""
    if not sectors:
        return [Sector(0, 360)]
    ends = {(start + width) % 360 for start, width in sectors}
    return [
        Sector(end, min((start - end) % 360 for start, _ in sectors))
        for end in sorted(ends)
        if not within(end + 1e-6, sectors)
    ]
