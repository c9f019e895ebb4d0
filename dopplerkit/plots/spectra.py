"""Doppler spectra, with what the estimators made of them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.errors import InputError
from dopplerkit.plots import picking, style
from dopplerkit.quality import Quality

ESTIMATES = {"peak": ":", "median": "--", "centroid": "-"}


def spectrogram(rays: xr.Dataset, ax: Axes | None = None, *, range: float | None = None) -> Axes:
    """Spectra against time, in dB over each one's floor, under the radial velocity.

    Of a pulsed lidar's gates, the one nearest to ``range`` is shown, or else the strongest.
    """
    rays = picking.thinned(_one_gate(rays, range)).compute()
    ax = style.axes(ax)
    time, power = picking.time_coordinate(ax, rays), rays["spectrum"].transpose("time", ...).values
    floor = rays["noise"].values if "noise" in rays else np.median(power, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = 10 * np.log10(np.where(power > 0, power / floor[:, None], np.nan))
    top = max(1, np.nanpercentile(decibels, 99.8)) if np.isfinite(decibels).any() else 1
    look = {"cmap": "magma", "vmin": min(0, -top / 20), "vmax": top}
    image = picking.mesh(ax, time, rays["velocity"].values, decibels, **look)
    style.colorbar(ax, image, "Power over the noise floor (dB)")
    if "radial_velocity" in rays:
        velocity = picking.shown(rays, "radial_velocity")
        ax.plot(
            time, velocity, ".", color=style.SKY, markersize=2.8, mew=0, label="radial velocity"
        )
        style.legend(ax, markerscale=4, loc="lower right")
    ax.set_ylabel(style.label(rays["velocity"], "Radial velocity"))
    style.title(ax, "Doppler spectra", picking.joined(picking.when(rays), picking.place(rays)))
    return ax


def spectrum(
    rays: xr.Dataset, ax: Axes | None = None, *, ray: int = 0, range: float | None = None
) -> Axes:
    """One ray's spectrum, with its floor, its line, and the three estimates."""
    rays = _one_gate(rays, range)
    one = rays.isel(time=picking.numbered("ray", ray, rays.sizes["time"])).compute()
    ax = style.axes(ax)
    velocity, power = one["velocity"].values, one["spectrum"].where(one["spectrum"] > 0).values
    ax.plot(velocity, power, color=style.INK, linewidth=1, drawstyle="steps-mid")
    facts = [f"ray {ray}", picking.place(one)]
    if "noise" in one:
        ax.axhline(floor := float(one["noise"]), color=style.MUTED, linewidth=0.8, label="floor")
        centre, width = float(one["velocity_centroid"]), float(one["spectral_width"])
        line = np.abs(velocity - centre) <= 3 * width
        shade = ax.fill_between(velocity, floor, power, line, step="mid", label="line, ±3 widths")
        shade.set(color=style.BLUE, alpha=0.25, linewidth=0)
        for (name, dashes), color in zip(ESTIMATES.items(), style.PALETTE[1:], strict=False):
            if np.isfinite(value := float(one[f"velocity_{name}"])):
                ax.axvline(value, ls=dashes, color=color, lw=1, label=f"{name} {value:.2f} m/s")
        facts += [f"SNR {float(one['snr']):.1f} dB"] if np.isfinite(one["snr"]) else []
        facts += [str(flag.name).lower().replace("_", " ") for flag in Quality(int(one["quality"]))]
    ax.set_xlabel(style.label(one["velocity"], "Radial velocity"))
    ax.set_ylabel(style.label(one["spectrum"], "Power density"))
    style.legend(ax)
    style.title(ax, "Doppler spectrum", picking.joined(*facts))
    return ax


def background(dataset: xr.Dataset, ax: Axes | None = None) -> Axes:
    """An instrument's noise by gate, with a line for each time that it was recorded."""
    ax, level = style.axes(ax), picking.shown(dataset, "background")
    ax.plot(level.transpose("gate", ...).values, linewidth=0.9)
    ax.set(xlabel="Gate", ylabel=style.label(level))
    style.title(ax, "Background", picking.when(dataset) if "time" in dataset else "")
    return ax


def _one_gate(rays: xr.Dataset, distance: float | None) -> xr.Dataset:
    if "spectrum" not in rays or "cell" in rays.dims:
        raise InputError(
            "this picture needs the spectra of rays: give 'process' the flag --spectra"
        )
    picking.need(rays, "a picture of spectra", "time", "velocity")
    return picking.at_range(rays, distance)
