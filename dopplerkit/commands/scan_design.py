"""``scan-design``: the scan that suits a grid."""

import os
from collections.abc import Sequence

import xarray as xr

from dopplerkit.commands.command import command
from dopplerkit.errors import InputError
from dopplerkit.formats.writers.dataset import check_dataset_output, write_dataset
from dopplerkit.profile.loading import Overrides, ProfileLike, load_profile
from dopplerkit.reconstruct.lisboa.design import compare_scans
from dopplerkit.times import DurationLike, in_seconds, parse_duration

SIGMAS = (1 / 4, 1 / 6, 1 / 8)


@command("scan_design")
def scan_design(
    profile: ProfileLike,
    output: str | os.PathLike[str] | None = None,
    *,
    half_wavelength: Sequence[float],
    vary: str,
    duration: DurationLike,
    integral_time: float,
    sigma: Sequence[float] = SIGMAS,
    axes: str | None = None,
    max_range: float | None = None,
    overrides: Overrides | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Compare scans by how much of a grid they cover, and by their statistical error.

    Parameters
    ----------
    profile : str, path, mapping or Profile
        The instrument. See `load_profile`.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    half_wavelength : sequence of float
        The smallest feature to resolve along each of two or three axes, in metres.
    vary : str
        One key of the profile and the values to try, such as ``"scan.step_deg=0.5,1,2"``.
    duration : str or float
        How long the wind stays steady, such as ``"1h"``, or a number of seconds.
    integral_time : float
        The integral time scale of the turbulence, in seconds.
    sigma : sequence of float, default (1/4, 1/6, 1/8)
        The widths of the Gaussian weights to try, in half-wavelengths.
    axes : {"xy", "xz", "yz"}, optional
        The plane of a grid in two dimensions. By default, the one nearest to the scan.
    max_range : float, optional
        Leave out farther gates, in metres.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    overwrite : bool, default False
        Replace an existing output.

    Returns
    -------
    xarray.Dataset
        For each scan: ``undersampled``, the fraction of nodes with too few rays nearby at each
        `sigma`, and ``error_of_mean``, in standard deviations of the wind.

    Notes
    -----
    ``undersampled`` counts the nodes within the convex hull of all the scans. ``error_of_mean``
    assumes one sample a scan, and an autocorrelation that falls exponentially.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> found = dk.scan_design(
    ...     "windcube-200s", half_wavelength=(200, 200), max_range=1000,
    ...     vary="scan.step_deg=2,8", duration="1h", integral_time=5,
    ... )
    >>> fine, coarse = found["error_of_mean"].values
    >>> bool(coarse < fine)  # a coarse scan comes round more often
    True
    """
    if output is not None:
        check_dataset_output(output, overwrite=overwrite)
    key, _, values = vary.partition("=")
    if not values:
        raise InputError(f"--vary needs KEY=VALUES, as in scan.step_deg=0.5,1,2, not '{vary}'")
    base = load_profile(profile, overrides)
    settings = [f"{key.strip()}={value.strip()}" for value in values.split(",")]
    found = compare_scans(
        {setting: load_profile(base, [setting]) for setting in settings},
        half_wavelength,
        sigmas=sigma,
        seconds=in_seconds(parse_duration(duration)),
        integral_time=integral_time,
        axes=axes,
        max_range=max_range,
    )
    if output is not None:
        write_dataset(found, output, overwrite=overwrite)
    return found
