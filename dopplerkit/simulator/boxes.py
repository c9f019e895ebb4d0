"""Boxes of frozen turbulence, in the wind's axes: x downwind, y to the left of that, z up."""

import math
import os
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import fft, ndimage

from dopplerkit.arrays import Floats
from dopplerkit.errors import InputError, require, warn
from dopplerkit.formats.turbulence_box import BOX_DIMS, box_array, check_box_size, open_box
from dopplerkit.profile.schema import Profile
from dopplerkit.simulator.scene import Scene

CELLS_PER_LENGTH_SCALE = 20
CELLS_ACROSS = 64
CELLS_ALONG = range(512, 8192 + 1, 256)


class Box(NamedTuple):
    """Velocity fluctuations on a grid that repeats along x, with y = z = 0 in its middle."""

    uvw: NDArray[np.float32]  # (uvw, x, y, z)
    spacing: tuple[float, ...]
    repeats_across: bool  # if not, it is mirrored at its sides, so that it has no seam

    @classmethod
    def of(cls, array: xr.DataArray, origin: object) -> Self:
        """From an array as hipersim lays it out. Its mean is removed."""
        if set(array.dims) != set(BOX_DIMS) or array.sizes["uvw"] != 3:
            raise InputError(
                f"{origin}: has the dimensions {dict(array.sizes)}, but a box is an array on "
                f"(uvw, x, y, z) with three components in uvw"
            )
        check_box_size([array.sizes[axis] for axis in "xyz"], origin)
        spacing = tuple(_step(array, axis, origin) for axis in "xyz")
        uvw = np.array(array.transpose(*BOX_DIMS), np.float32, order="C")
        means = uvw.mean(axis=(1, 2, 3), dtype=np.float64, keepdims=True)
        if not np.isfinite(means).all():
            raise InputError(f"{origin}: holds NaN or infinity")
        uvw -= means
        return cls(uvw, spacing, repeats_across=False)

    def to_array(self) -> xr.DataArray:
        return box_array(self.uvw, self.spacing)

    @property
    def length(self) -> float:
        return self.uvw.shape[1] * self.spacing[0]

    @property
    def deviation(self) -> float:
        """The standard deviation of u."""
        return float(self.uvw[0].std())

    def scale_to(self, deviation: float) -> None:
        if not self.deviation:
            raise InputError("--turbulence-intensity can't scale a box in which u is constant")
        np.multiply(self.uvw, deviation / self.deviation, out=self.uvw)

    def at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The fluctuations (uvw, ...) at these places, interpolated linearly."""
        places = np.stack([self.cell(axis, place) for axis, place in enumerate((x, y, z))])
        return np.stack(
            [
                ndimage.map_coordinates(component, places, float, order=1, mode="grid-wrap")
                for component in self.uvw
            ]
        )

    def cell(self, axis: int, place: Floats) -> Floats:
        """Metres along an axis as a place on the grid."""
        cells = self.uvw.shape[1 + axis]
        index = place / self.spacing[axis] + (cells // 2 if axis else 0)
        if axis == 0 or self.repeats_across:
            return index % cells
        return cells - 1 - np.abs(index % (2 * cells - 2) - (cells - 1))


def _step(array: xr.DataArray, axis: str, origin: object) -> float:
    steps = np.diff(array[axis].values.astype(float)) if axis in array.coords else np.empty(0)
    if not (steps.size and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2)):
        raise InputError(f"{origin}: needs a coordinate '{axis}' that rises in even steps (metres)")
    return float(steps.mean())


def scene_box(scene: Scene, profile: Profile, seconds: float, seed: int) -> Box | None:
    """The scene's turbulence, at the intensity that it asks for."""
    source, travel = scene.turbulence, scene.wind_speed * seconds
    if source is None:
        return None
    if scene.is_mann:
        box = _mann_box(scene, travel + _furthest_range(profile), seed)
    elif isinstance(source, str | os.PathLike):
        with open_box(Path(source), scene.box_shape, scene.box_spacing) as array:
            box = Box.of(array, source)
    elif isinstance(source, xr.DataArray) and not (scene.box_shape or scene.box_spacing):
        box = Box.of(source, "turbulence")
    else:
        raise InputError(
            "--turbulence must be 'mann', a file, or a DataArray; a DataArray has its own grid, "
            "and takes no --box-shape or --box-spacing"
        )
    if travel > box.length * (1 + 1e-6):
        warn(
            f"the turbulence repeats after {box.length / scene.wind_speed:,.0f} s, when the wind "
            f"has carried its whole box past the lidar; use a longer box or a shorter --duration"
        )
    if scene.turbulence_intensity:
        box.scale_to(scene.turbulence_intensity * scene.wind_speed)
    return box


def _furthest_range(profile: Profile) -> float:
    if profile.ranges is not None:
        return float(profile.ranges[-1])
    return max(profile.scan.focus_m or [0]) if profile.scan else 0


def _mann_box(scene: Scene, length: float, seed: int) -> Box:
    """A box of Mann's model that is, unless the scene gives its shape, at least so long."""
    dissipation, scale, anisotropy = scene.mann
    spacing = scene.box_spacing or (scale / CELLS_PER_LENGTH_SCALE,) * 3
    along = next((n for n in CELLS_ALONG if n * spacing[0] >= length), CELLS_ALONG[-1])
    shape = scene.box_shape or (along, CELLS_ACROSS, CELLS_ACROSS)
    check_box_size(shape, "--box-shape")
    if any(cells % 2 for cells in shape):
        raise InputError(f"--box-shape is {shape}: Mann turbulence needs even numbers")
    hipersim = require("hipersim", "mann", "--turbulence mann")
    field = hipersim.MannTurbulenceField.generate(
        dissipation, scale, anisotropy, shape, spacing, seed, double_xyz=(False, False, False)
    )
    return Box(np.ascontiguousarray(field.uvw[:], np.float32), spacing, repeats_across=True)


def isotropic_box(
    shape: tuple[int, int, int], spacing: float, scale: float, rng: np.random.Generator
) -> Box:
    """Turbulence of 1 m/s with von Kármán's spectrum, which is Mann's model with Γ = 0.

    The velocity is the curl of filtered noise, so it has no divergence. With an energy spectrum
    E(k) ∝ k⁴ / (1 + L²k²)^(17/6), the filter is √(E / k⁴).
    """
    axes = [*map(fft.fftfreq, shape[:2]), fft.rfftfreq(shape[2])]
    k = np.stack(np.meshgrid(*axes, indexing="ij"), dtype=np.float32) * (2 * math.pi / spacing)
    potential = fft.rfftn(rng.standard_normal((3, *shape), np.float32), axes=(1, 2, 3))
    potential *= (1 + scale**2 * np.sum(k**2, axis=0)) ** (-17 / 12)
    uvw = fft.irfftn(1j * np.cross(k, potential, axis=0), shape, axes=(1, 2, 3))
    return Box(np.ascontiguousarray(uvw / uvw.std()), (spacing,) * 3, repeats_across=True)
