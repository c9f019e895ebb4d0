"""A vertical plane of Mann's turbulence (Mann 1994), and lidars that stare through it.

A box that is fine enough for the small eddies is too narrow for the large ones. A plane, whose
spectrum is the tensor's integral across the wind, can hold both.
"""

import warnings
from functools import cache
from itertools import product

import numpy as np
import xarray as xr
from scipy import fft, ndimage, special
from scipy.interpolate import RegularGridInterpolator

import dopplerkit as dk
from dopplerkit.reconstruct import Flag
from tests.reconstruct.made import START

ALPHA_EPSILON, ALPHA = 0.05, 1.7
RATE = (ALPHA_EPSILON / ALPHA) ** 1.5
SPEED, GATE, PULSE = 10.0, 30, 30.0  # m/s and m; the pulse's half-power width is that of 200 ns
SHAPE, CELL = (512, 3000), 2.0  # up and along the wind: ten minutes


def tensor(component, k1, k2, k3, length, gamma):
    square, level = k1**2 + k2**2 + k3**2, k1**2 + k2**2
    scaled = np.geomspace(1e-4, 1e5, 300)
    lifetime = scaled ** (-2 / 3) / np.sqrt(special.hyp2f1(1 / 3, 17 / 6, 4 / 3, -(scaled**-2)))
    beta = gamma * np.interp(np.sqrt(square) * length, scaled, lifetime)
    k30 = k3 + beta * k1
    square0 = level + k30**2
    energy = ALPHA_EPSILON * length ** (17 / 3) / (1 + square0 * length**2) ** (17 / 6) / 4 / np.pi
    if component == "w":
        return energy * (square0 / square) ** 2 * level
    c1 = beta * k1**2 * (square0 - 2 * k30**2 + beta * k1 * k30) / (square * level)
    turn = np.arctan2(beta * k1 * np.sqrt(level), square0 - k30 * k1 * beta)
    zeta = c1 - k2**2 / k1 * square0 / level**1.5 * turn
    return energy * (square0 - k1**2 - 2 * k1 * k30 * zeta + level * zeta**2)


@cache
def plane(component, length, gamma, seed=0):
    """The fluctuation on (z, x), and the variance of the eddies that are smaller than a cell."""
    k = np.geomspace(1e-5, 300, 70)
    k3, k1 = np.concatenate([-k[::-1], k]), k
    density = tensor(component, k1[:, None], k, k3[:, None, None], length, gamma)
    density = 2 * np.trapezoid(density * k, np.log(k))
    table = RegularGridInterpolator((np.arcsinh(k3 * 1e3), np.log(k1)), np.log(density))
    up, along = fft.fftfreq(SHAPE[0], CELL), fft.rfftfreq(SHAPE[1], CELL)
    step = 4 * np.pi**2 * up[1] * along[1]
    at = np.arcsinh(2e3 * np.pi * up)[:, None], np.log(2 * np.pi * np.maximum(along, 1e-5))
    power = np.exp(table(at)) * step * (along > 0)
    noise = fft.rfft2(np.random.default_rng(seed).standard_normal(SHAPE))
    is_beyond = np.maximum(np.abs(k3)[:, None], k1) > np.pi / CELL
    unresolved = (
        2 * np.sum(density * np.abs(k3)[:, None] * k1 * is_beyond) * np.log(k[1] / k[0]) ** 2
    )
    return fft.irfft2(noise * np.sqrt(power * np.prod(SHAPE)), SHAPE), unresolved


def probed(field, component, cells):
    """Averaged over a gate along the beam, and over the cells that pass during a ray."""
    axis = 0 if component == "w" else 1
    field = ndimage.gaussian_filter1d(field, PULSE / 2.355 / CELL, axis, mode="wrap")
    field = ndimage.uniform_filter1d(field, round(GATE / CELL), axis, mode="wrap")
    return ndimage.uniform_filter1d(field, cells, 1, mode="wrap")[:: round(GATE / CELL), ::cells].T


def stare(component, length, gamma, seconds=1.0, noise=0.1):
    """Ten minutes, upwards or upwind. Each gate of the latter lies at another height."""
    velocity = probed(plane(component, length, gamma)[0], component, round(seconds * SPEED / CELL))
    velocity = velocity + np.random.default_rng(1).normal(0, noise, velocity.shape)
    return _rays(component, seconds, radial_velocity=velocity - SPEED * (component == "u"))


def widths(component, length, gamma):
    """One row of ten minutes' variances, from short rays."""
    field, unresolved = plane(component, length, gamma)
    mean, square = probed(field, component, 1), probed(field**2, component, 1)
    filtered, inside = mean.var(0)[None], (square - mean**2).mean(0)
    return _rays(
        component,
        600,
        radial_velocity=0 * filtered - SPEED * (component == "u"),
        variance_filtered=filtered,
        variance_unfiltered=filtered + inside + unresolved,
    )


def _rays(component, seconds, **variables):
    rays, gates = variables["radial_velocity"].shape
    time = START + np.round(np.arange(rays) * seconds * 1e9).astype("m8[ns]")
    angles = {"azimuth": 0.0, "elevation": 90.0 * (component == "w")}
    return xr.Dataset(
        {name: (("time", "range"), values) for name, values in variables.items()}
        | {name: ("time", np.full(rays, angle)) for name, angle in angles.items()},
        {"time": time, "range": 105.0 + GATE * np.arange(gates)},
        {"frame": "earth" if component == "w" else "turbine"},
    )


def _print_table():
    """The table of docs/turbulence.md."""
    warnings.simplefilter("ignore", dk.DopplerkitWarning)
    for length in (61, 120, 250, 500):
        cells = [f"{length} m"]
        for lidar, component in product((stare, widths), "wu"):
            rays = lidar(component, length, 3.2)
            if component == "w":
                found = dk.turbulence(rays, wind_speed=SPEED)
            else:  # a turbine would pool its gates
                gates = (rays.isel(range=[n]).assign_attrs(gate_length=GATE) for n in range(35))
                found = xr.concat([dk.turbulence(own, method="iec") for own in gates], "time")
            ratio = found["dissipation_rate"] / RATE
            flagged = (found["flags"] & Flag.DOUBTFUL_DISSIPATION > 0).mean()
            cells.append(f"{ratio.mean():.2f} ± {ratio.std():.2f} ({flagged:.0%})")
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    _print_table()
