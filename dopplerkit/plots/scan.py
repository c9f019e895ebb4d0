"""A profile's scan: where its beams point, and where it measures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dopplerkit.errors import InputError
from dopplerkit.plots import style
from dopplerkit.profile.frames import beam_angles
from dopplerkit.profile.pointing import Pointing, mounted, point_rays
from dopplerkit.profile.schema import Profile

MOST_RAYS, MOST_PLACES = 5000, 30_000  # more would only hide one another
MOST_NUMBERED = 12
TRACE_POINTS = 4000


def scan_figure(profile: Profile, name: str) -> Figure:
    """One whole pattern, at every focus."""
    if (scan := profile.scan) is None:
        raise InputError(f"profile {name} has no [scan] to draw")
    count = scan.cycle_rays(profile.ray_period) * len(scan.focus_m or [None])
    index = np.arange(0, count, -(-count // MOST_RAYS))
    rays = point_rays(profile, index)
    assert rays is not None
    figure = style.blank_figure((10.0, 4.6))
    left, right = (style.axes(ax) for ax in figure.subplots(1, 2))
    _beams(left, profile, rays, index * profile.ray_period)
    style.title(left, name, f"{count:,} rays in {count * profile.ray_period:,.4g} s")
    _places(right, profile, rays)
    return figure


def _beams(ax: Axes, profile: Profile, rays: Pointing, seconds: np.ndarray) -> None:
    assert rays.azimuth is not None
    assert rays.elevation is not None
    azimuth, elevation = rays.azimuth.round(9), rays.elevation.round(9)
    if rays.beam_number is None:
        _trace(ax, profile)
    elif rays.beam_number.max() < MOST_NUMBERED:
        for number, ray in zip(*np.unique(rays.beam_number, return_index=True), strict=True):
            place = azimuth[ray], elevation[ray]
            ax.annotate(str(number), place, (7, 5), textcoords="offset points", color=style.INK)
    size = np.clip(3000 / len(seconds), 6, 60)
    dots = ax.scatter(azimuth, elevation, size, seconds, cmap=style.SEQUENTIAL, linewidths=0)
    style.colorbar(ax, dots, "Time (s)")
    ax.set(xlabel="Azimuth (°)", ylabel="Elevation (°)")
    ax.margins(0.1)
    if rays.frame == "turbine":
        ax.set_aspect("equal", "datalim")


def _trace(ax: Axes, profile: Profile) -> None:
    """The path of a beam that never rests, between its rays too."""
    scan = profile.scan
    assert scan is not None
    if scan.frame == "earth":  # the azimuth jumps at north and overhead
        return
    seconds = np.linspace(0, scan.cycle_rays(profile.ray_period) * profile.ray_period, TRACE_POINTS)
    beam = mounted(
        profile, scan.aim(np.arange(TRACE_POINTS), seconds).beam, seconds, {}, scan.frame
    )
    ax.plot(*beam_angles(beam, scan.frame), color=style.NO_DATA, linewidth=0.7, zorder=0.9)


def _places(ax: Axes, profile: Profile, rays: Pointing) -> None:
    """From above, or from the side if that shows more."""
    assert rays.beam is not None
    if profile.ranges is not None:
        ranges = profile.ranges[None]
    elif rays.focus is not None:
        ranges = rays.focus[:, None]
    else:
        ax.remove()
        return
    step = -(-len(rays.beam) * ranges.shape[1] // MOST_PLACES)
    ranges = ranges[:, ::step]
    origin = np.array(profile.mount.position_m)
    places = (origin + rays.beam[:, None] * ranges[..., None]).reshape(-1, 3)
    spans = np.ptp(places, axis=0).round(6)
    from_side = rays.frame == "earth" and spans[2] > spans[:2].max() / 2
    across, up = (int(spans[:2].argmax()), 2) if from_side else (0, 1)
    size = np.clip(2000 / len(places), 0.6, 20)
    ax.scatter(places[:, across], places[:, up], size, color=style.BLUE, linewidths=0)
    ax.plot(origin[across], origin[up], "^", color=style.ORANGE, label="Lidar")
    names = ("East", "North", "Up") if rays.frame == "earth" else ("Downwind, x", "y", "z")
    ax.set(xlabel=f"{names[across]} (m)", ylabel=f"{names[up]} (m)")
    ax.set_aspect("equal", "datalim")
    style.title(ax, "Where it measures", "from the side" if from_side else "from above")
    style.legend(ax)
