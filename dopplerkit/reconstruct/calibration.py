"""The result of ``calibrate``, applied to rays."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats, Indices
from dopplerkit.errors import InputError
from dopplerkit.reconstruct.rays import EVERY_BEAM, Rays

VARIABLES = ("beam_number", "gain", "uncertainty_offset", "uncertainty_slope")


@dataclass(frozen=True)
class Calibration:
    """Arrays on the beams, in the order of their numbers."""

    beam_number: Floats
    gain: Floats  # measured over true
    offset: Floats
    slope: Floats

    @classmethod
    def of(cls, dataset: xr.Dataset, origin: object) -> Self:
        if missing := [name for name in VARIABLES if name not in dataset.variables]:
            raise InputError(
                f"{origin}: has no '{missing[0]}', so it is not a calibration; "
                f"give a result of 'calibrate'"
            )
        table = np.array([np.atleast_1d(dataset[name].values) for name in VARIABLES], np.float64)
        if not (np.isfinite(table).all() and (table[1] > 0).all()):
            raise InputError(f"{origin}: each beam needs a positive gain and its uncertainties")
        return cls(*table[:, np.argsort(table[0])])

    def apply(self, rays: Rays) -> Rays:
        """The rays as a true lidar would give them."""
        gain = self.gain[self._entries(rays.numbers), None]
        variances = {name: a / gain**2 for name, a in rays.arrays("filtered", "unfiltered").items()}
        return replace(rays, velocity=rays.velocity / gain, **variances)

    def uncertainty(self, beam_number: Floats, velocity: Floats) -> Floats:
        entry = self._entries(beam_number)
        return self.offset[entry] + self.slope[entry] * np.abs(velocity)

    def _entries(self, number: Any) -> Indices:
        entry = np.minimum(np.searchsorted(self.beam_number, number), len(self.beam_number) - 1)
        is_own = self.beam_number[entry] == number
        if is_own.all() or self.beam_number[0] == EVERY_BEAM:
            return entry * is_own
        if (lacking := number[~is_own][0]) == EVERY_BEAM:
            raise InputError(
                "the calibration has a gain for each beam, but the rays have no 'beam_number' "
                "to tell the beams apart"
            )
        raise InputError(
            f"the calibration has no entry for beam {lacking:g}; calibrate that beam too"
        )
