"""The cells of an ensemble. A cell's number follows from its place, so all files share it.

A focus that wavers is one focus, rounded to the metre. ``places`` numbers the directions.
"""

import math
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.arrays import Floats, Integers
from dopplerkit.ensembles.places import join_patches, patch_angles, patch_numbers, range_labels
from dopplerkit.errors import InputError
from dopplerkit.profile.frames import beam_angles, beam_vectors
from dopplerkit.profile.scans import Risley
from dopplerkit.profile.schema import Profile

CELL_M = 3.0  # Sebastiani et al. 2023, Sect. 2.2
NOMINAL_RANGE_M = 100.0  # where cells are measured if rays have no single range
DIRECTIONS = 10**7  # a cell's number is its range in decimetres times this, plus its direction's
NO_CELL = -1


def check_cell_size(cell_size: float | None) -> None:
    if cell_size is not None and not 0 < cell_size < math.inf:
        raise InputError(f"--cell-size must be positive, not {cell_size}")


class Cells(NamedTuple):
    """How an input's rays are told apart."""

    by: str  # "beam_number", "square", "angle", or "nothing" for a lidar that stares
    size: float  # of a square, in metres
    frame: str | None
    has_direction: bool
    has_range: bool  # each ray has one range

    @classmethod
    def of(cls, rays: xr.Dataset, profile: Profile | None, cell_size: float | None) -> Self:
        has_direction = "beam" in rays or (
            "azimuth" in rays.variables and "elevation" in rays.variables
        )
        is_rosette = profile is not None and (
            isinstance(profile.scan, Risley) or bool(profile.mount.roll_rpm)
        )
        if has_direction and (cell_size or is_rosette):
            by = "square"
        elif "beam_number" in rays.variables:
            by = "beam_number"
        else:
            by = "angle" if has_direction else "nothing"
        has_range = "range" in rays.variables and rays["range"].dims == ("time",)
        return cls(by, cell_size or CELL_M, rays.attrs.get("frame"), has_direction, has_range)

    def beams(self, rays: xr.Dataset) -> Floats | None:
        """(ray, xyz). Angles in no stated frame are taken as the earth's, and given back so."""
        if not self.has_direction:
            return None
        if "beam" in rays:
            return _by_ray(rays, "beam")
        angles = _by_ray(rays, "azimuth"), _by_ray(rays, "elevation")
        return beam_vectors(*angles, self.frame or "earth")

    def labels(self, rays: xr.Dataset, beams: Floats | None) -> Integers:
        """Each ray's own place, or ``NO_CELL``. ``numbers`` joins those that differ by jitter."""
        distance = _by_ray(rays, "range") if self.has_range else np.zeros(rays.sizes["time"])
        if self.by == "square":
            assert beams is not None
            across = beams[:, 1:] if self.frame == "turbine" else beams[:, :2]
            reach = distance[:, None] if self.has_range else NOMINAL_RANGE_M
            direction = _square_number(np.rint(across * reach / self.size))
            distance = np.rint(distance)  # a measured focus wavers
        elif self.by == "angle":
            assert beams is not None
            direction = patch_numbers(*beam_angles(beams, self.frame or "earth"))
        elif self.by == "beam_number":
            direction = _by_ray(rays, "beam_number")
        else:
            direction = np.zeros(len(distance))
        if (direction >= DIRECTIONS).any():
            if self.by == "beam_number":
                raise InputError(f"beam_number must be below {DIRECTIONS:,}; renumber the beams")
            raise InputError(f"there would be over {DIRECTIONS:,} cells; raise --cell-size")
        labels = np.rint(distance * 10) * DIRECTIONS + direction
        return np.where((distance >= 0) & (direction >= 0), labels, NO_CELL).astype(np.int64)

    def numbers(self, labels: Integers, count: Integers) -> Integers:
        """The cell of each of these distinct labels, given how many rays have each."""
        decimetres, direction = np.divmod(labels, DIRECTIONS)
        if self.by == "angle":
            patches, which = np.unique(direction, return_inverse=True)
            direction = join_patches(patches, np.bincount(which, count))[which]
        focus = range_labels(decimetres / 10)
        mean = (np.bincount(focus, count * decimetres) / np.bincount(focus, count))[focus]
        wavers = np.bincount(focus, np.abs(decimetres - mean) > 1e-6)[focus] > 0
        decimetres = np.where(wavers, mean.round(-1), decimetres).astype(np.int64)
        return decimetres * DIRECTIONS + direction

    def coordinates(self, numbers: Integers) -> dict[str, tuple[str, NDArray]]:
        """The cells' numbers, and the places that they stand for."""
        decimetres, direction = np.divmod(numbers, DIRECTIONS)
        places: dict[str, NDArray] = {"cell": numbers}
        if self.has_range:
            places["range"] = decimetres / 10
        if self.by == "beam_number":
            places["beam_number"] = direction
        elif self.by == "square":
            names = ("cell_y", "cell_z") if self.frame == "turbine" else ("cell_x", "cell_y")
            places |= zip(names, self.size * _square_place(direction), strict=True)
        elif self.by == "angle":
            azimuth, places["cell_elevation"] = patch_angles(direction)
            places["cell_azimuth"] = azimuth - 360 * ((azimuth > 180) & (self.frame == "turbine"))
        return {name: ("cell", values) for name, values in places.items()}


def _by_ray(rays: xr.Dataset, name: str) -> Floats:
    variable = rays.variables[name]
    if "time" not in variable.dims:
        variable = variable.set_dims({"time": rays.sizes["time"], **variable.sizes})
    return np.asarray(variable.values, np.float64)


def _square_number(places: Floats) -> Floats:
    """Squares are numbered outwards from the axis, shell by shell."""
    first, second = (2 * np.abs(places) - (places > 0)).T
    return np.where(first < second, second**2 + first, first**2 + first + second)


def _square_place(numbers: Integers) -> Integers:
    """The inverse of ``_square_number``, as (axis, square)."""
    shell = np.sqrt(numbers).astype(np.int64)
    rest = numbers - shell**2
    steps = np.where(rest < shell, [rest, shell], [shell, rest - shell])
    return np.where(steps % 2, (steps + 1) // 2, -steps // 2)
