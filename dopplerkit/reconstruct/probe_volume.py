"""The air that one value of a ray averages over: along the beam, and blown past while it dwells."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.datasets import profile_of
from dopplerkit.profile import probe
from dopplerkit.profile.schema import SPEED_OF_LIGHT, Profile
from dopplerkit.reconstruct.rays import Rays

QUANTILES = (np.arange(32) + 0.5) / 32
USUAL_PULSE_NS = 200  # a Halo StreamLine's (Letizia et al. 2021, Table 2)
LORENTZIAN_REACH = 8  # Rayleigh lengths, as in Fu et al. 2023
POINTS = 1001


@dataclass(frozen=True)
class ProbeVolume:
    """``apart`` holds quantiles of the distance along the beam between two of its scatterers."""

    apart: Floats  # in metres; of a CW lidar, at a focus of 1 m
    is_focused: bool = False
    dwell: float | None = None  # seconds; None if a ray lasts until the next
    assumed: str | None = None  # what the data did not tell, in words

    @classmethod
    def of(cls, dataset: xr.Dataset, rays: Rays) -> Self:
        """A maker's file tells its own gates, which a profile of that model need not share."""
        profile, length = profile_of(dataset), dataset.attrs.get("gate_length")
        if profile and profile.pulse is None:
            scale = probe.rayleigh_length(profile, 1.0)
            assumed = None if scale else "a point, as the profile has no laser.beam_radius_mm"
            return cls(_lorentzian() * (scale or 0), True, profile.dwell_time, assumed)
        if profile and length is None:
            offset = np.linspace(-1, 1, POINTS) * probe.gate_reach(profile)
            return cls(_apart(offset, probe.gate_weight(profile, offset)), dwell=profile.dwell_time)
        if length is None:
            steps = np.diff(np.unique(rays.range[0][np.isfinite(rays.range[0])]))
            if not steps.size:
                return cls(0 * QUANTILES, assumed="a point; give --profile to use its true size")
            length = np.median(steps)
        words = (
            f"a gate of {length:g} m under a pulse of {USUAL_PULSE_NS} ns; "
            f"give --profile to use the lidar's own pulse"
        )
        return cls(_gate(float(length), _pulse_ns(profile)), assumed=None if profile else words)

    def at(self, distance: Floats) -> Floats:
        """The quantiles (..., quantile) at these ranges."""
        scale = np.nan_to_num(distance) ** 2 if self.is_focused else np.ones(distance.shape)
        return scale[..., None] * self.apart


def _pulse_ns(profile: Profile | None) -> float:
    return profile.pulse.fwhm_ns if profile and profile.pulse else USUAL_PULSE_NS


@lru_cache
def _lorentzian() -> Floats:
    offset = np.linspace(-1, 1, POINTS) * LORENTZIAN_REACH
    return _apart(offset, 1 / (1 + offset**2))


def _gate(length: float, pulse_ns: float) -> Floats:
    fwhm = SPEED_OF_LIGHT / 2 * pulse_ns * 1e-9
    offset = np.linspace(-1, 1, POINTS) * (length / 2 + 2 * fwhm)
    pulse = 0.5 ** ((2 * offset / fwhm) ** 2)
    return _apart(offset, np.convolve(np.abs(offset) <= length / 2, pulse, "same"))


def _apart(offset: Floats, weight: Floats) -> Floats:
    pairs = np.correlate(weight, weight, "full")
    distance = np.linspace(2 * offset[0], 2 * offset[-1], len(pairs))
    return np.interp(QUANTILES, (np.cumsum(pairs) - pairs / 2) / pairs.sum(), distance)
