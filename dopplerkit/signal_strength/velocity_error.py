"""The random error of a maker's radial velocity, from its SNR and its pulses."""

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.datasets import is_wind
from dopplerkit.signal_strength.sampling import Sampling, linear_snr

FWHM = 2 * np.sqrt(2 * np.log(2))  # of a Gaussian, in standard deviations
RECTANGLE_FWHM = 0.886  # of a rectangular gate's spectrum, times its duration
ATTRS = {
    "long_name": "standard error of the radial velocity",
    "units": "m s-1",
    "comment": "modelled from the SNR and the pulses, not measured",
}


def with_velocity_error(rays: xr.Dataset, sampling: Sampling) -> xr.Dataset:
    """The rays with ``radial_velocity_error``, which is NaN where they hold no wind."""
    snr = linear_snr(rays)
    snr = snr.where(is_wind(rays).variable & (snr > 0))
    rounding = rays.attrs.get("velocity_resolution", 0) ** 2 / 12
    error = np.sqrt(noise_variance(snr.values, sampling) + rounding)
    return rays.assign(radial_velocity_error=(snr.dims, error.astype(np.float32), ATTRS))


def noise_variance(snr: Floats, sampling: Sampling) -> Floats:
    """In m²/s²: Rye and Hardesty's approximate Cramér-Rao bound, as in the HALO lidar toolbox.

    σ² = Δv² √8 (1 + α/√2π)² / (α n M SNR), where α = SNR · V / (√2π Δv), for n pulses, M samples
    in a gate, a band of V and a line of width Δv.
    """
    width, band = line_width(sampling), sampling.bandwidth * sampling.wavelength / 2
    peak = snr * band / (np.sqrt(2 * np.pi) * width)  # the line's height over the floor
    photons = snr * sampling.samples
    return width**2 * np.sqrt(8) / (peak * photons) * (1 + peak / np.sqrt(2 * np.pi)) ** 2


def line_width(sampling: Sampling) -> float:
    """The standard deviation in m/s that the pulse and the gate give the line in still air."""
    pulse = FWHM / (4 * np.pi * sampling.pulse_fwhm)
    gate = RECTANGLE_FWHM / FWHM / sampling.gate_duration
    return float(np.hypot(pulse, gate) * sampling.wavelength / 2)
