"""The final zero-turbulence curve, from the initial one and its residual in each bin.

Keus's Eq. 7.4 adds the residuals as they are, though turbulence has blurred them: where the true
curve is far from cubic, that leaves errors of 3% of rated power. Here the blur is undone as far
as the bins' noise allows, by taking the change for a Gaussian process.
"""

import numpy as np

LIKELY_CHANGE, LEAST_NOISE = 0.05, 0.001  # of rated power
SMOOTHNESS = 1.0  # m/s
MOST_CONSTRAINTS = 30  # points at which the curve is held to rated power


def final_curve(
    knots: np.ndarray,
    initial: np.ndarray,
    speed: np.ndarray,
    sigma: np.ndarray,
    residual: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """Power at the evenly spaced ``knots``. The other arrays are by bin, in m/s and kW."""
    rated = initial.max()
    reached = knots < speed[-1] + 4 * sigma[-1] + SMOOTHNESS
    near, headroom = knots[reached], rated - initial[reached]
    blur = _gaussian((near - speed[:, None]) / np.maximum(sigma, knots[1] - knots[0])[:, None])
    blur /= blur.sum(axis=1, keepdims=True)
    prior = (LIKELY_CHANGE * rated) ** 2 * _gaussian((near - near[:, None]) / SMOOTHNESS)
    noise = np.maximum(noise, LEAST_NOISE * rated)
    for _ in range(MOST_CONSTRAINTS):
        covariance = blur @ prior @ blur.T + np.diag(noise**2)
        change = prior @ blur.T @ np.linalg.solve(covariance, residual)
        worst = np.argmax(change - headroom)
        if change[worst] - headroom[worst] < 2 * LEAST_NOISE * rated:
            break
        # Sharpening a knee rings. No turbine exceeds its rating, so the curve is pinned to it.
        blur = np.vstack([blur, near == near[worst]])
        residual, noise = np.r_[residual, headroom[worst]], np.r_[noise, LEAST_NOISE * rated / 10]
    return initial + np.interp(knots, near, change)


def _gaussian(scores: np.ndarray) -> np.ndarray:
    return np.exp(-(scores**2) / 2)
