"""A pulsed lidar's gates, along the beam."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.datasets import is_wind
from dopplerkit.errors import InputError
from dopplerkit.plots import floors, meshes, picking, style
from dopplerkit.plots.scales import power_scale
from dopplerkit.plots.spectra import mark_estimates, need_spectra

FEWEST_FOR_SHARE = 20  # rays


def range_velocity(rays: xr.Dataset, ax: Axes | None = None, *, ray: int = 0) -> Axes:
    """Draw the spectra of one ray's gates, in dB above the noise, with the radial velocities.

    Parameters
    ----------
    rays : xarray.Dataset
        Rays with gates and spectra.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    ray : int, default 0
        The ray to show, counted from 0. The last is -1.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> made = dk.simulate("windcube-200s", stage="spectra", duration="1s")
    >>> ax = plots.range_velocity(dk.process(made, spectra=True))
    """
    need_spectra(rays)
    _need_gates(rays)
    one = picking.one_ray(rays, ray)
    ax, power = style.axes(ax), floors.decibels(one)
    look = power_scale(power).look()
    image = meshes.mesh(ax, one["range"].values, one["velocity"].values, power, **look)
    style.colorbar(ax, image, floors.OVER_FLOOR)
    mark_estimates(ax, one["range"].values, one)
    ax.set(xlabel="Range (m)", ylabel=style.label(one["velocity"], "Radial velocity"))
    style.title(ax, "Spectra along the beam", picking.joined(f"ray {ray}", picking.when(one)))
    return ax


def snr_range(rays: xr.Dataset, ax: Axes | None = None, *, ray: int | None = None) -> Axes:
    """Draw the median SNR against range, a band that holds 80% of it, and the availability.

    Parameters
    ----------
    rays : xarray.Dataset
        Rays with gates.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    ray : int, optional
        Draw this ray alone, counted from 0.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> made = dk.simulate("windcube-200s", stage="spectra", duration="1s")
    >>> ax = plots.snr_range(dk.process(made))
    """
    picking.need(rays, "this picture", "snr", "radial_velocity")
    _need_gates(rays)
    rays = rays.drop_dims("bin", errors="ignore")
    rays = picking.thinned(rays) if ray is None else picking.one_ray(rays, ray)
    distance = rays["range"].values
    snr = rays["snr"].transpose(..., "range").values.reshape(-1, len(distance))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # gates with no signal
        low, middle, high = np.nanpercentile(snr, [10, 50, 90], axis=0)
    ax = style.axes(ax)
    ax.plot(distance, middle, ".-", color=style.BLUE, markersize=3.5, linewidth=1.2)
    ax.set_xlabel("Range (m)")
    ax.set_ylabel(style.label(rays["snr"]), color=style.BLUE)
    which = f"ray {ray}" if ray is not None else f"median and 80% band of {len(snr):,} rays"
    style.title(ax, "SNR against range", picking.joined(which, picking.when(rays)))
    ax.fill_between(distance, low, high, color=style.BLUE, alpha=0.2, linewidth=0)
    if len(snr) >= FEWEST_FOR_SHARE:
        share = is_wind(rays).transpose(..., "range").values.reshape(snr.shape).mean(axis=0)
        right = ax.twinx()
        right.plot(distance, 100 * share, color=style.ORANGE, linewidth=1)
        right.set(ylim=(-3, 103), frame_on=False)
        right.tick_params(color=style.MUTED, labelsize=9, length=3)
        right.set_ylabel("Availability (%)", color=style.ORANGE)
    return ax


def _need_gates(rays: xr.Dataset) -> None:
    if "range" not in rays.dims:
        raise InputError("this picture needs rays with range gates")
