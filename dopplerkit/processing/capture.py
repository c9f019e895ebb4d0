"""An input, opened: its samples or spectra, and the profile and start that hold for them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.datasets import profile_of
from dopplerkit.errors import InputError, ProfileError, warn
from dopplerkit.formats.arrays import memory_source
from dopplerkit.formats.reader import blaming, open_source
from dopplerkit.formats.sources import Samples, Source, Spectra, dataset_spectra
from dopplerkit.processing.settings import Portion, RaySettings
from dopplerkit.processing.units import in_linear_units
from dopplerkit.profile.loading import load_profile
from dopplerkit.profile.schema import Profile
from dopplerkit.times import is_name_pattern, time_in_name

STATED = ("sample_type", "sample_rate_hz", "zero_level")  # what a file may say of its digitizer
AIMING = ("beam", "azimuth", "elevation", "sweep", "beam_number")


@dataclass(frozen=True)
class Capture:
    source: Samples | Spectra
    origin: object
    profile: Profile
    start_time: np.datetime64 | None  # None if neither the user nor the file tells

    @property
    def rays(self) -> int | None:
        """How many whole rays there are; None if only reading them all would tell."""
        if isinstance(self.source, Spectra) or self.source.count is None:
            return self.source.count
        if self.profile.records.is_tagged:  # lost rays count too
            return None
        return self.source.count // self.profile.ray_length


@contextmanager
def open_capture(settings: RaySettings, portion: Portion) -> Iterator[Capture | xr.Dataset]:
    """Where no moments are asked for, rays without spectra come as they are."""
    origin = portion.path
    with ExitStack() as stack:
        if isinstance(origin, Path):
            source = stack.enter_context(open_source(origin, settings.options))
        else:
            source = memory_source(portion.input, origin, settings.options)
        if isinstance(source, xr.Dataset) and not settings.moments and _are_bare_rays(source):
            yield source
            return
        with blaming(origin):
            capture = _capture_of(source, origin, settings)
        yield capture


def _are_bare_rays(dataset: xr.Dataset) -> bool:
    is_rays = dataset.attrs.get("kind", "rays") == "rays" and dataset.sizes.get("time", 0) > 0
    is_timed = is_rays and dataset["time"].dtype.kind == "M"
    return is_timed and "radial_velocity" in dataset and "spectrum" not in dataset


def _capture_of(source: Source, origin: object, settings: RaySettings) -> Capture:
    if isinstance(source, Samples):
        profile = _for_samples(source, origin, settings)
        if profile.spectrum.units == "dB":
            raise InputError(
                f"{origin}: holds samples, but spectrum.units = 'dB' applies only to stored spectra"
            )
        return Capture(source, origin, profile, _start(source.start_time, origin, settings))
    if isinstance(source, Spectra):
        profile = _for_spectra(source, origin, settings)
    else:
        source, profile = _for_dataset(source, origin, settings)
    if source.shape != profile.spectrum_shape:
        keys = "spectrum.fft_size" + " and gates.count" * (len(source.shape) > 1)
        raise InputError(
            f"{origin}: its spectra have {_in_words(source.shape)}, "
            f"but the profile gives {_in_words(profile.spectrum_shape)}; check {keys}"
        )
    source = in_linear_units(source, profile, origin)
    if profile.spectrum.units == "dB":
        profile = load_profile(profile, {"spectrum.units": "linear"})
    start = _start(None, origin, settings)
    if start is not None and source.guessed_start is not None:
        source, start = source.starting_at(start), None
    return Capture(source, origin, profile, start)


def _for_samples(samples: Samples, origin: object, settings: RaySettings) -> Profile:
    given = samples.records.profile if samples.records else _given(origin, settings)
    profile = _as_stated(given, samples, origin, settings)
    if samples.records or profile.records.is_plain:
        return profile
    # The file's own format has set its channels apart, and its reader has picked one.
    own, reference = profile.digitizer, profile.reference
    if reference and reference.channel not in (None, own.channel):
        raise InputError(
            f"{origin}: only one channel is read from this format, but reference.channel names a "
            f"second one; give the digitizer's raw binary file instead"
        )
    if own.tag_nbytes or own.packing == "packed":
        warn(f"{origin}: holds plain samples, so the profile's headers or packing are not used")
    return profile.of_one_channel(reference=True)


def _as_stated(given: Profile, samples: Samples, origin: object, settings: RaySettings) -> Profile:
    """What the file states goes before the profile, and ``--set`` before both."""
    stated = {key: value for key in STATED if (value := getattr(samples, key)) is not None}
    if all(own == getattr(given.digitizer, key) for key, own in stated.items()):
        return given
    profile = _changed(given, {f"digitizer.{key}": stated[key] for key in stated}, origin)
    profile = _changed(profile, settings.overrides, origin)
    if samples.sample_type:  # the pieces are of that type, whatever anyone says
        profile = _changed(profile, {"digitizer.sample_type": samples.sample_type}, origin)
    for key, own in stated.items():
        theirs, used = getattr(given.digitizer, key), getattr(profile.digitizer, key)
        if own != theirs and isinstance(origin, Path):
            warn(f"{origin}: its {key} is {own}, but the profile's is {theirs}; {used} is used")
    return profile


def _for_spectra(spectra: Spectra, origin: object, settings: RaySettings) -> Profile:
    """A file's own profile sets the velocities. The user's may add how to aim and estimate."""
    if spectra.profile is None:
        return _given(origin, settings)
    profile, given = spectra.profile, settings.options.profile
    if given is not None:
        if not _same_velocities(given, profile):
            warn(f"{origin}: its bins have other velocities than the profile's; its own are used")
        sections = {name: getattr(given, name) for name in ("moments", "cleaning", "scan", "mount")}
        profile = profile.model_copy(update=sections)
    return _changed(profile, settings.overrides, origin)


def _for_dataset(
    rays: xr.Dataset, origin: object, settings: RaySettings
) -> tuple[Spectra, Profile]:
    """Rays are processed anew by the profile that made them, unless the user gives another."""
    if (kind := rays.attrs.get("kind", "rays")) != "rays":
        raise InputError(f"{origin}: is of the kind '{kind}', and holds no samples or rays")
    if "spectrum" not in rays or rays["spectrum"].dims[0] != "time":
        raise InputError(
            f"{origin}: has no samples and no spectrum(time[, range], bin) to process; "
            f"radial velocities go straight into 'wind', 'plot' and 'convert'"
        )
    own = profile_of(rays)
    if own is None or settings.options.profile:
        profile = _given(origin, settings)
    else:
        profile = _changed(own, settings.overrides, origin)
    if own is not None:
        if profile.scan and (own.scan, own.mount) != (profile.scan, profile.mount):
            focus = () if own.gates else ("range",)
            rays = rays.drop_vars([*AIMING, *focus], errors="ignore")
            rays.attrs = {name: value for name, value in rays.attrs.items() if name != "frame"}
        if own.gates and not np.array_equal(own.ranges, profile.ranges):  # type: ignore[arg-type]
            rays = rays.drop_vars("range", errors="ignore")
    return dataset_spectra(rays), profile


def _given(origin: object, settings: RaySettings) -> Profile:
    if settings.options.profile is None:
        raise InputError(f"{origin}: does not describe its instrument; give --profile")
    return settings.options.profile


def _changed(profile: Profile, changes: Any, origin: object) -> Profile:
    try:
        return load_profile(profile, changes)
    except ProfileError as error:
        raise ProfileError(
            f"{origin}: with the settings that this file states, the {error}"
        ) from error


def _start(
    stated: np.datetime64 | None, origin: object, settings: RaySettings
) -> np.datetime64 | None:
    given = settings.start_time
    if is_name_pattern(given):
        given = time_in_name(Path(str(origin)), given)
    if given is None:
        return stated
    if stated is not None and stated != given:
        when = np.datetime_as_string(stated, "ms", "UTC")
        warn(f"{origin}: states that it starts at {when}, but --start-time is used")
    return given


def _same_velocities(one: Profile, other: Profile) -> bool:
    return one.bins == other.bins and np.allclose(one.velocity, other.velocity)


def _in_words(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} gates of " * (len(shape) - 1) + f"{shape[-1]} bins"
