"""The trade-off of a scan: finer steps cover more of the grid, but come round less often."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.spatial import ConvexHull, QhullError

from dopplerkit.arrays import Floats
from dopplerkit.datasets import Meaning, describe
from dopplerkit.errors import InputError
from dopplerkit.profile.pointing import point_rays
from dopplerkit.profile.schema import Profile
from dopplerkit.reconstruct.lisboa.analysis import Method
from dopplerkit.reconstruct.lisboa.maps import choose_axes
from dopplerkit.reconstruct.lisboa.nodes import Nodes

MAX_PLACES = 10**7  # of one scan

MEANINGS = {
    "scan": Meaning("the scan's setting"),
    "sigma": Meaning("width of the weights, in half-wavelengths", "1"),
    "undersampled": Meaning("share of the scanned region whose nodes are rejected", "1"),
    "error_of_mean": Meaning("standard error of a mean, over the standard deviation", "1"),
    "scan_time": Meaning("time that one whole scan takes", "s"),
    "repetitions": Meaning("whole scans within the duration", "1"),
}


def compare_scans(
    scans: dict[str, Profile],
    half_wavelength: Sequence[float],
    *,
    sigmas: Sequence[float],
    seconds: float,
    integral_time: float,
    axes: str | None = None,
    max_range: float | None = None,
) -> xr.Dataset:
    """The two costs of Letizia et al. 2021, for each scan and sigma. Lower is better in both."""
    for sigma in sigmas:
        Method.of(half_wavelength, sigma, None)
    if not 0 < integral_time < np.inf:
        raise InputError(f"--integral-time must be positive, not {integral_time}")
    scanned, times = zip(
        *(_one_scan(profile, max_range) for profile in scans.values()), strict=True
    )
    axes = choose_axes(np.concatenate(scanned), len(half_wavelength), axes)
    positions = [points[:, ["xyz".index(axis) for axis in axes]] for points in scanned]
    nodes = Nodes.covering(np.concatenate(positions), half_wavelength)
    region = _enclosed(nodes, np.concatenate(positions))
    undersampled = [
        [
            np.mean(nodes.spacing(nodes.places(points), sigma).ravel()[region] >= 1)
            for sigma in sigmas
        ]
        for points in positions
    ]
    repetitions = np.floor(seconds / np.array(times) + 1e-9).astype(np.int64)
    found = {
        "undersampled": (("scan", "sigma"), undersampled),
        "error_of_mean": ("scan", error_of_mean(repetitions, np.array(times) / integral_time)),
        "scan_time": ("scan", list(times)),
        "repetitions": ("scan", repetitions),
    }
    coords = {"scan": list(scans), "sigma": list(sigmas)}
    return describe(xr.Dataset(found, coords), "scan_design", MEANINGS)


def error_of_mean(samples: np.ndarray, interval: Floats) -> Floats:
    """Of samples ``interval`` integral times apart, whose correlation falls exponentially."""
    rho, rest = np.exp(-interval), -np.expm1(-interval)
    n = np.where(samples > 0, samples, np.nan)
    lagged = rho / rest * (n + np.expm1(-n * interval) / rest)  # Σ (n − p) ρᵖ
    return np.sqrt(1 / n + 2 * lagged / n**2)


def _one_scan(profile: Profile, max_range: float | None) -> tuple[Floats, float]:
    """The places of a whole pattern, and the seconds that it takes."""
    scan, ranges = profile.scan, profile.ranges
    if scan is None or (ranges is None and not scan.focus_m):
        raise InputError(
            "the profile needs a [scan], and either [gates] or scan.focus_m for the ranges"
        )
    rays = scan.cycle_rays(profile.ray_period) * len(scan.focus_m or [None])
    if rays * (1 if ranges is None else len(ranges)) > MAX_PLACES:
        raise InputError(
            f"one scan measures at more than {MAX_PLACES:,} places; choose a coarser step or "
            f"fewer gates"
        )
    aim = point_rays(profile, np.arange(rays))
    assert aim is not None
    assert aim.beam is not None
    distance = np.c_[aim.focus] if ranges is None else np.tile(ranges, (rays, 1))
    places = (aim.beam[:, None] * distance[..., None])[distance <= (max_range or np.inf)]
    if not len(places):
        raise InputError("every range of the profile lies beyond --max-range")
    return places + profile.mount.position_m, rays * profile.ray_period


def _enclosed(nodes: Nodes, positions: Floats) -> np.ndarray:
    """Which nodes, taken flat, lie within the positions' convex hull."""
    try:
        faces = np.unique(ConvexHull(positions / nodes.step).equations.round(9), axis=0)
    except QhullError:
        raise InputError(
            "the scan does not spread along all of the grid's axes; choose other --axes, or give "
            "a flat scan two values of --half-wavelength"
        ) from None
    inside = np.arange(np.prod(nodes.shape))
    places = np.indices(nodes.shape).reshape(len(nodes.shape), -1).T + nodes.first
    for face in np.random.default_rng(0).permutation(faces):  # unlike faces cut the most, soonest
        within = places @ face[:-1] + face[-1] <= 1e-6
        inside, places = inside[within], places[within]
    if not len(inside):
        raise InputError(
            "no node of the grid lies within the scan; choose a shorter --half-wavelength"
        )
    return inside
