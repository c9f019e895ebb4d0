"""Where the gates of a PPI or an RHI lie."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.errors import InputError
from dopplerkit.plots import meshes, picking
from dopplerkit.profile.frames import beam_angles, beam_vectors

Array = NDArray[Any]


class Fan(NamedTuple):
    """One sweep, in cells of angle and range."""

    heading: str
    labels: tuple[str, str]
    angles: Array  # of the cells' edges, ascending
    ranges: Array
    rays: Array  # for each cell of angle, the number of its ray; -1 in a gap
    to_plane: Callable[[Array], Array]  # from angles to (x or y, angle), for each metre of range
    to_angle: Callable[[Array, Array], Array]

    def corners(self) -> Array:
        """(x or y, angle, range)"""
        return self.to_plane(self.angles)[..., None] * self.ranges

    def locate(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The ray and the gate at each place. The ray is -1 where there is none."""
        angle = (self.to_angle(x, y) - self.angles[0]) % 360 + self.angles[0]
        distance = np.hypot(x, y) / np.hypot(*self.to_plane(self.angles[:1]))
        cell, gate = meshes.cell_at(self.angles, angle), meshes.cell_at(self.ranges, distance)
        return np.where((cell < 0) | (gate < 0), -1, self.rays[cell]), gate


def ppi_fan(rays: xr.Dataset) -> Fan:
    _check(rays, "a PPI")
    elevation, frame = float(rays["elevation"].median()), rays.attrs.get("frame", "earth")
    return Fan(
        f"PPI at {elevation:.1f}° elevation",
        ("East (m)", "North (m)") if frame == "earth" else ("x, downwind (m)", "y (m)"),
        *_cells(rays, rays["azimuth"].values),
        lambda azimuth: beam_vectors(azimuth, elevation, frame).T[:2],
        lambda x, y: beam_angles(np.stack([x, y, np.zeros_like(x)], axis=-1), frame)[0],
    )


def rhi_fan(rays: xr.Dataset) -> Fan:
    _check(rays, "an RHI")
    azimuths, elevations = rays["azimuth"].values, rays["elevation"].values
    azimuth = float(azimuths[_aimed(rays)[0]])
    # A scanner may tell of the far side of the zenith by the opposite azimuth.
    behind = np.cos(np.deg2rad(azimuths - azimuth)) < 0
    return Fan(
        f"RHI towards {azimuth:.1f}°",
        ("Distance (m)", "Height over the lidar (m)"),
        *_cells(rays, np.where(behind, 180 - elevations, elevations)),
        lambda angle: np.stack([np.cos(np.deg2rad(angle)), np.sin(np.deg2rad(angle))]),
        lambda x, z: np.rad2deg(np.arctan2(z, x)),
    )


def _check(rays: xr.Dataset, picture: str) -> None:
    picking.need(rays, picture, "azimuth", "elevation")
    if "range" not in rays.dims or "cell" in rays.dims:
        raise InputError(f"{picture} needs rays with range gates")
    if not len(_aimed(rays)):
        raise InputError("no ray of this sweep has a direction")


def _aimed(rays: xr.Dataset) -> Array:
    return np.flatnonzero(np.isfinite((rays["azimuth"] + rays["elevation"]).values))


def _cells(rays: xr.Dataset, swept: Array) -> tuple[Array, Array, Array]:
    aimed = _aimed(rays)
    angles, first = np.unique(swept[aimed].astype(float) % 360, return_index=True)
    start = (np.diff(angles, append=angles[0] + 360).argmax() + 1) % len(angles)  # the widest gap
    edges, places = meshes.cells(np.unwrap(np.roll(angles, -start), period=360))
    numbers = np.full(len(edges) - 1, -1)
    numbers[places] = aimed[np.roll(first, -start)]
    return edges, meshes.cells(rays["range"].values, np.inf)[0], numbers
