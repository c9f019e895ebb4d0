"""A Risley pair: two turning glass wedges, traced by Snell's law in vector form.

Vectors are (along, first, second): the optical axis, and two directions across it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

AXIS = np.array([1.0, 0.0, 0.0])


class Prism(NamedTuple):
    """A wedge with one face square to the axis."""

    wedge: float  # radians
    refractive_index: float
    flat_first: bool  # whether light meets the square face first


def wedge_for(deflection: float, index: float) -> float:
    """The wedge that deflects a beam which enters its flat face: n sin w = sin(w + d)."""
    return float(np.arctan2(np.sin(deflection), index - np.cos(deflection)))


def trace(prisms: Sequence[Prism], angles: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    """The beam behind prisms whose thick sides point at these angles; NaN if it can't leave."""
    beam = AXIS
    for prism, angle in zip(prisms, angles, strict=True):
        lean = -prism.wedge if prism.flat_first else prism.wedge
        slanted = round_axis(lean, angle)
        entry, leave = (AXIS, slanted) if prism.flat_first else (slanted, AXIS)
        index = prism.refractive_index
        beam = _refract(_refract(beam, entry, 1 / index), leave, index)
    return beam


def round_axis(opening: float, angle: NDArray[np.float64]) -> NDArray[np.float64]:
    """Unit vectors on a cone about the axis; angles in radians."""
    along = np.full_like(angle, np.cos(opening))
    return np.stack([along, np.sin(opening) * np.cos(angle), np.sin(opening) * np.sin(angle)], -1)


def _refract(
    beam: NDArray[np.float64], normal: NDArray[np.float64], ratio: float
) -> NDArray[np.float64]:
    """``ratio`` is the index before the face over the index behind it."""
    cos_in = np.sum(beam * normal, axis=-1, keepdims=True)
    cos_out_squared = 1 - ratio**2 * (1 - cos_in**2)
    passes = (cos_in > 0) & (cos_out_squared > 0)
    cos_out = np.sqrt(np.where(passes, cos_out_squared, np.nan))
    return ratio * beam + (cos_out - ratio * cos_in) * normal
