"""Turbulence normalisation through the zero-turbulence curve (Keus 2017, section 7.1)."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dopplerkit.errors import InputError
from dopplerkit.performance.bins import WIDTH, Bins
from dopplerkit.performance.deconvolution import final_curve

# The curve is smoothed once for each of a set of widths, and periods look their power up in that.
STEP, POINTS, LOWEST = 0.02, 8192, -50  # m/s: the grid reaches five widths beyond any speed
WIDEST, WIDTHS = 10, 128  # m/s, and how many
HIGHEST_SPEED = 60
GRID = LOWEST + STEP * np.arange(POINTS)
SAMPLE_STEP = 0.1  # m/s, at which Eq. 7.2 is summed
SAMPLES = SAMPLE_STEP * np.arange(1001)

PRODUCING = 0.001  # of rated power: the cut-in
MOST_ITERATIONS = 10


class Curve(NamedTuple):
    """Linear between its points, and level beyond them."""

    speed: np.ndarray
    power: np.ndarray


def simulate_power(
    curve_speed: ArrayLike,
    curve_power: ArrayLike,
    wind_speed: ArrayLike,
    turbulence_intensity: ArrayLike,
) -> np.ndarray:
    """Find the mean power that a zero-turbulence curve gives in normally distributed wind.

    This is Eq. 7.2 of Keus 2017, summed every 0.1 m/s from zero.

    Parameters
    ----------
    curve_speed, curve_power : array_like
        The curve's ascending wind speeds in m/s, and its power in kW. It is linear between these
        points, and level beyond them.
    wind_speed : array_like
        The mean wind speeds, in m/s.
    turbulence_intensity : array_like
        Their turbulence intensities, as fractions.

    Returns
    -------
    numpy.ndarray
        Power in kW. It is NaN unless the speed is 0 to 60 m/s, with a standard deviation of 0 to 10
        m/s.

    Examples
    --------
    >>> from dopplerkit.performance import simulate_power
    >>> simulate_power([3, 11], [0, 2000], wind_speed=[7, 11], turbulence_intensity=0.1).round(-1)
    array([1000., 1890.])
    """
    curve = Curve(np.asarray(curve_speed, float), np.asarray(curve_power, float))
    if not (
        curve.speed.shape == curve.power.shape == (curve.speed.size or -1,)
        and np.isfinite(curve).all()
        and (np.diff(curve.speed) > 0).all()
    ):
        raise InputError("a curve needs ascending wind speeds, each with a finite power")
    speed = np.asarray(wind_speed, float)
    speed, sigma = np.broadcast_arrays(speed, speed * np.asarray(turbulence_intensity, float))
    known = (speed >= 0) & (speed <= HIGHEST_SPEED) & (sigma >= 0) & (sigma <= WIDEST)
    power = np.full(speed.shape, np.nan)
    power[known] = _simulated(curve, speed[known], sigma[known])
    return power


def normalise(
    bins: Bins, speed: np.ndarray, intensity: np.ndarray, power: np.ndarray, reference: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's power at the reference intensity, and each bin's at none."""
    sigma = np.minimum(speed * intensity, WIDEST)
    measured, width = bins.mean(power), bins.mean(sigma)
    used = bins.filled.copy()
    if used.sum() < 2 or (top := measured[used].max()) <= 0:
        raise InputError(
            "--reference-ti can't be applied, as too few bins have data: "
            "it needs two bins of three periods each, and some positive power"
        )
    # The drop at cut-out is the controller's decision, and no part of the curve.
    used[np.flatnonzero(used & (measured > top / 2))[-1] + 1 :] = False
    initial = _initial_curve(bins.speed[used], width[used], measured[used])
    residual = power - _simulated(initial, speed, sigma)
    noise = bins.std(residual) / np.sqrt(bins.count)
    by_bin = (values[used] for values in (bins.speed, width, bins.mean(residual), noise))
    final = Curve(SAMPLES, final_curve(SAMPLES, initial.power, *by_bin))
    change = _simulated(final, speed, speed * reference) - _simulated(final, speed, sigma)
    return power + change, bins.mean(np.interp(speed, *final))  # Eq. 7.5


def _initial_curve(speed: np.ndarray, sigma: np.ndarray, power: np.ndarray) -> Curve:
    """The cubic curve that shows, in this turbulence, the measured rating, cut-in and best Cp."""
    # Near cut-in, a small error of power is a large one of Cp.
    loaded = (power > 0.05 * power.max()) & (speed > 0)

    def features(power: np.ndarray) -> np.ndarray:
        cut_in = speed[np.argmax(power > PRODUCING * power.max())]
        return np.array([power.max(), cut_in, (power[loaded] / speed[loaded] ** 3).max()])

    measured = features(power)
    tolerance = np.array([0.001 * measured[0], WIDTH / 2, 0.002 * measured[2]])
    own = measured.copy()
    for _ in range(MOST_ITERATIONS):
        residual = measured - features(_simulated(curve := _cubic(*own), speed, sigma))
        if (np.abs(residual) <= tolerance).all():
            break
        own += residual  # Eq. 7.3
    return curve


def _cubic(rated_power: float, cut_in: float, steepness: float) -> Curve:
    """Eq. 7.1, with ``steepness`` for ρ A Cp / 2."""
    return Curve(SAMPLES, np.minimum(steepness * SAMPLES**3, rated_power) * (cut_in <= SAMPLES))


def _simulated(curve: Curve, speed: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Bilinear in the speed and in the root of the width, so narrow widths lie closest."""
    widest = sigma.max(initial=STEP)
    table = _smoothed(curve, widest * np.linspace(0, 1, WIDTHS) ** 2).ravel()
    across, down = (speed - LOWEST) / STEP, np.sqrt(sigma / widest) * (WIDTHS - 1)
    column, row = across.astype(np.intp), np.minimum(down.astype(np.intp), WIDTHS - 2)
    across, down, corner = across - column, down - row, row * POINTS + column
    narrow, wide = (
        (left := table[place]) + across * (table[place + 1] - left)
        for place in (corner, corner + POINTS)
    )
    return _without_reversals(narrow + down * (wide - narrow), curve, speed, sigma)


def _without_reversals(
    power: np.ndarray, curve: Curve, speed: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """No speed is negative: the distribution is cut at zero, as the Power Curve Working Group's."""
    gusty = np.flatnonzero(5 * sigma > speed)
    scores = np.linspace(0, 5, 501)
    cut = np.interp(speed[gusty] / sigma[gusty], scores, [NormalDist().cdf(-z) for z in scores])
    power[gusty] = (power[gusty] - cut * np.interp(0, *curve)) / (1 - cut)
    return power


def _smoothed(curve: Curve, widths: np.ndarray) -> np.ndarray:
    """(width, point): the curve convolved with Gaussians."""
    power = np.interp(GRID, SAMPLES, np.interp(SAMPLES, *curve))
    # A sum over the samples is wanted, and joining them by lines has smoothed them already.
    variances = np.maximum(widths**2 - (SAMPLE_STEP**2 - STEP**2) / 6, 0)
    # Smoothing leaves a straight line as it is, and without this one the curve is periodic.
    line = np.linspace(power[0], power[-1], POINTS)
    wavenumber = 2 * np.pi * np.fft.rfftfreq(POINTS, STEP)
    response = np.exp(-np.minimum(np.outer(variances, wavenumber**2) / 2, 50))
    return np.fft.irfft(np.fft.rfft(power - line) * response, POINTS) + line
