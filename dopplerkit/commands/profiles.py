"""The shipped profiles, and what follows from one."""

import os
from pathlib import Path

import numpy as np

from dopplerkit.commands.command import command
from dopplerkit.errors import InputError
from dopplerkit.profile.loading import Overrides, ProfileLike, load_profile, shipped_profiles
from dopplerkit.profile.probe import gate_fwhm, rayleigh_length
from dopplerkit.profile.schema import Profile

Facts = dict[str, str]


@command()
def profiles(
    profile: ProfileLike | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Overrides | None = None,
    overwrite: bool = False,
) -> Facts:
    """List the shipped profiles, or describe one profile.

    Parameters
    ----------
    profile : str, path, mapping or Profile, optional
        The instrument to describe. See `load_profile`.
    output : path, optional
        A PNG, SVG or PDF file for a picture of its scan.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    overwrite : bool, default False
        Replace an existing output.

    Returns
    -------
    dict of str to str
        The profile's velocity range, resolution, rates and probe length, in words. Without a
        profile, the description of each shipped one.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> "spinnerlidar" in dk.profiles()
    True
    """
    if profile is None:
        if output or overrides:
            raise InputError("--output and --set need the name or the file of a profile")
        return {name: load_profile(name).description for name in shipped_profiles()}
    loaded = load_profile(profile, overrides)
    name = os.fspath(profile) if isinstance(profile, str | os.PathLike) else "profile"
    if output is not None:
        _draw(loaded, Path(name).stem, output, overwrite)
    facts = {"description": loaded.description} if loaded.description else {}
    facts |= _spectrum(loaded) | _rates(loaded) | _probe(loaded) | _scan(loaded)
    if file := shipped_profiles().get(name.lower()):
        facts["sources"] = f"in {file}"
    return facts


def _draw(profile: Profile, name: str, output: str | os.PathLike[str], overwrite: bool) -> None:
    from dopplerkit.plots.saving import check_picture_output, save_figure
    from dopplerkit.plots.scan import scan_figure

    check_picture_output(output, overwrite=overwrite)
    save_figure(scan_figure(profile, name), output, overwrite=overwrite)


def _spectrum(profile: Profile) -> Facts:
    velocity = profile.velocity
    step = abs(velocity[1] - velocity[0])
    span = f"{velocity.min():.4g} to {velocity.max():.4g} m/s"
    if profile.is_homodyne:
        span = f"0 to {np.abs(velocity).max():.4g} m/s, of unknown sign"
    resolution = f"{step:.3g} m/s a bin, in {profile.bins:,} bins"
    if (padding := profile.spectrum.fft_size / profile.window_length) > 1:
        resolution += f"; {step * padding:.3g} m/s without the zero-padding"
    return {"velocity range": span, "resolution": resolution}


def _rates(profile: Profile) -> Facts:
    rate = 1 / profile.ray_period
    averaged = f"{profile.spectrum.averages:,} {'pulses' if profile.pulse else 'blocks'}"
    delivered = profile.records.nbytes_of(profile.ray_length) * rate
    spectra = 4 * np.prod(profile.spectrum_shape) * rate
    return {
        "ray rate": f"{rate:.5g} Hz, each of {averaged} in {1e3 * profile.dwell_time:.4g} ms",
        "data rate": f"{delivered / 1e6:.4g} MB/s of samples, {spectra / 1e6:.3g} MB/s of spectra",
    }


def _probe(profile: Profile) -> Facts:
    if (ranges := profile.ranges) is not None:
        apart = f", {ranges[1] - ranges[0]:.4g} m apart" if len(ranges) > 1 else ""
        return {
            "gates": f"{len(ranges):,} from {ranges[0]:.1f} to {ranges[-1]:.1f} m{apart}",
            "probe length": f"{gate_fwhm(profile):.1f} m at half maximum",
        }
    if not (focus := profile.scan and profile.scan.focus_m):
        return {"probe length": "unknown without scan.focus_m"}
    lengths = rayleigh_length(profile, focus)
    return {
        "focus": f"{', '.join(f'{distance:g}' for distance in focus)} m",
        "probe length": "unknown without laser.beam_radius_mm"
        if lengths is None
        else f"{', '.join(f'{2 * length:.3g}' for length in lengths)} m at half maximum",
    }


def _scan(profile: Profile) -> Facts:
    if (scan := profile.scan) is None:
        return {"scan": "none, so the lidar stares"}
    rays = scan.cycle_rays(profile.ray_period)
    pattern = f"{rays:,} ray{'s' * (rays > 1)} in {rays * profile.ray_period:,.4g} s"
    return {"scan": f"{scan.kind}, {pattern}, in the {scan.frame} frame"}
