"""A background: the shape of the noise floor, and the interference lines that stand on it."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dopplerkit.arrays import Floats, unmasked
from dopplerkit.engine.detection import triangle
from dopplerkit.engine.layout import COSINE_TERMS
from dopplerkit.errors import InputError
from dopplerkit.profile.schema import Profile

TONE_HEIGHT = 0.25  # the least, as a share of the floor
TONE_SIGMAS = 6.0  # and as a multiple of the scatter of a shape that few spectra gave
SKIRT_HEIGHT = 0.03  # the least of the bins beside it that are bridged too
SKIRT_FALL = 0.35  # from one of those to the next; wind under a tone falls more slowly
TONE_FOOT = 0.2  # at its reach, a tone has fallen below this share of its height


def is_auto(background: Any) -> bool:
    return isinstance(background, str) and background == "auto"


def background_shape(background: Any, profile: Profile) -> Floats:
    """One spectrum of noise, or one a gate, as (gate, bin) with a median of 1; 0 where blank."""
    shape = (profile.gates.count if profile.gates else 1, profile.bins)
    try:
        values = np.broadcast_to(np.asarray(unmasked(background), np.float64), shape)
    except (TypeError, ValueError):
        given = f"shape {background.shape}" if hasattr(background, "shape") else repr(background)
        raise InputError(
            f"the background must be an array of shape {profile.spectrum_shape}, not {given:.60}"
        ) from None
    live = np.isfinite(values) & (values > 0)
    if not live.any() or (values < 0).any():
        raise InputError("the background must be power in a linear unit, and above 0")
    return np.where(live, values, 0) / np.median(values[live])


def tone_reach(profile: Profile) -> int:
    """Bins from a pure tone's highest to the end of its main lobe."""
    padding = profile.spectrum.fft_size / profile.window_length
    return max(2, round(len(COSINE_TERMS[profile.spectrum.window]) * padding))


def tones(shape: Floats, profile: Profile) -> NDArray[np.bool_]:
    """The bins of peaks that are too narrow for the receiver's colour."""
    reach = tone_reach(profile)
    height, whole = (_heights(shape, reaches * reach + 1) for reaches in (4, 8))
    around = _windows(height, reach)
    smoothed = _windows(height, 1) @ triangle(0)
    peaks = (smoothed == _windows(smoothed, reach).max(axis=-1)) & (height > TONE_HEIGHT)
    peaks &= np.log1p(height) > TONE_SIGMAS * _roughness(shape, reach)
    peaks &= around[..., 0] + around[..., -1] < 2 * TONE_FOOT * height
    main_lobe, near = (_windows(peaks, bins - 1).any(axis=-1) for bins in (reach, 2 * reach))
    steep = _windows(whole, reach // 2).min(axis=-1) < SKIRT_FALL * whole
    return (main_lobe | near & steep) & (height > SKIRT_HEIGHT)


def _roughness(shape: Floats, lag: int) -> Floats:
    """(gate, 1): the standard deviation of the bins' logarithms about a smooth curve."""
    around = _windows(np.log(np.where(shape > 0, shape, 1)), lag)
    bends = around[..., 0] - 2 * around[..., lag] + around[..., -1]
    return np.median(np.abs(bends), axis=-1, keepdims=True) / (0.6745 * np.sqrt(6))


def _heights(shape: Floats, width: int) -> Floats:
    """Of the peaks that are narrower than this, as a share of what they stand on."""
    return np.maximum(shape / opened(np.where(shape > 0, shape, np.inf), width) - 1, 0)


def opened(values: Floats, width: int) -> Floats:
    """The values with every peak cut off that is narrower than ``width``. Slopes stay whole."""
    from scipy.ndimage import grey_opening  # slow to load, and the plain path needs none of it

    reach = width // 2
    padded = np.pad(values, [(0, 0), (reach, reach)], mode="edge")
    return grey_opening(padded, (1, 2 * reach + 1), mode="nearest")[:, reach:-reach]


def _windows(values: NDArray[Any], reach: int) -> NDArray[Any]:
    padded = np.pad(values, [(0, 0), (reach, reach)], mode="edge")
    return sliding_window_view(padded, 2 * reach + 1, axis=-1)
