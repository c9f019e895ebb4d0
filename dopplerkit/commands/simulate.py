"""Scan a made wind with a virtual lidar, and write what it records beside the truth."""

import json
import math
import os
import shutil
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.commands.command import command
from dopplerkit.errors import InputError, OutputError, check_choice
from dopplerkit.formats.tables.conditions import read_conditions
from dopplerkit.formats.writers.dataset import check_dataset_output
from dopplerkit.formats.writers.samples import STANDARD_OUTPUT, check_sample_output, sample_output
from dopplerkit.profile.loading import Overrides, ProfileLike, load_profile
from dopplerkit.profile.schema import Profile
from dopplerkit.simulator.boxes import scene_box
from dopplerkit.simulator.conditions import Stretch, stretches_of
from dopplerkit.simulator.lidar import VirtualLidar, frame_of
from dopplerkit.simulator.scene import STAGES, Scene
from dopplerkit.simulator.truth import POINTING_NBYTES, TRUTH_NBYTES, run_dataset
from dopplerkit.times import DurationLike, TimeLike, in_seconds, parse_duration, utc_time

PathLike = str | os.PathLike[str]

DEFAULT_SECONDS = {"rays": 600.0, "spectra": 600.0, "samples": 1.0}
MAX_BYTES_IN_MEMORY = 2**31
MAX_SEED = 2**32 - 1


@command()
def simulate(
    profile: ProfileLike,
    output: PathLike | None = None,
    *,
    overrides: Overrides | None = None,
    stage: str | None = None,
    duration: DurationLike | None = None,
    start_time: TimeLike | None = None,
    conditions: PathLike | None = None,
    seed: int = 0,
    truth: PathLike | None = None,
    pace: float | None = None,
    progress: Callable[[float], None] | None = None,
    overwrite: bool = False,
    **scene: Any,
) -> xr.Dataset:
    """Scan a simulated wind with a virtual lidar, and keep the truth beside what it records.

    Parameters
    ----------
    profile : str, path, mapping or Profile
        The instrument. See `load_profile`.
    output : path, optional
        A ``.nc`` or ``.csv`` file. Samples go to a ``.bin`` file, or to standard output with
        ``"-"``. Without an output, they are returned in the variable ``samples``.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    stage : {"rays", "spectra", "samples"}, optional
        What to record. By default rays, or samples if the output is for samples.
    duration : str or float, optional
        How long to record, such as ``"2min"``, or a number of seconds. By default ten minutes, or
        one second of samples.
    start_time : str or datetime, optional
        When the recording begins, in UTC unless it has a zone.
    conditions : path, optional
        A table for a campaign. Each row gives a ``time``, and the wind for `duration` from then on.
    seed : int, default 0
        The same seed gives the same result.
    truth : path, optional
        Where the truth of samples is written. By default it goes to NAME.truth.nc beside the file.
        For ``"-"`` it goes nowhere, and the result is empty.
    pace : float, optional
        Write samples at most this many times as fast as the instrument takes them.
    progress : callable, optional
        Called with the fraction of the work that is done.
    overwrite : bool, default False
        Replace an existing output.
    **scene
        The wind, the turbine, the noise and the clutter, such as ``wind_speed`` (m/s),
        ``wind_direction`` (degrees), ``shear_exponent`` and ``snr`` (dB). Each is named after its
        flag, and ``dopplerkit simulate --help`` lists them all with their units.

    Returns
    -------
    xarray.Dataset
        The rays, with ``true_velocity``, ``true_u``, ``true_v`` and ``true_w`` in m/s.

    Notes
    -----
    Ahead of the lidar's own turbine, u falls by the fraction a (1 + ξ / √(1 + ξ²)), where a is the
    induction factor and ξ is x over the rotor's radius.

    A box of turbulence is centred on the hub, and is interpolated linearly. By default Mann's box
    has cells of L / 20, and is 64 × 64 cells across and up to 8,192 long. Making it takes about 45
    bytes for each cell. A box from a file is hipersim's netCDF, or HAWC2's three binary files: name
    the one that ends in ``u``, and give its shape and spacing. In Python a box may also be a
    ``DataArray`` on ``(uvw, x, y, z)``. Such boxes lose their mean, and are mirrored at the sides.

    A wake's deficit solves the thin shear layer's equations with Keck's eddy viscosity, from a
    uniformly loaded rotor. Eddies longer than two diameters carry it about, and it adds small ones
    of its own. Without turbulence it is steady, and mixes as at an intensity of 10%.

    ``power`` is ½ ρ A Cp times the mean of u³ over the rotor, up to ``rated_power``. Here u is the
    axial wind without the rotor's own induction, ρ is 1.225 kg/m³, and Cp is 0.45. The turbine
    follows the wind each second, and has no inertia, cut-in or cut-out.

    A table of `conditions` may have the columns ``wind_speed``, ``wind_direction``,
    ``yaw_misalignment``, ``shear_exponent``, ``veer``, ``vertical_speed``, ``induction_factor``,
    ``turbulence_intensity``, ``snr``, ``wake_x``, ``wake_y`` and ``thrust_coefficient``. In each
    row the scan starts afresh, with new noise and a new Mann box; any other box starts again from
    its beginning.

    ``coloured_background`` makes the gain rise at low frequency, ripple and roll off. ``receiver``
    takes these flaws:

    - ``tilt``: the gain falls by 2 dB across the band.
    - ``ripple``: the gain ripples by ±0.3 dB.
    - ``band-pass``: a filter round the intermediate frequency passes 60% of the band, and 15 dB
      less outside it.
    - ``laser-noise``: the gain rises up to ninefold in the lowest 3% of the band.
    - ``spurs``: tones about twice as high as the floor, at 0.13 and 0.37 of the sample rate.
    - ``offset``: the ADC's zero is off by half the noise's rms.

    ``clutter`` takes these kinds, whose solid returns are 15 dB above the wind's:

    - ``blades``: three blades at 16 rpm block about a third of the rays, and return up to 2.5 m/s
      within 30° of the axis.
    - ``hard-target``: a mast within 2° of the first ray's azimuth, in the middle gate.
    - ``reflection``: the lidar's own optics return the outgoing pulse, from range 0.
    - ``glare``: a flickering return about 0 m/s, within 8° of the scanner's axis.
    - ``interference``: tones at 0.2 and 0.425 of the sample rate.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> rays = dk.simulate("avent-5-beam", duration="10s", wind_speed=8)
    >>> print(f"{rays['true_u'].mean():.1f} m/s")
    8.0 m/s
    """
    instrument = load_profile(profile, overrides)
    stage = stage or ("samples" if _is_raw(output) else "rays")
    check_choice("stage", stage, STAGES)
    rays = _ray_count(instrument, DEFAULT_SECONDS[stage] if duration is None else duration)
    if not isinstance(seed, int | np.integer) or not 0 <= seed <= MAX_SEED:
        raise InputError(f"--seed must be a whole number from 0 to {MAX_SEED}, not {seed!r}")
    frame, seconds = frame_of(instrument), rays * instrument.ray_period
    if conditions is None:
        stretches = [Stretch(utc_time(start_time), Scene.of(frame, stage, **scene), seed)]
    elif stage == "samples":
        raise InputError("--conditions records rays or spectra, and not --stage samples")
    elif start_time is not None:
        raise InputError("--conditions has its own times; leave out --start-time")
    else:
        table = read_conditions(conditions)
        stretches = stretches_of(table, conditions, seconds, seed, frame, stage, scene)

    capture, output = _outputs(output, truth, stage, pace, overwrite)
    if stage == "samples" and (instrument.reference or not instrument.records.is_plain):
        raise InputError(
            "simulate makes one channel's plain samples with no outgoing pulse, so it needs a "
            "profile without channels, headers, footers, packed bits or [reference]"
        )
    is_discarded = capture is not None and output is None
    if capture not in (None, STANDARD_OUTPUT):
        _check_space(capture, rays * instrument.ray_nbytes)
    if not is_discarded:
        ray_nbytes = _ray_nbytes(instrument, "rays" if capture else stage)
        _check_space(output, len(stretches) * rays * ray_nbytes)

    with (
        sample_output(capture, instrument, pace, overwrite=overwrite) as write,
        Campaign(output, overwrite=overwrite) as campaign,
    ):
        pieces = _pieces(instrument, stretches, rays, stage, write, progress or (lambda _: None))
        if conditions is not None:  # no one scene describes them all
            made = {
                "scene": json.dumps(scene | {"conditions": conditions}, default=str),
                "seed": seed,
            }
            pieces = (piece.assign_attrs(made) for piece in pieces)
        if is_discarded:
            return deque(pieces, maxlen=1)[0].isel(time=slice(0))
        return campaign.deliver(pieces)


def _pieces(
    profile: Profile,
    stretches: Sequence[Stretch],
    rays: int,
    stage: str,
    write: Callable[[np.ndarray], None] | None,
    progress: Callable[[float], None],
) -> Iterator[xr.Dataset]:
    """So many rays of each stretch. Samples have only one."""
    written = 0
    for done, (start, scene, seed) in enumerate(stretches):
        box = scene_box(scene, profile, rays * profile.ray_period, seed)
        lidar = VirtualLidar(profile, scene, box, seed)
        for run in lidar.scan(rays):
            piece = run_dataset(lidar, run, start, stage)
            if write:
                for samples in lidar.samples(run):
                    write(samples)
                    written += samples.nbytes
                    progress(written / (rays * profile.ray_nbytes))
            elif stage == "samples":
                samples = np.concatenate(
                    list(lidar.samples(run)), dtype=profile.digitizer.sample.dtype
                )
                piece["samples"] = ("time", "sample"), samples.reshape(len(run.rays), -1)
            progress((done + (run.rays[-1] + 1) / rays) / len(stretches))
            yield piece


def _outputs(
    output: PathLike | None, truth: PathLike | None, stage: str, pace: float | None, overwrite: bool
) -> tuple[PathLike | None, PathLike | None]:
    """Where the samples go, and where the rays go."""
    capture = output if stage == "samples" else None
    if capture is not None:
        check_sample_output(capture, pace, overwrite=overwrite)
        output = truth or (None if capture == STANDARD_OUTPUT else default_truth_path(capture))
    elif _is_raw(output):
        raise OutputError(f"{output}: takes raw samples; {stage} go to .nc or .csv")
    elif truth is not None or pace is not None:
        raise InputError("--truth and --pace need raw samples that go to a .bin file or to -")
    if output is not None:
        check_dataset_output(output, overwrite=overwrite)
    return capture, output


def default_truth_path(capture: PathLike) -> Path:
    return Path(capture).with_suffix(".truth.nc")


def _is_raw(output: PathLike | None) -> bool:
    return output == STANDARD_OUTPUT or _suffix(output) == ".bin"


def _suffix(path: PathLike | None) -> str:
    return Path(path or "").suffix.lower()


def _ray_count(profile: Profile, duration: DurationLike) -> int:
    """The whole rays in a time such as "10min", or in so many seconds; at least one."""
    seconds = in_seconds(parse_duration(duration))
    return max(1, math.floor(seconds / profile.ray_period + 1e-6))


def _ray_nbytes(profile: Profile, stage: str) -> int:
    gates = profile.gates.count if profile.gates else 1
    more = {"rays": 0, "spectra": 4 * gates * profile.bins, "samples": profile.ray_nbytes}[stage]
    return POINTING_NBYTES + gates * TRUTH_NBYTES + more


def _check_space(path: PathLike | None, nbytes: int) -> None:
    """Only netCDF and raw samples are written in pieces."""
    size = f"{nbytes / 1e9:,.1f} GB"
    if _suffix(path) not in (".nc", ".bin") and nbytes > MAX_BYTES_IN_MEMORY:
        raise InputError(
            f"the result would take {size} of memory, and the limit is "
            f"{MAX_BYTES_IN_MEMORY / 1e9:.1f} GB; shorten --duration, or write .nc or .bin"
        )
    if path is not None and nbytes > (free := shutil.disk_usage(Path(path).parent).free):
        raise OutputError(f"{path}: would take {size}, and only {free / 1e9:,.1f} GB are free")
