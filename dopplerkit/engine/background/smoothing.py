"""A smooth floor through those bins of many spectra that hold no line."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from dopplerkit.arrays import Floats, Mask

Bins = NDArray[np.int64]

FEWEST_BINS = 8
FEWEST_RAYS = 8
LEAST_ERROR = 5e-4  # of a bin's level, however many spectra show it
SLACK = 1.15  # the variance is itself an estimate, and a low one from few rays
OVERSHOOT = 0.2  # in a gap the floor strays no further from the levels at its ends
SOFTER = 4.0  # the stiffest curve that fits on the whole still cuts the corners
STIFFNESSES = 10.0 ** np.arange(8, -4.1, -0.5)


def smooth_floor(
    rows: Floats, quiet: Mask, bins: Bins, guess: Floats, extra_error: Floats | float = 0.0
) -> Floats:
    """Nearly the stiffest curve that the quiet means scatter round no more than they should.

    ``extra_error`` adds to the uncertainty of those means. With too few of them, the guess stands.
    """
    count = quiet.sum(axis=0)
    mean = np.where(quiet, rows, 0).sum(axis=0) / np.maximum(count, 1)
    seen = (count > min(0.02 * len(rows), FEWEST_RAYS)) & (mean > 0)
    if seen.sum() < FEWEST_BINS:
        return guess
    variance = _variance(rows, quiet & seen, mean) / count[seen]
    variance += LEAST_ERROR**2 + (extra_error / np.where(seen, mean, 1))[seen] ** 2

    places = bins[seen]
    weights, level = np.zeros((2, places[-1] - places[0] + 1))
    weights[places - places[0]] = variance.min() / variance
    level[places - places[0]] = np.log(mean[seen])
    allowed = variance.min() * (SLACK * len(places) + 4 * np.sqrt(2 * len(places)))
    fit = np.full(len(level), np.average(level, weights=weights))
    if weights @ (level - fit) ** 2 > allowed:
        for stiffness in STIFFNESSES:
            if weights @ (level - _whittaker(level, weights, stiffness)) ** 2 <= allowed:
                break
        fit = _whittaker(level, weights, stiffness / SOFTER)

    fit = fit[np.clip(bins, places[0], places[-1]) - places[0]]
    before = fit[seen][np.maximum(np.searchsorted(places, bins, "right") - 1, 0)]
    after = fit[seen][np.minimum(np.searchsorted(places, bins), len(places) - 1)]
    ends = np.sort([before, after], axis=0)
    return np.exp(np.clip(fit, ends[0] - OVERSHOOT, ends[1] + OVERSHOOT))


def _variance(rows: Floats, quiet: Mask, mean: Floats) -> float:
    """Of one quiet bin, relative to its level: between spectra, or else along them."""
    logs = np.log(np.where(quiet & (rows > 0), rows, np.nan))
    if len(rows) > FEWEST_RAYS:
        deviations = logs - np.log(np.where(mean > 0, mean, 1))
    else:
        deviations = (logs[:, 4:] - logs[:, :-4]) / np.sqrt(2)  # neighbours are correlated
    deviations = deviations[np.isfinite(deviations)]
    return float(np.pi / 2 * np.abs(deviations).mean() ** 2) if len(deviations) else 0.0


def _whittaker(values: Floats, weights: Floats, stiffness: float) -> Floats:
    """Weighted least squares with a penalty on second differences."""
    rows = np.full(len(values) - 2, stiffness)
    bands = [np.convolve(rows, terms) for terms in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])]
    bands[0] += weights
    return solveh_banded(np.array(bands), weights * values, lower=True)
