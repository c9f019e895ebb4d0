"""Where the beam points in the vane's own frame, from how its velocity varies with the wind."""

import numpy as np

from dopplerkit.errors import InputError
from dopplerkit.performance.sectors import turn

TRIAL_OFFSETS = np.arange(-10, 11) / 10  # degrees about the first estimate
LARGEST_ERROR = 1  # degree of standard error
NOT_FOUND = (
    f"the beam's direction can't be found within {LARGEST_ERROR}°: the wind's direction varies "
    "too little, or the radial velocity does not follow it"
)


def projection(direction: np.ndarray, azimuth: float) -> np.ndarray:
    """The radial velocity of a unit wind. Wind from the azimuth comes towards the lidar."""
    return -np.cos(np.radians(direction - azimuth))


def fit_cosine(response: np.ndarray, direction: np.ndarray) -> tuple[float, bool]:
    """The azimuth to a degree, and whether the velocities lack their sign.

    ``response`` is the radial velocity over the reference speed. The misfit is absolute, not
    squared, since wild values are still in.
    """
    if np.std(turn(direction, direction[0])) < LARGEST_ERROR:
        raise InputError(NOT_FOUND)
    azimuths = np.arange(360.0)
    signed = [_misfit(response, projection(direction, a)) for a in azimuths]
    rectified = [_misfit(np.abs(response), np.abs(projection(direction, a))) for a in azimuths]
    one_sign = min((response > 0).mean(), (response < 0).mean()) < 0.01
    if not one_sign or min(rectified) > 0.8 * min(signed):
        return float(azimuths[np.argmin(signed)]), False
    # Without a sign, the beam may point either way; it is set up to face the prevailing wind.
    azimuth = float(azimuths[np.argmin(rectified)])
    return prevailing_end(direction, azimuth), True


def prevailing_end(direction: np.ndarray, azimuth: float) -> float:
    """The azimuth or its opposite, whichever more of the wind comes from."""
    ahead = np.abs(turn(direction, azimuth)) < 90
    return azimuth if ahead.mean() >= 0.5 else (azimuth + 180) % 360


def refine(
    velocity: np.ndarray, speed: np.ndarray, direction: np.ndarray, azimuth: float
) -> tuple[float, float]:
    """The azimuth whose regression leaves the least sum of squares, and its standard error."""
    for _ in range(20):
        squares = [
            _squares(speed * projection(direction, azimuth + s), velocity) for s in TRIAL_OFFSETS
        ]
        curvature, slope, _ = np.polyfit(TRIAL_OFFSETS, squares, 2)
        if not curvature > 1e-12 * np.sum(velocity**2):
            break
        step = -slope / (2 * curvature)
        azimuth += float(np.clip(step, -1, 1))
        if abs(step) < 0.1:
            error = float(np.sqrt(min(squares) / (len(velocity) - 3) / curvature))
            if error <= LARGEST_ERROR:
                return azimuth % 360, error
            break
    raise InputError(NOT_FOUND)


def _misfit(response: np.ndarray, model: np.ndarray) -> float:
    """With the gain free but positive, so that a gross error of gain does not turn the beam."""
    gain = np.abs(response).sum() / max(np.abs(model).sum(), 1e-9)
    return float(np.abs(response - gain * model).mean())


def _squares(reference: np.ndarray, velocity: np.ndarray) -> float:
    x, y = reference - reference.mean(), velocity - velocity.mean()
    return float(np.sum((y - x * (x @ y) / max(x @ x, 1e-300)) ** 2))
