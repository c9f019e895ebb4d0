"""The linear depolarisation ratio, from co- and cross-polar stares (Vakkari et al. 2021)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from dopplerkit.arrays import Mask, Times
from dopplerkit.datasets import is_wind
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.joining import concatenate
from dopplerkit.formats.opening import read_dataset
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.readers.common.rays import DIMS
from dopplerkit.profile.frames import beam_vectors
from dopplerkit.quality import Quality
from dopplerkit.signal_strength.background import KEPT, corrected
from dopplerkit.signal_strength.checks import Checks

LONGEST_WAIT = np.timedelta64(60, "s")  # between the two rays of a pair
SAME_DIRECTION = np.cos(np.deg2rad(1))
NEEDED = ["intensity", "radial_velocity", "quality", "azimuth", "elevation"]
RATIO = {"long_name": "linear depolarisation ratio", "units": "1"}
ERROR = {"long_name": "standard error of the depolarisation ratio, from noise", "units": "1"}


@dataclass(frozen=True)
class CrossPolar:
    """Files of cross-polar rays. Each is in memory only while it is paired."""

    spans: dict[Path, tuple[np.datetime64, np.datetime64]]
    options: ReadOptions
    bleed_through: float

    @classmethod
    def of(cls, paths: list[Path], options: ReadOptions, bleed_through: float) -> Self:
        if not 0 <= bleed_through < 1:
            raise InputError(f"--bleed-through must be a fraction from 0 to 1, not {bleed_through}")
        times = ((path, _read(path, options)["time"].values) for path in paths)
        return cls({path: (t.min(), t.max()) for path, t in times}, options, bleed_through)

    def with_ratio(self, co: xr.Dataset, checks: Checks, origin: object) -> xr.Dataset:
        """Corrected co-polar rays, with the ratio wherever they have signal and a partner.

        Gates with co-polar signal are kept out of the cross-polar floor, as their signal may be too
        weak to be seen there.
        """
        ratio, error = np.full((2, *co["intensity"].shape), np.nan, np.float32)
        paired, cross = self._partners(co, origin)
        if not paired.all():
            warn(
                f"{origin}: {np.count_nonzero(~paired):,} ray(s) have no cross-polar ray of about "
                f"their time and direction, and so no depolarisation ratio"
            )
        if cross is not None:
            own = co.isel(time=paired)
            signal = is_wind(own).values
            cross = corrected(cross, checks, f"the cross-polar rays of {origin}", signal)
            signal &= cross["quality"].values & int(Quality.DAMAGED | Quality.REJECTED) == 0
            snr = np.where(signal, own["intensity"].values - 1, np.nan)
            seen = (cross["intensity"].values - 1) / snr
            noises = (rays["intensity_error"].values[:, None] for rays in (cross, own))
            ratio[paired] = seen - self.bleed_through
            error[paired] = np.hypot(next(noises), seen * next(noises)) / snr
        return co.assign(
            depolarisation_ratio=(DIMS, ratio, RATIO | {"bleed_through": self.bleed_through}),
            depolarisation_ratio_error=(DIMS, error, ERROR),
        )

    def _partners(self, co: xr.Dataset, origin: object) -> tuple[Mask, xr.Dataset | None]:
        """Which rays have a partner within two rays' time, and those partners."""
        time, found, wait = co["time"].values, [], LONGEST_WAIT
        if len(time) > 1:
            wait = min(2 * np.median(np.abs(np.diff(time))), wait)
        for path, (first, last) in self.spans.items():
            if first - wait <= time.max() and time.min() <= last + wait:
                rays = _read(path, self.options)
                if np.array_equal(rays["range"], co["range"]):
                    found.append(rays)
                else:
                    warn(f"{path}: has other gates than {origin}, and is not paired with it")
        if not found:
            return np.zeros(len(time), bool), None
        cross = concatenate(found).sortby("time")
        cross = cross.isel(time=_nearest(cross["time"].values, time))
        aligned = np.sum(_beams(co) * _beams(cross), axis=1) > SAME_DIRECTION
        paired = aligned & (np.abs(cross["time"].values - time) <= wait)
        return paired, cross.isel(time=paired) if paired.any() else None


def _read(path: Path, options: ReadOptions) -> xr.Dataset:
    rays = read_dataset(path, options, spectra=False)
    if missing := [name for name in NEEDED if name not in rays]:
        raise InputError(f"{path}: --cross takes a Halo's rays, and it has no '{missing[0]}'")
    return rays[NEEDED].assign(intensity=rays.get(KEPT["intensity"], rays["intensity"]))


def _nearest(ascending: Times, wanted: Times) -> np.ndarray:
    middles = ascending[:-1] + np.diff(ascending) // 2
    return np.searchsorted(middles, wanted, "right")


def _beams(rays: xr.Dataset) -> np.ndarray:
    return beam_vectors(rays["azimuth"].values, rays["elevation"].values, "earth")
