"""Stored spectra to rays that keep what the file says of time, beam and the maker's values."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.datasets import RAY_VARIABLES, describe
from dopplerkit.engine.clock import RayClock
from dopplerkit.engine.engine import Engine
from dopplerkit.engine.moments import OUTPUTS, Moments
from dopplerkit.engine.records.correction import referenced
from dopplerkit.errors import warn
from dopplerkit.formats.motion import without_motion
from dopplerkit.formats.rays import ray_dataset
from dopplerkit.processing.background_choice import background_of
from dopplerkit.processing.capture import Capture
from dopplerkit.processing.settings import RaySettings
from dopplerkit.profile.frames import FRAMES, beam_vectors
from dopplerkit.profile.measured import CLOCKS, MOTION, PointingTable
from dopplerkit.quality import Quality

# What a spectrum does not show, and so can't be found again.
KEPT_FLAGS = np.uint16(Quality.CLIPPED | Quality.GAP | Quality.REJECTED | Quality.NO_REFERENCE)
PULSES = ("reference_offset", "reference_broadening")
ESTIMATED = {output.variable for output in OUTPUTS.values()} - {"quality", *PULSES}
REMADE = {*ESTIMATED, *PULSES, "quality", "time", "spectrum", "velocity", "background"}
ANGLES = {"azimuth", "elevation"}
NOT_CARRIED = ("history", "title", "skipped_files", "velocity_sign")


def stored_rays(
    pieces: Iterable[xr.Dataset],
    capture: Capture,
    settings: RaySettings,
    table: PointingTable | None,
    first_ray: int,
    start_time: np.datetime64,
) -> Iterator[xr.Dataset]:
    """A dataset of rays for each piece of spectra."""
    profile, ray = capture.profile, first_ray
    with settings.engine(profile) if settings.moments else nullcontext() as engine:
        for piece in pieces:
            if ray == first_ray:
                _warn_of_disagreements(piece, capture)
                has_own = "background" in piece.variables
                given = background_of(settings, capture, has_own=has_own) if engine else None
            index = np.arange(ray, ray := ray + piece.sizes["time"])
            if is_timed(piece):
                time = piece["time"].values.astype("M8[ns]")
            else:
                time = RayClock(profile, start_time).times(index)
            moments = _moments(piece, engine, given)
            moments = replace(
                moments,
                quality=moments.quality | _stored_flags(piece),
                index=index,
                time=time,
                spectra=np.asarray(piece["spectrum"], np.float32) if settings.spectra else None,
            )
            rays = ray_dataset(_with_pulses(moments, piece), profile, table)
            rays = _with_own(rays, piece, table)
            if "platform_velocity" in piece.variables.keys() - _measured(table):
                rays = without_motion(rays)  # the spectra's bins have kept it
            if settings.spectra and "background" in piece.variables:  # by ray: files differ in it
                background = piece.variables["background"]
                rays["background"] = background.set_dims({"time": len(index), **background.sizes})
            yield rays if engine else rays.drop_vars(ESTIMATED, errors="ignore")


def is_timed(piece: xr.Dataset) -> bool:
    return "time" in piece.variables and piece["time"].dtype.kind == "M"


def _warn_of_disagreements(piece: xr.Dataset, capture: Capture) -> None:
    if is_timed(piece) and capture.start_time is not None:
        warn(f"{capture.origin}: has a time for each ray, so --start-time is not used")
    if capture.profile.reference and PULSES[0] not in piece.variables:
        warn(
            f"{capture.origin}: holds no measurements of the outgoing pulses, "
            f"so the profile's [reference] is not used"
        )
    velocity = piece.variables.get("velocity")
    if velocity is None or velocity.dims != ("bin",) or velocity.dtype.kind not in "iuf":
        return
    own, ours = velocity.values, capture.profile.velocity
    if not np.allclose(own, ours, rtol=0, atol=abs(ours[1] - ours[0]) / 100):
        warn(
            f"{capture.origin}: its bins run from {own[0]:.4g} to {own[-1]:.4g} m/s, but "
            f"the profile's from {ours[0]:.4g} to {ours[-1]:.4g}; the profile's are used"
        )


def _moments(piece: xr.Dataset, engine: Engine | None, background: Any) -> Moments:
    spectrum = piece.variables["spectrum"]
    if engine is None:
        blank: Any = np.zeros(spectrum.shape[:-1], np.uint16)
        return Moments(**dict.fromkeys([*OUTPUTS, "index", "time"], blank))
    if background is None and "background" in piece.variables:
        own = piece.variables["background"]
        sizes = {d: n for d, n in spectrum.sizes.items() if d != "time" or d in own.dims}
        background = own.set_dims(sizes).values
    return engine.moments(spectrum.values, background)


def _with_pulses(moments: Moments, piece: xr.Dataset) -> Moments:
    """Spectra are stored as they were measured, with what the reference gate saw beside them."""
    if not all(name in piece.variables for name in PULSES):
        return replace(moments, reference_offset=None, reference_broadening=None)
    offset, broadening = (piece[name].values for name in PULSES)
    return referenced(moments, offset, broadening, moments.quality)


def _stored_flags(piece: xr.Dataset) -> NDArray[np.uint16] | np.uint16:
    flags = piece.variables.get("quality")
    if flags is None or not flags.attrs.get("flag_meanings", "").startswith("no_signal"):
        return np.uint16(0)  # another maker's bits mean other things
    return flags.values.astype(np.uint16) & KEPT_FLAGS


def _with_own(rays: xr.Dataset, piece: xr.Dataset, table: PointingTable | None) -> xr.Dataset:
    """The file's beams go before the profile's model, and a table's before both."""
    dropped = REMADE | _measured(table)
    own = {n: v for n, v in piece.variables.items() if n not in dropped and "bin" not in v.dims}
    attrs = {name: value for name, value in piece.attrs.items() if name not in NOT_CARRIED}
    if not own and not attrs:
        return rays
    if own.keys() >= ANGLES:
        rays = rays.drop_vars(["beam", "beam_number"], errors="ignore")
        attrs = rays.attrs | attrs | {"profile": rays.attrs["profile"]}
    else:
        attrs |= rays.attrs
    coords = {name: own.pop(name) for name in list(own) if name in piece.coords or name == "range"}
    rays = rays.assign(own).assign_coords(coords).drop_encoding().assign_attrs(attrs)
    if "beam" not in rays and rays.variables.keys() >= ANGLES and attrs.get("frame") in FRAMES:
        beam = beam_vectors(rays["azimuth"].values, rays["elevation"].values, attrs["frame"])
        rays["beam"] = ("time", "xyz"), beam
    return describe(rays, "rays", RAY_VARIABLES)


def _measured(table: PointingTable | None) -> set[str]:
    """The variables that a table takes the place of."""
    columns = table.columns.keys() - set(CLOCKS) if table else set()
    replaced = {"beam", "beam_number", *ANGLES} if columns - {"focus", *MOTION} else set()
    if columns & set(MOTION):
        replaced.add("platform_velocity")
    return replaced | {"range"} if "focus" in columns else replaced
