"""Fills in a profile's weak heights from the spectra of its scans."""

from dataclasses import replace

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats, Indices
from dopplerkit.datasets import profile_of
from dopplerkit.errors import InputError
from dopplerkit.quality import Quality
from dopplerkit.reconstruct.flags import Flag
from dopplerkit.reconstruct.heights import find_cones
from dopplerkit.reconstruct.normal_equations import invert
from dopplerkit.reconstruct.rays import Rays
from dopplerkit.reconstruct.results import earth_wind, speed_and_angle_errors
from dopplerkit.reconstruct.runs import Columns
from dopplerkit.reconstruct.scan_spectra import ScanSearch

LEAST_AVAILABILITY = 0.75  # of single rays, for their own fit to stand
LEAST_RAYS = 4
LEAST_STRENGTH = 0.05  # of the beams' weakest direction; a narrower sector has no single maximum
UNUSABLE = int(Quality.DAMAGED | Quality.GAP | Quality.REJECTED)


def fill_from_spectra(
    dataset: xr.Dataset, rays: Rays, starts: Indices, heights: Floats, columns: Columns
) -> None:
    """Change the (group, height) columns in place, where the spectra give a wind."""
    profile = profile_of(dataset)
    if profile is None or rays.spectrum is None:
        raise InputError(
            "--from-spectra needs rays with their spectra; make them with 'process' and --spectra"
        )
    if rays.unsigned:
        raise InputError("--from-spectra needs a lidar that sees the sign of the velocity")
    search, spectra = ScanSearch(profile), _spectra(dataset)
    is_weak = (columns["availability"] < LEAST_AVAILABILITY) | np.isnan(columns["wind_speed"])
    for cone in find_cones(replace(rays, velocity=rays.spectrum), starts):
        levels, groups = np.searchsorted(heights, cone.heights), iter(cone.groups)
        for part, firsts, _ in cone.levelled(nearest=True):
            for scan in map(slice, firsts, [*firsts[1:], None]):
                group, beam, number = next(groups), part.beam[scan], part.velocity[scan]
                if not is_weak[group, levels].any() or not _is_wide(beam):
                    continue
                found = search(spectra[np.nan_to_num(number, nan=-1).astype(np.intp)], beam)
                is_new = is_weak[group, levels] & np.isfinite(found.wind[:, 0])
                is_new &= found.spectra >= LEAST_RAYS
                values = _columns(*(array[is_new] for array in found))
                for name, column in columns.items():
                    if name in values or name not in ("availability", "count_outliers"):
                        column[group, levels[is_new]] = values.get(name, np.nan)


def _spectra(dataset: xr.Dataset) -> Floats:
    """(number, bin), divided by any background, and a last row of NaN for absent gates."""
    spectra = dataset["spectrum"]
    if "background" in dataset:
        spectra = spectra / dataset["background"]
    if "quality" in dataset:
        spectra = spectra.where(dataset["quality"] & UNUSABLE == 0)
    flat = spectra.transpose("time", ..., "bin").values.reshape(-1, spectra.sizes["bin"])
    return np.pad(flat, ((0, 1), (0, 0)), constant_values=np.nan)


def _is_wide(beam: Floats) -> bool:
    return bool(invert(beam[None], np.ones((1, len(beam)))).strengths.min() > LEAST_STRENGTH)


def _columns(wind: Floats, covariance: Floats, count: Floats) -> Columns:
    uu, vv, ww = np.diagonal(covariance, 0, -2, -1).T
    return {
        **earth_wind(wind),
        **{f"{name}_error": np.sqrt(own) for name, own in zip("uvw", (uu, vv, ww), strict=True)},
        **speed_and_angle_errors(wind[:, 0], wind[:, 1], uu, vv, covariance[:, 0, 1], "earth"),
        "count": count,
        "flags": np.full(len(wind), Flag.FROM_SPECTRA),
    }
