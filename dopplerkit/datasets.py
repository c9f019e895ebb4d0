"""The data model: what the variables and attributes of our datasets mean."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dopplerkit.engine.moments import OUTPUTS
from dopplerkit.engine.moments import RADIAL_VELOCITY as RADIAL_VELOCITY
from dopplerkit.errors import InputError
from dopplerkit.profile.loading import dump_profile, parse_profile
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import NOT_WIND, Quality
from dopplerkit.version import __version__

FORMAT_VERSION = 2


class Meaning(NamedTuple):
    """A variable's CF attributes."""

    long_name: str
    units: str | None = None
    standard_name: str | None = None


RAY_VARIABLES = {
    "time": Meaning("middle of the ray", standard_name="time"),
    "range": Meaning("distance along the beam", "m"),
    **{
        own.variable: Meaning(own.meaning, own.units, own.standard_name) for own in OUTPUTS.values()
    },
    "beam": Meaning("unit vector along the beam", "1"),
    "azimuth": Meaning("azimuth of the beam", "degree"),
    "elevation": Meaning("elevation of the beam", "degree"),
    "platform_velocity": Meaning(
        "velocity of the platform along the beam, added to the radial velocities", "m s-1"
    ),
    "sweep": Meaning("number of the scan that the ray belongs to", "1"),
    "beam_number": Meaning("number of the beam within its scan", "1"),
    "spectrum": Meaning("power spectral density", "count2 Hz-1"),
    "background": Meaning("spectrum of the noise alone", "count2 Hz-1"),
    "velocity": Meaning("radial velocity of the bin", "m s-1"),
}


def describe(
    dataset: xr.Dataset,
    kind: str,
    meanings: Mapping[str, Meaning],
    profile: Profile | None = None,
    **attrs: Any,
) -> xr.Dataset:
    """Give a dataset its CF attributes, its kind, its versions and its profile, in place."""
    for name, meaning in meanings.items():
        if name in dataset.variables:
            dataset.variables[name].attrs.update({k: v for k, v in meaning._asdict().items() if v})
    if "quality" in meanings and "quality" in dataset:
        dataset["quality"].attrs.update(
            flag_masks=np.array(list(Quality), dataset["quality"].dtype),
            flag_meanings=" ".join(str(flag.name).lower() for flag in Quality),
        )
    dataset.attrs.update(
        Conventions="CF-1.11",
        kind=kind,
        format_version=FORMAT_VERSION,
        dopplerkit_version=__version__,
        **attrs,
    )
    if profile is not None:
        dataset.attrs["profile"] = dump_profile(profile)
    return dataset


def profile_of(dataset: xr.Dataset) -> Profile | None:
    """The profile that a dataset was made with, if it has one."""
    text = dataset.attrs.get("profile")
    return None if text is None else parse_profile(text, "the dataset's profile")


def is_wind(rays: xr.Dataset, min_snr: float | None = None) -> xr.DataArray:
    """Where ``radial_velocity`` is a number that no flag and no low SNR (dB) speaks against."""
    good = xr.apply_ufunc(np.isfinite, rays["radial_velocity"], dask="allowed")
    if "quality" in rays:
        good = good & (rays["quality"] & int(NOT_WIND) == 0)
    if min_snr is not None:
        if "snr" not in rays:
            raise InputError(
                "a least SNR was asked for, but these rays have no 'snr'; leave out --min-snr"
            )
        good = good & (rays["snr"] >= min_snr)
    return good


def check_format_version(version: Any, origin: object) -> None:
    """Refuse a file of ours whose meaning we may not know."""
    if not 1 <= int(version) <= FORMAT_VERSION:
        raise InputError(
            f"{origin}: has format version {version}, and dopplerkit {__version__} "
            f"reads up to {FORMAT_VERSION}; upgrade dopplerkit to read it"
        )
