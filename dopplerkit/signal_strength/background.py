"""A Halo's rays, corrected for their background, with their noise flagged."""

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats, Mask
from dopplerkit.datasets import Meaning, describe
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.readers.common.rays import DIMS, MAKER_VARIABLES, flagged, from_intensity
from dopplerkit.quality import Quality
from dopplerkit.signal_strength.backscatter import NAME as BACKSCATTER
from dopplerkit.signal_strength.backscatter import assign_backscatter
from dopplerkit.signal_strength.checks import Checks, Stripes
from dopplerkit.signal_strength.floor import NEAREST_RANGE, find_signal, fit_floor, measure_noise
from dopplerkit.signal_strength.sampling import Sampling

KEPT = {name: f"{name}_uncorrected" for name in ("intensity", "snr", BACKSCATTER)}
MEANINGS = MAKER_VARIABLES | {
    "intensity_error": Meaning("standard deviation of the intensity of noise", "1"),
    **{
        kept: Meaning(f"uncorrected {MAKER_VARIABLES[name].long_name}", MAKER_VARIABLES[name].units)
        for name, kept in KEPT.items()
    },
}


def corrected(
    rays: xr.Dataset, checks: Checks, origin: object, occupied: Mask | None = None
) -> xr.Dataset:
    """Rays that were corrected before start again from their uncorrected values.

    ``occupied`` marks gates that are known to hold signal, however weak it is in these rays.
    """
    if "intensity" not in rays or rays["intensity"].dims != DIMS or "radial_velocity" not in rays:
        raise InputError(
            f"{origin}: --background corrects the 'intensity' of a Halo's rays, and this input "
            f"has none; leave the option out"
        )
    rays = rays.assign(
        {kept: rays[n] for n, kept in KEPT.items() if n in rays and kept not in rays}
    )
    measured, ranges = rays[KEPT["intensity"]].values.astype(float), rays["range"].values
    velocity = rays["radial_velocity"].values.astype(float)

    intensity, blind = measured.copy(), np.tile(ranges < NEAREST_RANGE, (len(measured), 1))
    for stripes in (used := checks.stripes(rays["time"].values, ranges, origin)):
        intensity[stripes.rays] *= stripes.factor
        blind[stripes.rays] |= stripes.blind

    sampling = Sampling.of(rays, None)
    noise = measure_noise(intensity, sampling and sampling.samples**-0.5)
    if not noise.deviation > 0:
        raise InputError(
            f"{origin}: --background needs the level of the noise, but the file has too few "
            f"gates to measure it, and does not state its pulses per ray"
        )
    if noise.stride > 2 and ranges[1] - ranges[0] >= rays.attrs.get("gate_length", np.inf):
        warn(
            f"{origin}: neighbouring gates share their noise, as gates that overlap do, but its "
            "ranges are a whole gate apart; they are probably too long, which --gate-length "
            "corrects"
        )
    floor, free = fit_floor(
        intensity, velocity, ~(blind if occupied is None else blind | occupied), noise
    )
    intensity /= floor
    if unfitted := int(np.count_nonzero(~free.any(axis=1))):
        warn(
            f"{origin}: {unfitted:,} ray(s) have too few signal-free gates to find their noise "
            f"floor, which is left as it is"
        )
    for stripes in used:
        _warn_if_wrong_check(stripes, intensity, free, noise.deviation, origin)

    quality = rays["quality"].values if "quality" in rays else np.uint16(0)
    quality = quality & ~np.uint16(Quality.NO_SIGNAL) | flagged(blind, Quality.REJECTED)
    silent = ~find_signal(intensity, velocity, noise) | np.isnan(velocity)
    fields = from_intensity(intensity) | {"quality": quality | flagged(silent, Quality.NO_SIGNAL)}
    rays = rays.assign({name: (DIMS, values) for name, values in fields.items()})
    rays["intensity_error"] = "time", np.full(len(intensity), noise.deviation, np.float32)
    rays = describe(rays.copy(), "rays", MEANINGS)
    return _with_makers_backscatter(rays, measured - 1) if BACKSCATTER in rays else rays


def _with_makers_backscatter(rays: xr.Dataset, old_snr: Floats) -> xr.Dataset:
    """The maker's backscatter is the SNR times a function of range, which the two give away."""
    old = rays[KEPT[BACKSCATTER]].values
    with np.errstate(invalid="ignore", divide="ignore"):
        per_snr = np.nansum(old * old_snr, axis=0) / np.nansum(old_snr**2 + 0 * old, axis=0)
    beta = old + per_snr * (rays["intensity"].values - 1 - old_snr)
    source = "the corrected SNR times the maker's own function of range"
    return assign_backscatter(rays, xr.Variable(DIMS, beta), source)


def _warn_if_wrong_check(
    stripes: Stripes, intensity: Floats, free: Mask, deviation: float, origin: object
) -> None:
    """The right check takes its pattern out of the rays. Any other puts its pattern in."""
    pattern, free = stripes.factor - 1, free[stripes.rays]
    weight = free.sum(axis=0) @ pattern**2
    if weight > 0:
        left = np.where(free, intensity[stripes.rays] - 1, 0).sum(axis=0) @ pattern / weight
        if left > 0.5 + 2 * deviation / np.sqrt(weight):
            warn(
                f"{origin}: {stripes.path} adds more noise to the rays than it removes, so the "
                f"lidar probably used another check; give that one too, or --background auto"
            )
