"""Where each ray looks: the scan, the mount, and what was measured, put together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dopplerkit.profile.frames import beam_angles, beam_vectors, from_scanner, turn
from dopplerkit.profile.measured import Columns, PointingTable
from dopplerkit.profile.schema import Profile


class Pointing(NamedTuple):
    """One value a ray, or None where neither the profile nor a table tells."""

    frame: str | None = None
    beam: NDArray[np.float64] | None = None  # (ray, xyz)
    azimuth: NDArray[np.float64] | None = None
    elevation: NDArray[np.float64] | None = None
    focus: NDArray[np.float64] | None = None  # metres; CW only
    sweep: NDArray[np.int64] | None = None
    beam_number: NDArray[np.int64] | None = None  # from 0; None if the beam never rests
    time: NDArray[Any] | None = None  # only if measured


def point_rays(
    profile: Profile,
    index: ArrayLike,
    table: PointingTable | None = None,
    *,
    time: NDArray[Any] | None = None,
) -> Pointing | None:
    """The pointing of the rays with these numbers; None if there is no scan and no table.

    ``time`` is the rays' time so far (datetime64[ns]), which only a table needs.
    """
    scan = profile.scan
    if scan is None and table is None:
        return None
    index = np.atleast_1d(np.asarray(index, np.int64))
    measured = table.at(index, profile.ray_seconds(index), time) if table else {}
    seconds, measured_time = _clock(profile, index, table, measured, time)

    frame: str | None = profile.frame
    beam = sweep = number = focus = None
    if scan:
        beam, sweep, number = scan.aim(index, seconds)
        if scan.focus_m:
            focus = np.take(scan.focus_m, sweep // scan.cycle_sweeps % len(scan.focus_m))
    if "focus" in measured and not profile.pulse:
        focus = measured["focus"]

    azimuth = elevation = None
    if "azimuth" in measured:
        azimuth, elevation = measured["azimuth"], measured["elevation"]
        beam = beam_vectors(azimuth, elevation, frame) if frame else None
        number = None  # measured beams need not come in the order of the model's
    elif "beam_up" in measured or beam is not None:
        frame = frame or "turbine"
        if "beam_up" in measured:
            beam, number = _across(measured["beam_right"], measured["beam_up"], frame), None
        assert beam is not None
        beam = mounted(profile, beam, seconds, measured, frame)
        azimuth, elevation = beam_angles(beam, frame)
    return Pointing(frame, beam, azimuth, elevation, focus, sweep, number, measured_time)


def _clock(
    profile: Profile,
    index: NDArray[np.int64],
    table: PointingTable | None,
    measured: Columns,
    time: NDArray[Any] | None,
) -> tuple[NDArray[np.float64], NDArray[Any] | None]:
    """Seconds since the first ray, which drive prisms and spinner; and any measured times."""
    if table and "time" in measured:
        since = measured["time"] - table.columns["time"][0]
        return since / np.timedelta64(1, "s"), measured["time"]
    if table and "seconds" in measured:
        late = np.rint((measured["seconds"] - profile.ray_seconds(index)) * 1e9).astype("m8[ns]")
        since = measured["seconds"] - table.columns["seconds"][0]
        return since, None if time is None else time + late
    return index.astype(np.float64) * profile.ray_period, None


def _across(right: NDArray[np.float64], up: NDArray[np.float64], frame: str) -> NDArray[np.float64]:
    along = np.sqrt(np.maximum(1 - right**2 - up**2, 0))
    # A scanner on the ground is drawn like a map: north is up, and east is to the right.
    across = (up, right) if frame == "earth" else (right, up)
    return from_scanner(np.stack([along, *across], axis=-1), frame)


def mounted(
    profile: Profile,
    beam: NDArray[np.float64],
    seconds: NDArray[np.float64],
    measured: Columns,
    frame: str,
) -> NDArray[np.float64]:
    """Measured angles add to the mount's fixed ones; a measured roll replaces ``roll_rpm``."""
    mount = profile.mount
    roll = mount.roll_deg + measured.get("roll", 6 * mount.roll_rpm * seconds)
    tilt = mount.tilt_deg + measured.get("tilt", 0)
    yaw = mount.yaw_deg + measured.get("yaw", 0)
    return turn(beam, roll, tilt, yaw, frame)
