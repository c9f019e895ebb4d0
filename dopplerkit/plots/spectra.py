"""Doppler spectra, with what the estimators made of them."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from dopplerkit.errors import InputError
from dopplerkit.plots import floors, meshes, picking, style
from dopplerkit.plots.flags import raised_flags
from dopplerkit.plots.scales import Scale, power_scale

# Each estimate's variable, with its name, colour and dashes.
ESTIMATES = {
    "velocity_peak": ("peak", style.ORANGE, "dotted"),
    "velocity_median": ("median", style.GREEN, "dashed"),
    "velocity_centroid": ("centroid", style.PINK, "solid"),
    "velocity_fit": ("fit", style.BLUE, "dashdot"),
    "radial_velocity_2": ("second line", style.AMBER, "dashed"),
}
LINE_WIDTHS = 3


def spectrogram(rays: xr.Dataset, ax: Axes | None = None, *, range: float | None = None) -> Axes:
    """Draw spectra against time, in dB above the noise, with the radial velocity.

    Parameters
    ----------
    rays : xarray.Dataset
        Rays with spectra.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    range : float, optional
        Show the gate or the focus nearest to this, in metres. By default, the strongest gate.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> made = dk.simulate("spinnerlidar", stage="spectra", duration="0.2s")
    >>> ax = plots.spectrogram(dk.process(made, spectra=True))
    """
    need_spectra(rays)
    rays = picking.thinned(picking.at_range(rays, range)).compute()
    ax, power = style.axes(ax), floors.decibels(rays)
    time = meshes.time_coordinate(ax, rays)
    image = meshes.mesh(ax, time, rays["velocity"].values, power, **power_scale(power).look())
    style.colorbar(ax, image, floors.OVER_FLOOR)
    mark_estimates(ax, time, rays)
    ax.set_ylabel(style.label(rays["velocity"], "Radial velocity"))
    style.title(ax, "Doppler spectra", picking.joined(picking.when(rays), picking.place(rays)))
    return ax


def spectrum(
    rays: xr.Dataset, ax: Axes | None = None, *, ray: int = 0, range: float | None = None
) -> Axes:
    """Draw one ray's spectrum, with its noise floor, its line and the estimates of its velocity.

    Parameters
    ----------
    rays : xarray.Dataset
        Rays with spectra.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    ray : int, default 0
        The ray to show, counted from 0. The last is -1.
    range : float, optional
        Show the gate or the focus nearest to this, in metres. By default, the strongest gate.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> made = dk.simulate("spinnerlidar", stage="spectra", duration="0.2s")
    >>> ax = plots.spectrum(dk.process(made, spectra=True), ray=3)
    """
    need_spectra(rays)
    rays = picking.at_focus(rays, range)
    one = picking.one_ray(rays, ray)
    one = one.assign(floor=floors.floor_of(one)).isel(picking.gate_at(rays, range))
    ax = style.axes(ax)
    velocity, power = one["velocity"].values, one["spectrum"].where(one["spectrum"] > 0).values
    ax.plot(velocity, power, color=style.INK, linewidth=1, drawstyle="steps-mid")
    floor = one["floor"].values
    ax.plot(velocity, floor, color=style.MUTED, linewidth=0.8, label="floor")
    if (line := in_line(one)).any():
        label = f"line, ±{LINE_WIDTHS} widths"
        shade = ax.fill_between(velocity, floor, power, line, step="mid", label=label)
        shade.set(color=style.BLUE, alpha=0.25, linewidth=0)
    for variable, value in estimates(one).items():
        name, color, dashes = ESTIMATES[variable]
        ax.axvline(value, ls=dashes, color=color, lw=1, label=f"{name} {value:.2f} m/s")
    if np.isfinite(error := number(one, "radial_velocity_error")):
        middle, label = number(one, "radial_velocity"), f"error ±{error:.2g} m/s"
        ax.axvspan(middle - error, middle + error, color=style.AMBER, alpha=0.5, lw=0, label=label)
    facts = [f"ray {ray}", picking.place(one)]
    facts += [f"SNR {snr:.1f} dB"] if np.isfinite(snr := number(one, "snr")) else []
    ax.set_xlabel(style.label(one["velocity"], "Radial velocity"))
    ax.set_ylabel(style.label(one["spectrum"], "Power density"))
    style.legend(ax)
    style.title(ax, "Doppler spectrum", picking.joined(*facts, *raised_flags(one)))
    return ax


def ensemble_spectra(
    ensembles: xr.Dataset, ax: Axes | None = None, *, period: int = 0, range: float | None = None
) -> Axes:
    """Draw the mean spectra of one period: a line for each beam, or a column for each cell.

    Parameters
    ----------
    ensembles : xarray.Dataset
        A result of `dopplerkit.ensemble` for samples or spectra.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    period : int, default 0
        The period to show, counted from 0. The last is -1.
    range : float, optional
        Show the gate or the focus nearest to this, in metres. By default, the strongest gate.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> from dopplerkit import plots
    >>> made = dk.simulate("nacelle-4-beam", stage="spectra", duration="2min")
    >>> ax = plots.ensemble_spectra(dk.ensemble(made, clean=False))
    """
    if "spectrum" not in ensembles or "cell" not in ensembles.dims:
        raise InputError("this picture needs the result of 'ensemble' for samples or spectra")
    one = picking.at_range(picking.one_period(ensembles, period), range).isel(time=0).compute()
    ax, velocity, density = style.axes(ax), one["velocity"].values, one["spectrum"].values
    has_rays = np.isfinite(density).any(axis=1)
    strong = velocity[(density > np.nanmax(density, initial=0) / 200).any(axis=0)]
    limits = (strong.min() - 2, strong.max() + 2) if strong.size else None
    labels = style.label(one["velocity"], "Radial velocity"), "Share of the power for each m/s"
    if len(density) <= len(style.PALETTE):
        names = picking.cell_names(one)
        for cell in np.flatnonzero(has_rays):
            ax.plot(velocity, density[cell], linewidth=1.2, label=names[cell])
        ax.set(xlabel=labels[0], ylabel=labels[1], xlim=limits)
        style.legend_beside(ax)
    else:
        top = float(np.percentile(np.nanmax(density[has_rays], axis=1), 90)) if strong.size else 1
        cells, look = np.arange(len(density)), Scale("power", 0, top).look()
        style.colorbar(ax, meshes.mesh(ax, cells, velocity, density, **look), labels[1])
        ax.set(xlabel="Cells, in the order of their numbers", ylabel=labels[0], ylim=limits)
    style.title(ax, "Ensemble spectra", picking.joined(picking.when(one), picking.place(one)))
    return ax


def background(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """An instrument's noise by gate, with a line for each time that it was recorded."""
    ax, level = style.axes(ax), picking.shown(dataset, "background")
    ax.plot(level.transpose("gate", ...).values, linewidth=0.9)
    ax.set(xlabel="Gate", ylabel=style.label(level))
    style.title(ax, "Background", picking.when(dataset) if "time" in dataset else "")
    return ax


def need_spectra(rays: xr.Dataset) -> None:
    if "cell" in rays.dims:
        raise InputError("this picture needs rays; for an ensemble, use --picture ensemble-spectra")
    if "spectrum" not in rays:
        raise InputError(
            "this picture needs the spectra of rays: give 'process' the flag --spectra"
        )
    picking.need(rays, "a picture of spectra", "time", "velocity")


def mark_estimates(ax: Axes, x: NDArray[Any], rays: xr.Dataset) -> None:
    """The radial velocities, over a picture of their spectra."""
    if "radial_velocity" in rays:
        velocity = picking.shown(rays, "radial_velocity")
        ax.plot(x, velocity, ".", color=style.SKY, markersize=2.8, mew=0, label="radial velocity")
        style.legend(ax, markerscale=4, loc="lower right")


def number(one: xr.Dataset, name: str) -> float:
    """A value of one ray at one gate; NaN if the dataset has none."""
    return float(one[name]) if name in one and not one[name].ndim else np.nan


def estimates(one: xr.Dataset) -> dict[str, float]:
    """Those of ``ESTIMATES`` that one spectrum has."""
    return {name: value for name in ESTIMATES if np.isfinite(value := number(one, name))}


def in_line(one: xr.Dataset) -> NDArray[np.bool_]:
    """The bins round one spectrum's centroid."""
    centre, width = number(one, "velocity_centroid"), number(one, "spectral_width")
    return np.abs(one["velocity"].values - centre) <= LINE_WIDTHS * width
