"""The ``turbulence`` job: rays or ensembles to Reynolds stresses."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.campaign.by_period import reconstructed
from dopplerkit.campaign.job import Job
from dopplerkit.commands.command import command
from dopplerkit.errors import InputError
from dopplerkit.formats.opening import read_dataset
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import expand_paths
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.reconstruct.settings import Selection
from dopplerkit.reconstruct.stare_wind import WindProfiles
from dopplerkit.reconstruct.turbulence import TurbulenceSettings, find_turbulence
from dopplerkit.times import DurationLike


@command("turbulence")
def turbulence(
    inputs: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    frame: str | None = None,
    method: str = "full",
    variance: str | None = None,
    wind_speed: float | xr.Dataset | str | os.PathLike[str] | None = None,
    period: DurationLike | None = None,
    min_snr: float | None = None,
    min_range: float | None = None,
    max_range: float | None = None,
    tilt: float = 0.0,
    roll: float = 0.0,
    unsigned: bool = False,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> xr.Dataset:
    """Find the Reynolds stresses and the turbulence intensity of each period.

    Parameters
    ----------
    inputs : path, list of paths or xarray.Dataset
        Rays or ensembles. A path may be a file, a folder or a glob.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    frame : {"earth", "turbine"}, optional
        The frame of the beams, if the input does not state it.
    min_snr : float, optional
        Leave out values with a lower SNR, in dB.
    min_range, max_range : float, optional
        Leave out nearer and farther values, in metres.
    method : {"full", "u-only", "isotropic", "iec"}, default "full"
        ``"full"`` solves for all six stresses, which takes at least six suitable beams. The others
        give ``uu`` alone. They assume that the other stresses are zero, that all variances are
        equal, or that they have the ratios of IEC 61400-1.
    variance : {"unfiltered", "filtered"}, optional
        Which of the beams' variances to use. By default the unfiltered one, if the input has it.
    wind_speed : float, path or xarray.Dataset, optional
        The wind that carries the eddies through a stare on the ground, for ``dissipation_rate``.
        Give a speed in m/s, or a result of `wind`.
    period : str or float, optional
        The time to average over, such as ``"30min"``. By default an
        ensemble's own, or else ten minutes.
    tilt, roll : float, default 0
        The lidar's attitude in degrees, added to the input's angles. Tilt raises its nose, and roll
        lowers its right side.
    unsigned : bool, default False
        The velocities come from a homodyne lidar, and have no sign.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    workers : int, optional
        The number of local processes that share the work. Needs the ``dask`` extra.
    scheduler : str, optional
        The address of a Dask cluster that shares the work instead.
    progress : callable, optional
        Called with the fraction of the work that is done.
    overwrite : bool, default False
        Replace an existing output.
    **reading
        How to read the files, as for `open_dataset`.

    Returns
    -------
    xarray.Dataset
        For each period: ``uu``, ``vv``, ``ww``, ``uv``, ``uw`` and ``vw`` in m²/s², and
        ``turbulence_intensity`` as a fraction. What the beams cannot determine is NaN, and
        ``flags`` says why.

    Notes
    -----
    A filtered variance needs ten values of a beam in a period, and leaves out outliers. A table may
    give a column ``variance_unfiltered`` instead. Rows or ensembles of one beam add up by the law
    of total variance, and the attribute ``variance`` says which kind was used.

    ``turbulence_intensity`` is the standard deviation along the wind (along x on a turbine),
    divided by ``wind_speed``. ``condition`` is the design matrix's condition number, and
    ``residual`` the rms misfit of the variances. The mean wind is fitted and checked as in `wind`.
    The result is NaN if the values are too few or are noise, or if a turbine's beams give no ``u``.
    A tensor with a negative variance in some direction keeps its values, and is flagged
    ``not_positive``.

    **The dissipation rate** comes from a stare with the filtered variance, and from spectral widths
    with the unfiltered one. A CW lidar's widths count only if it has one beam. A maker's own
    spectral width is not used, since its broadening is not known. From a result of `wind`, each
    period takes the mean of its wind profiles, or else the nearest within an hour. Heights above
    the wind profile get no rate.

    The stare's method is that of O'Connor et al. (2010), as doppy's source has it, with a
    Kolmogorov constant of 0.55. It differs in three ways, each of which removes a bias. The
    variance is that of pairs of rays, at least three rays or about one probe length apart, since a
    whole period holds eddies far beyond the inertial range. The noise is measured from neighbouring
    rays, and not taken from the SNR. Kolmogorov's law is averaged over the probe volume and the
    dwell time, and is 4/3 as large across the wind as along it. ``dissipation_rate_error`` comes
    from the scatter of ten parts of the period.

    The probe volume is the profile's. For a maker's rays it is the file's gate under the profile's
    pulse, or one of 200 ns, and a ray is taken to last until the next.

    A rate is flagged ``doubtful_dissipation`` if the eddies that were used hold over 35% of all the
    variance. A stare's is also flagged if its standard error exceeds 35%, or if pairs three times
    as far apart don't follow the law. A width's is also flagged if the wind's part of it is under a
    tenth of the instrument's variance, if the wind is unknown and may matter during a ray, and
    always for a CW lidar, whose probe reaches beyond the inertial range. A rate that is lost in the
    noise is NaN.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> rays = dk.simulate("nacelle-6-beam", duration="10min", velocity_noise=0.5)
    >>> found = dk.turbulence(rays, method="isotropic")
    >>> print(f"{found['uu'].item():.1f} m²/s²")
    0.2 m²/s²
    """
    selection = Selection(
        frame=frame,
        period=period,
        min_snr=min_snr,
        min_range=min_range,
        max_range=max_range,
        tilt=tilt,
        roll=roll,
        unsigned=unsigned,
    )
    settings = TurbulenceSettings(
        selection=selection, method=method, variance=variance, wind_speed=_wind_speed(wind_speed)
    )
    options = ReadOptions.of(profile, overrides, **reading)
    with Campaign(
        output, overwrite=overwrite, workers=workers, scheduler=scheduler, progress=progress
    ) as campaign:
        find = partial(find_turbulence, settings=settings)
        return reconstructed(inputs, Job(find, options, "uu", period), campaign)


def _wind_speed(given: Any) -> float | WindProfiles | None:
    if given is None:
        return None
    if isinstance(given, xr.Dataset):
        return WindProfiles.of(given, "the dataset")
    try:
        return float(given)
    except (TypeError, ValueError):
        path, *others = expand_paths(given)
    if others:
        raise InputError("--wind-speed names several files; give one result of 'wind' for them all")
    return WindProfiles.of(read_dataset(path, ReadOptions()), path)
