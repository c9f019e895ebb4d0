"""What the user is told of ensembles and of cleaning."""

import numpy as np
import xarray as xr

from dopplerkit.datasets import profile_of
from dopplerkit.engine.accumulation.blades import find_blades
from dopplerkit.engine.accumulation.broadening import resolution, window_variance
from dopplerkit.engine.cleaning.settings import blade_speed, solid_height
from dopplerkit.errors import warn
from dopplerkit.formats.writers.dataset import time_pieces
from dopplerkit.quality import Quality

NEAR_BLADES = 1.15  # times their speed
TONE_VARIANCE = 2.0  # at the most, over the window's own
MOST_OUTLIERS = 0.1  # of the rays, without a warning
LEAST_SHARE, FEWEST_RAYS = 0.01, 5


def warn_if_mostly_clutter(clutter: int, wind: int) -> None:
    """Given how many rays were left out as clutter, and how many showed wind."""
    if clutter > wind:
        warn(
            f"cleaning took {clutter / (clutter + wind):.0%} of the lines for glare, blades or "
            f"hard targets; if they are light wind, raise cleaning.solid_db or turn cleaning off"
        )


def warn_if_many_outliers(outliers: int, wind: int) -> None:
    """Given how many rays were left out as outliers, and how many were kept."""
    if outliers > MOST_OUTLIERS * (outliers + wind):
        warn(
            f"{outliers / (outliers + wind):.0%} of the rays lie far from the rest of their cell, "
            f"and were left out as outliers; if the wind really changes so abruptly, shorten "
            f"--period or give --no-clean"
        )


def warn_if_wind_was_cut(rays: xr.Dataset) -> None:
    """If cleaned wind is as strong as a blade and nearly as slow, some was taken for one."""
    profile = profile_of(rays)
    if profile is None or not (blades := blade_speed(profile)):
        return
    speed, width, snr = (
        rays[name].values for name in ("velocity_centroid", "spectral_width", "snr")
    )
    band = abs(profile.velocity[1] - profile.velocity[0]) * profile.bins
    solid = 10 ** (snr / 10) * band > solid_height(profile) * np.sqrt(2 * np.pi) * width
    lines = np.isfinite(speed + snr)
    solid[lines] &= ~find_blades(np.abs(speed[lines]), snr[lines], np.zeros(lines.sum(), np.intp))
    near = np.count_nonzero(solid & (np.abs(speed) < NEAR_BLADES * blades))
    cut = np.count_nonzero(rays["quality"].values[np.isnan(speed)] & int(Quality.BLADE))
    if min(near, cut) >= max(FEWEST_RAYS, LEAST_SHARE * speed.size):
        warn(
            f"the wind is as strong as a blade, so its rays under {blades:g} m/s were taken for "
            f"blades, and means of the rest are too high; raise cleaning.solid_db, or give "
            f"'ensemble' the spectra"
        )


def warn_if_tones_were_kept(rays: xr.Dataset) -> None:
    """Many uncleaned lines at one speed, as narrow as the window allows, are interference."""
    profile = profile_of(rays)
    if profile is None or profile.pulse:
        return
    pure = rays["spectral_width"].values ** 2 < TONE_VARIANCE * window_variance(profile)
    places = np.rint(rays["velocity_centroid"].values[pure] / (resolution(profile) / 20))
    _, counts = np.unique(places, return_counts=True)
    # A narrow wind that moves fills many places alike.
    if pure.any() and counts.max() >= max(FEWEST_RAYS, LEAST_SHARE * pure.size, pure.sum() / 8):
        warn(
            "many rays report one steady tone, which may be interference; without their spectra "
            "they can't be cleaned, so run 'process' again with --clean or --spectra"
        )


def describe_ensembles(ensembles: xr.Dataset) -> str:
    """A one-sentence summary of a dataset that may be larger than memory."""
    counts, filled = dict.fromkeys(("count", "count_clutter", "count_outliers"), 0), 0
    for piece in time_pieces(ensembles[[*counts, "radial_velocity"]]):
        counts = {name: count + int(piece[name].sum()) for name, count in counts.items()}
        filled += int(piece["radial_velocity"].count())
    wind, clutter, outliers = counts.values()
    sizes = ensembles["count"].sizes
    names = {"time": "period", "cell": "cell", "range": "gate"}
    extent = " × ".join(
        f"{sizes[d]:,} {name}{'s' * (sizes[d] != 1)}" for d, name in names.items() if d in sizes
    )
    return (
        f"{extent}, {filled / ensembles['count'].size:.0%} of them filled; "
        f"{wind:,} values of wind; {clutter:,} left out as clutter and {outliers:,} as outliers"
    )
