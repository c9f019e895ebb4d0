"""Probe volumes: how much each distance along the beam adds to a spectrum."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dopplerkit.profile.schema import SPEED_OF_LIGHT, Profile


def rayleigh_length(profile: Profile, focus: ArrayLike) -> NDArray[np.float64] | None:
    """Half the width of a CW lidar's Lorentzian in metres (Fu et al. 2023, Eq. 5)."""
    laser = profile.laser
    if laser.beam_radius_mm is None:
        return None
    lens = np.pi * (laser.beam_radius_mm * 1e-3) ** 2
    return laser.wavelength_nm * 1e-9 * np.square(focus, dtype=np.float64) / lens


def sample_length(profile: Profile) -> float:
    """Metres of range from one sample to the next."""
    return SPEED_OF_LIGHT / 2 / profile.digitizer.sample_rate_hz


def sample_ranges(profile: Profile, samples: ArrayLike) -> NDArray[np.float64]:
    """The distances that these samples of a pulse's record come from, each at its middle."""
    assert profile.gates is not None
    return (np.asarray(samples) + 0.5 - profile.gates.zero_sample) * sample_length(profile)


def pulse_radius(profile: Profile) -> float:
    """The distance in range at which a Gaussian pulse's power has fallen to 1/e."""
    assert profile.pulse is not None
    fwhm = SPEED_OF_LIGHT / 2 * profile.pulse.fwhm_ns * 1e-9
    return float(fwhm / (2 * np.sqrt(np.log(2))))


def window(profile: Profile) -> NDArray[np.float64]:
    """The window over a block or a gate."""
    from scipy.signal import get_window

    return get_window(profile.spectrum.window, profile.window_length)


def gate_weight(profile: Profile, offset: ArrayLike) -> NDArray[np.float64]:
    """A gate's weight per metre, at these distances from its middle.

    Each sample adds a difference of error functions, by the square of its window. Without a
    window, all terms but two cancel and leave Eq. 6 of Fu et al. 2023.
    """
    from scipy.special import erf

    power = window(profile) ** 2
    step = sample_length(profile)
    edges = (np.arange(len(power) + 1) - len(power) / 2) * step
    rises = np.diff(power, prepend=0, append=0)
    offset, radius = np.asarray(offset, np.float64), pulse_radius(profile)
    weight = np.zeros(offset.shape)
    for edge, rise in zip(edges[rises != 0], rises[rises != 0], strict=True):
        weight += rise * erf((offset - edge) / radius)
    return np.maximum(weight, 0) / (2 * step * power.sum())


def gate_reach(profile: Profile) -> float:
    """The distance from a gate's middle beyond which its weight is negligible."""
    return profile.window_length * sample_length(profile) / 2 + 3 * pulse_radius(profile)


def gate_fwhm(profile: Profile) -> float:
    """The full width at half maximum of a gate's weight, in metres."""
    offset, step = np.linspace(-gate_reach(profile), gate_reach(profile), 4001, retstep=True)
    weight = gate_weight(profile, offset)
    return float(np.count_nonzero(weight >= weight.max() / 2) * step)
