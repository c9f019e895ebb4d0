"""The ``wind`` job: rays or ensembles to the mean wind."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.campaign.by_period import reconstructed
from dopplerkit.campaign.job import Job
from dopplerkit.commands.command import command
from dopplerkit.formats.opening import read_dataset
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import Paths, expand_paths
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.reconstruct.calibration import Calibration
from dopplerkit.reconstruct.models import WindModel
from dopplerkit.reconstruct.settings import Selection
from dopplerkit.reconstruct.uncertainty import DEFAULT_TRIALS, MonteCarlo, Stated
from dopplerkit.reconstruct.wind import WindSettings, find_wind
from dopplerkit.signal_strength.products import Products
from dopplerkit.times import DurationLike


@command("wind")
def wind(
    inputs: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    frame: str | None = None,
    model: str | WindModel = "homogeneous",
    hub_height: float | None = None,
    rotor_diameter: float | None = None,
    period: DurationLike | None = None,
    background: Paths | None = None,
    min_snr: float | None = None,
    min_range: float | None = None,
    max_range: float | None = None,
    tilt: float = 0.0,
    roll: float = 0.0,
    position: tuple[float, float, float] | None = None,
    unsigned: bool = False,
    expected_direction: float | None = None,
    from_spectra: bool = False,
    calibration: xr.Dataset | str | os.PathLike[str] | None = None,
    uncertainty: Stated | None = None,
    correlation: Stated | None = None,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> xr.Dataset:
    """Find the mean wind at each height above a ground lidar, or ahead of a turbine.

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
    model : {"homogeneous", "shear", "induction"} or WindModel, default "homogeneous"
        The wind field to fit. On the ground, ``"shear"`` adds a shear exponent and the veer. The
        induction model and your own are for a turbine.
    hub_height : float, optional
        The hub's height above the ground, in metres.
    rotor_diameter : float, optional
        In metres. The induction model and the rotor-equivalent wind speed need it.
    period : str or float, optional
        The time to average over, such as ``"10min"``. By default, one scan
        on the ground and ten minutes on a turbine.
    tilt, roll : float, default 0
        The lidar's attitude in degrees, added to the input's angles. Tilt raises its nose, and roll
        lowers its right side.
    unsigned : bool, default False
        The velocities come from a homodyne lidar, and have no sign.
    position : (float, float, float), optional
        The lidar's x, y and z in metres, from the hub or from the ground.
    expected_direction : float, optional
        For unsigned velocities on the ground: the wind comes from within 90° of this direction, in
        degrees.
    from_spectra : bool, default False
        Where single rays are too weak, search the spectra of the whole scan for the wind.
    background : path, list of paths or "auto", optional
        Correct a Halo lidar's SNR and leave out its noise first, as `convert` does.
    calibration : path or xarray.Dataset, optional
        A result of `calibrate`, whose gains and uncertainty are applied.
    uncertainty : mapping or list of str, optional
        Standard uncertainties for a Monte Carlo estimate, such as ``{"tilt": 0.1}``. The sources
        are ``velocity`` (m/s), ``gain`` (a fraction), ``range`` (m), and ``yaw``, ``tilt``,
        ``roll`` and ``opening`` (degrees).
    correlation : mapping or list of str, optional
        How far the beams share each of those errors, from 0 (the default) to 1.
    trials : int, default 2000
        The number of Monte Carlo trials.
    seed : int, default 0
        The seed of their random numbers.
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
        On ``time``: ``wind_speed``, ``u``, ``v`` and ``w`` in m/s. On the ground they also lie on
        ``height``, with ``wind_direction`` in degrees. On a turbine there are ``yaw_misalignment``
        in degrees and the model's parameters. What the beams cannot determine is NaN, and ``flags``
        says why.

    Notes
    -----
    Values that are flagged as not being wind are always left out. ``time`` is a scan's first ray,
    or a period's start. Ensembles keep their own period, or merge to a multiple of it.

    **Scans** follow the input's ``sweep``. Without one, a scan ends where the beam returns to a
    direction that it has left, where it moves to another elevation, and at a pause of over a minute
    and ten rays. A CW lidar's successive foci make one wind profile.

    **Heights** are those of the gates at the scan's main elevation, which of several cones is the
    middle one, or the lower of two. Beams within 0.25° of it keep their gates. Others are
    interpolated, and their first and last gates reach 5% farther. A vertical beam (above 89°) uses
    its first gate for all heights below it. Scans at other elevations add their own heights, and
    are NaN at the rest.

    **On the ground**, if a residual exceeds 3 m/s, values beyond 4.4 standard deviations are left
    out, provided that ten remain. A fit is poor if its scatter exceeds both 3 m/s and a quarter of
    the fitted velocities, or if most fits at the neighbouring heights are poor. A sector is too
    narrow if it amplifies errors over five times as much as a full circle. Shear and veer are
    fitted over the rotor, or without one over all heights. The rotor-equivalent speed is that of
    `dopplerkit.reconstruct.rotor_equivalent_wind_speed`.

    **Weights** are equal unless the rays have ``radial_velocity_error``. Then each value is
    weighted by the inverse of its squared error plus the variance that those errors leave
    unexplained.

    **On a turbine**, a robust fit finds the cells that are wrong as a whole, and the result is
    plain least squares on the rest. A mean of ten or more values within 25% of the fit is always
    kept. An unknown is undetermined if 1 m/s of error in the beams would move it by more than 25 of
    its unit. ``veer`` is in degrees a metre, clockwise. ``w`` is flagged unless the beams rule out
    that shear moved it by 0.3 m/s, and a poor fit is NaN even with `min_snr`. ``unevenness`` is
    judged in regions of 5°, and with ``gradient_in_yaw``, 1% is enough for ``uneven``.

    **From spectra**, winds up to 40 m/s are searched, with ``w`` up to 4 m/s, and one file's
    spectra are held in memory. A calm looks the same in every beam, as the noise floor does, so a
    weak one is found only with ``moments.floor = "flat"``. The standard errors may be a little too
    small.

    **Folded velocities** within a scan leave a step, and winds up to 70 m/s are searched for one
    that removes it. A sector is moved as a whole only if that makes its mean square misfit ten
    times smaller. A broad wake can mimic that, so a moved sector that read under two thirds of the
    Nyquist velocity is also flagged ``may_be_folded``. On a turbine, a gale that recedes along the
    upwind beams is unfolded if other values of the period approach as fast, and is otherwise only
    flagged.

    **The flag** ``range_folded`` marks what a step cuts off from the thickest part of a wind
    profile, whatever the cause. A step is a change of the wind vector by over 4 m/s plus 0.04 m/s
    for each metre of height, by over four standard errors, and by over 10 m/s for each factor e in
    height. If over a third of the heights are cut off, all are flagged. Stares and nacelle lidars
    are not checked.

    **The Monte Carlo** takes each error as normal and constant through a period, and different
    sources as independent. ``velocity`` is an offset, ``gain`` a factor, and ``opening`` a beam's
    angle from the scanner's axis. A calibration's uncertainty is shared by all beams, and the
    standard error enters as Student's t. ``NAME_uncertainty`` is half the width of the central 68%.
    For a direction near north, the interval may end below 0° or above 360°. A scan or period gets
    the same result whatever else is in the run.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> scan = {"scan.kind": "vad", "scan.elevation_deg": 60, "scan.beams": 8, "gates.count": 5}
    >>> rays = dk.simulate("windcube-200s", overrides=scan, duration="8s", wind_speed=8)
    >>> wind = dk.wind(rays).isel(time=0, height=0)
    >>> print(f"{wind['wind_speed']:.1f} m/s from {wind['wind_direction']:.0f}°")
    8.0 m/s from 270°
    """
    gains = None if calibration is None else _calibration(calibration)
    selection = Selection(
        frame=frame,
        period=period,
        min_snr=min_snr,
        min_range=min_range,
        max_range=max_range,
        tilt=tilt,
        roll=roll,
        unsigned=unsigned,
        calibration=gains,
    )
    settings = WindSettings(
        selection=selection,
        model=model,
        hub_height=hub_height,
        rotor_diameter=rotor_diameter,
        position=position,
        expected_direction=expected_direction,
        monte_carlo=MonteCarlo.of(uncertainty, correlation, gains, trials, seed),
        from_spectra=from_spectra,
    )
    options = ReadOptions.of(profile, overrides, **reading)
    products, inputs = Products.of(inputs, options, background)
    with Campaign(
        output, overwrite=overwrite, workers=workers, scheduler=scheduler, progress=progress
    ) as campaign:
        method = partial(find_wind, settings=settings)
        job = Job(
            method,
            options,
            "wind_speed",
            period,
            by_scan=period is None,
            products=None if background is None else products,
            spectra=from_spectra,
        )
        return reconstructed(inputs, job, campaign)


def _calibration(given: xr.Dataset | str | os.PathLike[str]) -> Calibration:
    if isinstance(given, xr.Dataset):
        return Calibration.of(given, "the calibration")
    path = expand_paths(given)[0]
    return Calibration.of(read_dataset(path, ReadOptions()), path)
