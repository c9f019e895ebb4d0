"""Annual energy production, and whether the database is complete enough for it."""

import numpy as np

from dopplerkit.performance.bins import WIDTH, Bins

ANNUAL_MEAN_SPEEDS = np.arange(4.0, 12.0)
HOURS_A_YEAR = 8760
LEAST_HOURS, LEAST_MINUTES_A_BIN = 180, 30


def energy_weights(speed: np.ndarray, cut_out: float | None = None) -> np.ndarray:
    """(annual mean speed, bin): the MWh that a kW in each bin adds (Keus 2017, Eq. 2.19).

    Power rises from zero one bin below the first. Beyond the last it holds until ``cut_out``.
    """
    edges = np.r_[max(speed[0] - WIDTH, 0), speed, max(cut_out or 0, speed[-1])]
    rayleigh = 1 - np.exp(-np.pi / 4 * (edges / ANNUAL_MEAN_SPEEDS[:, None]) ** 2)  # Eq. 2.20
    share = np.diff(rayleigh)
    share[:, -1] *= 2  # the last bin's power stands at both ends of the extrapolation
    return HOURS_A_YEAR / 1000 * (share[:, :-1] + share[:, 1:]) / 2


def shortfalls(bins: Bins, power: np.ndarray, complete: np.ndarray, hours: float) -> list[str]:
    """What the database lacks of the requirements in Keus 2017, section 2.4.5."""
    found = [f"it has {hours:.1f} hours of the {LEAST_HOURS} needed"] if hours < LEAST_HOURS else []
    speed, power = bins.speed[bins.filled], power[bins.filled]
    if not len(power) or power.max() <= 0:
        return [*found, "too few periods have power to judge the range of speeds"]
    cut_in = speed[np.argmax(power > 0.01 * power.max())] - WIDTH / 2
    # The curve's own top stands for rated power. If it is not reached, the range falls short.
    rising = slice(np.argmax(power >= 0.85 * power.max()) + 1)
    near_rated = np.interp(0.85 * power.max(), power[rising][-2:], speed[rising][-2:])
    first, last = (round(edge / WIDTH) for edge in (max(cut_in - 1, WIDTH), 1.5 * near_rated))
    if lacking := sorted(set(np.arange(first, last + 1) * WIDTH) - set(bins.centre[complete])):
        found.append(
            f"it has under {LEAST_MINUTES_A_BIN} minutes in the bins at {_runs(lacking)} m/s"
        )
    return found


def _runs(centres: list[float]) -> str:
    runs = np.split(centres, np.flatnonzero(np.diff(centres) > WIDTH) + 1)
    return ", ".join(f"{r[0]:g}" if len(r) == 1 else f"{r[0]:g} to {r[-1]:g}" for r in runs)
