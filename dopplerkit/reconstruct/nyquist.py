"""The Nyquist velocity, and velocities that a lidar on a turbine has folded at it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from dopplerkit.arrays import Flags, Indices
from dopplerkit.datasets import profile_of
from dopplerkit.reconstruct.flags import Flag, flagged
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.runs import run_numbers

UPWIND = -0.5  # a beam's x; within 60° of the turbine's heading
FAST = 0.5  # of the Nyquist velocity
FAST_SHARE = 0.8  # of a gate's values, in a gale. Of noise, half are fast
LEAST_VALUES = 30  # with fewer, noise reaches that share by chance


def nyquist_velocity(dataset: xr.Dataset) -> float | None:
    """Half the interval by which velocities fold, in m/s; None if unknown, or if they don't.

    A maker's file states it. Of our own rays only those from I/Q samples fold: a line that leaves
    the band of real samples is mirrored, or is lost in the receiver's filter.
    """
    name = "nyquist_velocity"
    stated = np.asarray(dataset.variables.get(name, dataset.attrs.get(name, 0)))
    if stated.dtype.kind in "iuf" and (stated > 0).any():
        return float(np.median(stated[stated > 0]))
    if (profile := profile_of(dataset)) and profile.digitizer.sample.is_complex:
        return profile.laser.wavelength_nm * 1e-9 * profile.digitizer.sample_rate_hz / 4
    return None


def unfolded_upwind(rays: Rays, starts: Indices, nyquist: float) -> tuple[Rays, Flags]:
    """A turbine faces the wind, so a gale that recedes from it has folded. Gives periods' flags.

    That is certain where other values approach as fast. If all recede, the beams may instead look
    downwind, so they are only flagged.
    """
    velocity = np.where(rays.beam[:, :1] < UPWIND, rays.velocity, np.nan)
    recedes, approaches = velocity > FAST * nyquist, velocity < -FAST * nyquist
    receding, approaching, count = (
        np.add.reduceat(which, starts, dtype=np.intp)
        for which in (recedes, approaches, np.isfinite(velocity))
    )
    is_gale = (receding + approaching > FAST_SHARE * count) & (count >= LEAST_VALUES)
    is_folded = is_gale & (receding > 0)
    is_certain = np.any(is_gale & (approaching > (1 - FAST_SHARE) * count), 1, keepdims=True)
    moves = recedes & (is_folded & is_certain)[run_numbers(starts, len(velocity))]
    flags = flagged(
        (Flag.UNFOLDED, np.any(is_certain & is_folded, 1)),
        (Flag.MAY_BE_FOLDED, np.any(~is_certain & (receding > FAST_SHARE * count), 1)),
    )
    return replace(rays, velocity=rays.velocity - 2 * nyquist * moves), flags
