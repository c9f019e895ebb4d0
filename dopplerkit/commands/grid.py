"""``grid``: rays to statistics on a grid, or to the rotor's plane in each period."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.campaign.by_period import reconstructed
from dopplerkit.campaign.job import Job, all_rays
from dopplerkit.commands.command import command
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.options import ReadOptions
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.reconstruct.lisboa.analysis import SIGMA, Method
from dopplerkit.reconstruct.lisboa.maps import map_rays
from dopplerkit.reconstruct.lisboa.rotor_plane import RotorPlane
from dopplerkit.reconstruct.settings import Selection
from dopplerkit.times import DurationLike


@command("grid")
def grid(
    inputs: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    half_wavelength: Sequence[float] | None = None,
    rotor_diameter: float | None = None,
    period: DurationLike | None = None,
    axes: str | None = None,
    sigma: float = SIGMA,
    iterations: int | None = None,
    wind_direction: float | None = None,
    yaw_misalignment: float | None = None,
    frame: str | None = None,
    min_snr: float | None = None,
    min_range: float | None = None,
    max_range: float | None = None,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    progress: Callable[[float], None] | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> xr.Dataset:
    """Map the wind on a grid by LiSBOA, or across a rotor in each period.

    Parameters
    ----------
    inputs : path, list of paths or xarray.Dataset
        Rays or ensembles. A path may be a file, a folder or a glob.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    half_wavelength : sequence of float, optional
        The smallest feature to resolve along each of two or three axes, in metres. It is required
        unless `rotor_diameter` is given, and is then a quarter of that by default.
    rotor_diameter : float, optional
        Map the plane of a rotor this wide, in metres, from a nacelle lidar. Without it, all the
        rays make one map.
    period : str or float, optional
        The time that each map of the rotor covers, such as ``"1min"``. By
        default an ensemble's own, or else ten minutes.
    axes : {"xy", "xz", "yz"}, optional
        The plane of a map in two dimensions. By default, the one nearest to the scan.
    sigma : float, default 0.25
        The width of the Gaussian weights, in half-wavelengths.
    iterations : int, optional
        How often the mean is corrected. By default, until 95% of the smallest feature is kept.
    wind_direction, yaw_misalignment : float, optional
        The wind's angle in degrees, on the ground or on a turbine. With it, x runs downwind and the
        wind speed is mapped in place of the radial velocity.
    frame : {"earth", "turbine"}, optional
        The frame of the beams, if the input does not state it.
    min_snr : float, optional
        Leave out values with a lower SNR, in dB.
    min_range, max_range : float, optional
        Leave out nearer and farther values, in metres.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    progress : callable, optional
        Called with the fraction of the work that is done.
    overwrite : bool, default False
        Replace an existing output.
    **reading
        How to read the files, as for `open_dataset`.

    Returns
    -------
    xarray.Dataset
        ``wind_speed`` or ``radial_velocity`` (m/s) and its higher moments at each node. Nodes with
        too few rays nearby are NaN. A rotor's plane also has ``hub_wind_speed`` and
        ``rotor_averaged_wind_speed`` (m/s) for each period.

    Notes
    -----
    Each axis is scaled by its half-wavelength, and nodes lie a quarter apart. A node takes the
    samples within three `sigma`. A wave with scaled half-wavelengths Δᵢ keeps the share D =
    exp(−σ²π²/2 · Σ 1/Δᵢ²) of its amplitude in the higher moments, and 1 − (1 − D)^(m+1) in the mean
    after m iterations.

    Outliers are judged on the residuals, in the smallest box round each sample that holds ten, and
    the analysis is repeated without them. This takes the place of the paper's dynamic filter.
    `dopplerkit.reconstruct.barnes` runs the analysis on any values, and removes none.

    A node is NaN unless its ``spacing``, V^(1/N) / (n^(1/N) − 1), is below 1. V is the ball of
    radius 3σ in N dimensions, and n counts the distinct places in it. A node is also NaN if its
    samples' mean weight is under half that of evenly spread ones, as it is from about σ outside a
    scan.

    In a rotor's plane, the nodes reach 0.75 diameters from the hub, and are the same in every
    period. ``wind_speed`` is the radial velocity divided by the cosine between the beam and the
    rotor's axis, or the wind of `yaw_misalignment`. It comes with ``variance_filtered``,
    ``turbulence_intensity`` and, from ensembles of spectra, ``variance_unfiltered``. If under half
    of the disk has a speed, its mean is NaN and is flagged ``too_few``.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> scan = {"scan.azimuth_deg": [60, 120], "scan.elevation_deg": 1, "gates.count": 20}
    >>> rays = dk.simulate("windcube-200s", overrides=scan, duration="60s")
    >>> found = dk.grid(rays, half_wavelength=(200, 200), wind_direction=270)
    >>> print(f"{found['wind_speed'].median():.1f} m/s")
    10.0 m/s
    """
    frame = frame or (None if rotor_diameter is None else "turbine")
    selection = Selection(
        frame=frame, period=period, min_snr=min_snr, min_range=min_range, max_range=max_range
    )
    options = ReadOptions.of(profile, overrides, **reading)
    with Campaign(output, overwrite=overwrite, progress=progress) as campaign:
        if rotor_diameter is not None:
            if axes not in (None, "yz") or wind_direction is not None:
                raise InputError(
                    "--axes and --wind-direction don't apply with --rotor-diameter; give the "
                    "wind's angle as --yaw-misalignment"
                )
            plane = RotorPlane.of(
                selection, rotor_diameter, half_wavelength, sigma, iterations, yaw_misalignment
            )
            job = Job(plane, options, "rotor_averaged_wind_speed", period)
            return reconstructed(inputs, job, campaign)
        if period is not None or half_wavelength is None:
            raise InputError(
                "give --half-wavelength for one map of all the rays, or --rotor-diameter for "
                "the rotor's plane in each --period"
            )
        found = map_rays(
            selection.rays(all_rays(inputs, options)),
            Method.of(half_wavelength, sigma, iterations),
            axes=axes,
            wind_direction=wind_direction,
            yaw_misalignment=yaw_misalignment,
        )
        if not found["variance"].count():
            warn(
                "the map is NaN throughout, as the rays lie too far apart; choose a longer "
                "--half-wavelength"
            )
        if campaign.output:
            campaign.write([found])
        return found
