"""Beams across the lidar's axis: on a turbine, the rotor plane."""

import json
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.datasets import profile_of
from dopplerkit.errors import InputError
from dopplerkit.plots import meshes, picking
from dopplerkit.profile.frames import beam_vectors

LEAST_PROJECTION = 0.5  # a beam further than 60° from the axis tells little of the wind along it
FEWEST_FILLED = 30  # places; between fewer, the wind is anybody's guess
REACH = 2  # mean spacings of the beams; further from any good one, there is a gap
SQUARES, PIXELS = 40, 200  # along a side: rays are averaged in squares, and those joined smoothly


class Rosette(NamedTuple):
    heading: str
    labels: tuple[str, str]
    across: NDArray[np.float64]
    up: NDArray[np.float64]
    values: xr.DataArray  # flat
    is_in_metres: bool

    def field(self) -> tuple[tuple[float, float, float, float], NDArray[np.float64]] | None:
        """Left, right, bottom and top, and the (up, across) values between the beams."""
        from scipy.interpolate import griddata
        from scipy.spatial import KDTree, QhullError

        good = np.isfinite(self.across + self.up + self.values.values)
        places, values = np.c_[self.across, self.up][good], self.values.values[good]
        if len(places) < FEWEST_FILLED or not (side := np.ptp(places, axis=0).max()):
            return None
        square = np.unique(np.rint(places / side * SQUARES) @ [1, 1j], return_inverse=True)[1]
        if len(count := np.bincount(square)) < FEWEST_FILLED:
            return None
        *middles, means = (np.bincount(square, each) / count for each in (*places.T, values))
        known = np.transpose(middles)
        (left, bottom), (right, top) = known.min(axis=0), known.max(axis=0)
        x, y = meshes.pixels(left, right, PIXELS), meshes.pixels(bottom, top, PIXELS)
        pixels = np.stack(np.meshgrid(x, y), axis=-1)
        try:
            image = griddata(known, means, pixels)
        except QhullError:  # they lie on one line
            return None
        reach = REACH * side / np.sqrt(len(known))
        image[KDTree(known).query(pixels, distance_upper_bound=reach)[0] > reach] = np.nan
        return (left, right, bottom, top), image


def rosette_of(rays: xr.Dataset, variable: str | None) -> Rosette:
    """Of rays or of one period's cells, at one gate. On a turbine, by default the wind speed."""
    picking.need(rays, "a rosette", "azimuth", "elevation")
    frame = rays.attrs.get("frame", "earth")
    on_turbine = frame == "turbine"
    beam = beam_vectors(rays["azimuth"].values, rays["elevation"].values, frame).reshape(-1, 3)
    variable = variable or ("wind_speed" if on_turbine else "radial_velocity")
    is_derived = on_turbine and variable == "wind_speed" and variable not in rays
    shown = picking.shown(rays, "radial_velocity" if is_derived else variable)
    if not set(shown.dims) <= set(rays["azimuth"].dims):
        raise InputError(f"'{variable}' does not have one value for each beam")
    flat = shown.broadcast_like(rays["azimuth"]).values.ravel().astype(float)
    if is_derived:
        axial = np.where(np.abs(beam[:, 0]) > LEAST_PROJECTION, beam[:, 0], np.nan)
        is_unsigned = rays.attrs.get("velocity_sign") == "unknown"
        flat = np.abs(flat / axial) if is_unsigned else flat / axial
    values = xr.DataArray(flat, name=variable, attrs=shown.attrs)
    if is_in_metres := "range" in rays:
        beam = beam * rays["range"].broadcast_like(rays["azimuth"]).values.reshape(-1, 1)
        if profile := profile_of(rays):
            beam += profile.mount.position_m
    unit = "m" if is_in_metres else "share of the beam"
    if on_turbine:
        heading, labels = "Looking upwind", (f"y ({unit})", f"z ({unit})")
        return Rosette(heading, labels, beam[:, 1], beam[:, 2], values, is_in_metres)
    labels = f"East ({unit})", f"North ({unit})"
    return Rosette("From above", labels, beam[:, 0], beam[:, 1], values, is_in_metres)


def rotor_radius(dataset: xr.Dataset, diameter: float | None = None) -> float | None:
    """Of the rotor that is given, or else the dataset's, or that of its simulated scene."""
    if diameter is not None:
        if not 0 < diameter < np.inf:
            raise InputError(f"--rotor-diameter must be positive, not {diameter}")
        return diameter / 2
    stated: Any = dataset.attrs.get("rotor_diameter")
    with suppress(ValueError, TypeError, LookupError):
        return float(stated or json.loads(dataset.attrs["scene"])["rotor_diameter"]) / 2
    return None
