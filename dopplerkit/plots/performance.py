"""Pictures of a power curve and of a calibration."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.performance.plausibility import BETZ
from dopplerkit.plots import style

MOST_DOTS = 30_000  # more only darken the cloud


def power_curve(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The scatter and the binned curve, with Cp on a second scale."""
    ax = binned_power(curve, ax)
    twin = ax.twinx()
    (line,) = twin.plot(*_coefficients(curve), color=style.GREEN, linewidth=1.2, marker=".")
    twin.spines[["top", "left", "bottom"]].set_visible(False)
    twin.spines["right"].set(color=style.MUTED, linewidth=0.7)
    twin.tick_params(color=style.MUTED, labelcolor=style.GREEN, labelsize=9, length=3, width=0.7)
    twin.set_ylabel("Power coefficient", color=style.GREEN)
    low, high = ax.get_ylim()
    twin.set_ylim(np.array([low / high, 1]) * 0.7)  # both scales have their zero on one line
    ax.plot([], [], color=line.get_color(), linewidth=1.2, marker=".", label="Power coefficient")
    style.legend(ax, loc="center right")
    return ax


def binned_power(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each period's power, and the bins' means with their standard uncertainty."""
    ax = style.axes(ax)
    if "period_power" in curve:
        dots = curve.isel(time=slice(None, None, -(-curve.sizes["time"] // MOST_DOTS)))
        alpha = float(np.clip(25 / np.sqrt(dots.sizes["time"]), 0.1, 0.8))
        look = {"color": style.SKY, "alpha": alpha, "markersize": 2.5, "markeredgewidth": 0}
        ax.plot(dots["period_wind_speed"], dots["period_power"], "o", rasterized=True, **look)  # type: ignore[arg-type]
        ax.plot([], [], "o", color=style.SKY, markersize=3, label="Periods")
    speed, power = curve["wind_speed"].values, curve["power"].values
    complete = curve["complete"].values.astype(bool)
    if complete.any():
        ax.errorbar(
            speed[complete],
            power[complete],
            curve["power_uncertainty"].values[complete],
            fmt="o-",
            color=style.INK,
            markersize=3,
            linewidth=1.2,
            elinewidth=0.8,
            label="Bins, ± 1 standard uncertainty",
        )
    if not complete.all():
        sparse = speed[~complete], power[~complete]
        ax.plot(*sparse, "o", color=style.INK, mfc="white", ms=3.5, label="Bins under 30 minutes")
    ax.set(xlabel="Wind speed (m/s)", ylabel="Power (kW)", xlim=(0, None))
    style.title(ax, "Power curve", _conditions(curve))
    style.legend(ax, loc="lower right")
    return ax


def power_coefficient(curve: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Cp of each bin in which the turbine produces, under Betz's limit."""
    ax = style.axes(ax)
    ax.plot(*_coefficients(curve), "o-", color=style.GREEN, markersize=3, linewidth=1.2)
    ax.axhline(BETZ, color=style.MUTED, linewidth=0.8, linestyle="--", label="Betz's limit")
    ax.set(xlabel="Wind speed (m/s)", ylabel="Power coefficient", xlim=(0, None), ylim=(0, None))
    style.title(ax, "Power coefficient", _conditions(curve))
    style.legend(ax, loc="center right")
    return ax


def calibration(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """How far each beam reads from the reference, its fitted gain, and the uncertainty."""
    ax = style.axes(ax)
    for place, number in enumerate(result["beam_number"].values):
        beam = result.isel(beam_number=place).dropna("velocity_bin", subset=["uncertainty"])
        reference, gain = beam["reference_velocity"].values, float(beam["gain"].mean())
        name = f"{'Every beam' if number < 0 else f'Beam {number}'}: gain {gain:.4f}"
        deviation = beam["lidar_velocity"].values - reference
        (dots,) = ax.plot(reference, deviation, "o", markersize=4, label=name)
        ax.plot(reference, (gain - 1) * reference, color=dots.get_color(), linewidth=1)
    widest = result["uncertainty"].max("beam_number")
    label = "Standard uncertainty"
    ax.fill_between(
        widest["velocity_bin"], -widest, widest, color=style.FAINT, label=label, zorder=0
    )
    ax.axhline(0, color=style.MUTED, linewidth=0.7)
    ax.set(xlabel="Reference speed along the beam (m/s)", ylabel="Lidar − reference (m/s)")
    style.title(ax, "Line-of-sight calibration", f"{int(result['count'].sum())} periods")
    style.legend(ax, loc="lower left")
    return ax


def _coefficients(curve: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """In a calm, Cp is the turbine's own consumption over next to nothing."""
    producing = (curve["power"] > 0.005 * curve["power"].max()).values
    return curve["wind_speed"].values[producing], curve["power_coefficient"].values[producing]


def _conditions(curve: xr.Dataset) -> str:
    notes = [f"{int(curve['count'].sum())} periods"]
    if "reference_density" in curve.attrs:
        notes.append(f"{curve.attrs['reference_density']:g} kg/m³")
    if "reference_ti" in curve.attrs:
        notes.append(f"{100 * curve.attrs['reference_ti']:g}% turbulence")
    return ", ".join(notes)
