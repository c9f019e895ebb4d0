"""The noise floor of each ray, from its own signal-free gates, and the gates that stand above it.

Arrays are (ray, gate). Intensity is SNR + 1, so noise alone should read 1, but the floor drifts
after each background check (Manninen et al. 2016). The velocities tell a weak, even haze from a
raised floor: those of noise jump from gate to gate.
"""

from typing import NamedTuple

import numpy as np

from dopplerkit.arrays import Floats, Mask

NEAREST_RANGE = 90.0  # metres; nearer gates hold the outgoing pulse
FEWEST_GATES = 20  # to fit a line through
MOST_DRIFT = 0.1  # a floor further from 1 is signal
USUAL_SLOPE = 0.005  # of a floor, from the first gate to the last
SAME_WIND = 2.0  # m/s, between neighbouring gates
WINDOW = 9  # independent gates, over which weak signal is sought
ROUNDS = 4
STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
SAMPLED_RAYS = 64


class Noise(NamedTuple):
    deviation: float  # of the intensity
    stride: int  # gates this far apart share no samples


def robust_deviation(values: Floats) -> float:
    """The standard deviation of the Gaussian bulk of some values; NaN if there are none."""
    if not (values := values[np.isfinite(values)]).size:
        return np.nan
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def measure_noise(intensity: Floats, expected: float | None) -> Noise:
    """From the differences between far gates, which grow with distance while the gates overlap.

    ``expected`` is what the pulses and samples imply. It keeps signal from passing for noise, and
    stands in where the gates are too few.
    """
    far = intensity[:: 1 + len(intensity) // SAMPLED_RAYS, intensity.shape[1] // 2 :]

    def spread(stride: int) -> float:
        return robust_deviation(far[:, stride:] - far[:, :-stride]) / np.sqrt(2)

    stride = 1
    if expected is None or spread(1) < 0.8 * expected:
        # Overlap gives a ratio of 0.71, and its end 1. Few gates blur both.
        stride = next((k for k in STRIDES if spread(k) >= 0.85 * spread(2 * k)), 1)
    deviation = spread(stride if stride == 1 else 2 * stride)
    if expected is not None and not 0 < deviation < 2 * expected:
        return Noise(expected, 1)
    return Noise(deviation, stride)


def fit_floor(
    intensity: Floats, velocity: Floats, usable: Mask, noise: Noise
) -> tuple[Floats, Mask]:
    """A line along each ray, and the gates that it rests on. With too few, it is 1, and none."""
    window = WINDOW * noise.stride
    steady = _running_mean(_agrees(velocity, noise.stride), window) > 0.6
    usable = usable & ~_widened(steady, window) & (np.abs(intensity - 1) < MOST_DRIFT)
    ranked = np.sort(np.where(usable, intensity, 1 + MOST_DRIFT), axis=1)
    floor = np.take_along_axis(ranked, usable.sum(axis=1, keepdims=True) // 3, axis=1)
    for _ in range(ROUNDS):
        excess = np.nan_to_num((intensity - floor) / noise.deviation)
        hazy = _running_mean(np.clip(excess, -4, 4), window) > 3 / np.sqrt(WINDOW)
        free = usable & (np.abs(excess) < 4) & ~_widened(hazy, window)
        floor = _lines(intensity, free, noise)
    enough = free.sum(axis=1, keepdims=True) >= max(FEWEST_GATES, 3 * noise.stride)
    return np.where(enough, floor, 1.0), free & enough


def find_signal(intensity: Floats, velocity: Floats, noise: Noise) -> Mask:
    """Gates that are strong alone, or weaker but with neighbours that see the same wind.

    One gate must stand 5 standard deviations above the floor, each of a pair 2, and the mean of
    three must stand 3 of its standard errors above it.
    """
    excess, stride = (intensity - 1) / noise.deviation, noise.stride
    before, after = _shifted(excess, stride), _shifted(excess, -stride)
    like_before, like_after = _agrees(velocity, stride), _agrees(velocity, -stride)
    pair = (excess > 2) & (like_before & (before > 2) | like_after & (after > 2))
    three = (excess > 0) & like_before & like_after & (before + excess + after > 3 * np.sqrt(3))
    return (excess > 5) | pair | three


def _lines(intensity: Floats, free: Mask, noise: Noise) -> Floats:
    """Least squares, with the slope held back where few gates would throw it far."""
    x = np.linspace(0, 1, intensity.shape[1])
    weight, y = free.astype(float), np.where(free, intensity - 1, 0)
    count = np.maximum(weight.sum(axis=1), 1)
    mean_x, mean_y = weight @ x / count, y.sum(axis=1) / count
    prior = noise.stride * (noise.deviation / USUAL_SLOPE) ** 2
    slope = (y @ x - count * mean_x * mean_y) / (weight @ x**2 - count * mean_x**2 + prior)
    return (1 + mean_y - slope * mean_x)[:, None] + slope[:, None] * x


def _agrees(velocity: Floats, stride: int) -> Mask:
    return np.abs(velocity - _shifted(velocity, stride)) < SAME_WIND


def _shifted(values: Floats, stride: int) -> Floats:
    """Each gate's neighbour that is so many gates nearer; NaN beyond the ends."""
    moved = np.roll(values, stride, axis=1)
    moved[:, slice(stride) if stride > 0 else slice(stride, None)] = np.nan
    return moved


def _running_mean(values: Floats | Mask, window: int) -> Floats:
    from scipy.ndimage import uniform_filter1d  # slow to load

    return uniform_filter1d(values.astype(float), window, axis=1)


def _widened(mask: Mask, window: int) -> Mask:
    return _running_mean(mask, window) > 0.5 / window
