"""Signs that a power curve which looks right is not."""

import numpy as np

from dopplerkit.errors import warn
from dopplerkit.formats.tables.quantities import wind_power
from dopplerkit.performance.bins import WIDTH, Bins
from dopplerkit.performance.settings import Settings

BETZ = 16 / 27
HIGHEST_CP = 1.1 * BETZ  # gusts add a little
IDLE, LOADED = 0.01, 0.25  # of the curve's top
NEGLIGIBLE = 0.05  # of the top: power that a curve may start with, or gain in its last m/s
WIDEST_GAP, GAP_STEP = 2.0, 0.25  # m/s without data, and the share of the top gained in them


def check_curve(bins: Bins, power: np.ndarray, settings: Settings) -> None:
    """Warn of stops, an earlier cut-out, lacking speeds, and more power than the wind holds."""
    mean = bins.mean(power)
    if (top := mean[bins.filled].max(initial=0)) <= 0:
        return
    loaded = bins.filled & (mean > LOADED * top) & (bins.speed > 0)
    if (stopped := loaded[bins.place] & (power < IDLE * top)).any():
        warn(
            f"the turbine seems stopped in {stopped.sum()} period(s) of good wind, which lower "
            "the curve; remove those periods with --status or --keep"
        )
    last = bins.centre[loaded].max(initial=0)
    if (bins.filled & (bins.centre > last)).any():
        warn(
            f"power falls away above {last + WIDTH / 2:g} m/s; "
            "if the turbine stops at that wind speed, give it as --cut-out"
        )
    running = bins.mean(np.where(stopped, np.nan, power))
    _check_span(bins.speed[bins.filled], running[bins.filled])
    available = wind_power(bins.speed[loaded], settings.density, settings.rotor_diameter)
    if (best := (mean[loaded] / available).max(initial=0)) > HIGHEST_CP:
        warn(
            f"Cp reaches {best:.2f}, which is beyond Betz's limit; "
            "check --rotor-diameter, and the units of power and wind speed"
        )


def begins_at_cut_in(power: np.ndarray) -> bool:
    return bool(power[0] <= NEGLIGIBLE * power.max())


def reaches_rated_power(speed: np.ndarray, power: np.ndarray) -> bool:
    """The last m/s adds next to nothing to the highest power before it."""
    highest = np.maximum.accumulate(power)
    return bool(power[-1] - np.interp(speed[-1] - 1, speed, highest) <= NEGLIGIBLE * highest[-1])


def _check_span(speed: np.ndarray, power: np.ndarray) -> None:
    """AEP sums over all speeds, so it makes up the power where there are no data."""
    if len(speed) < 2:
        return
    top, lacks = power.max(), []
    if not begins_at_cut_in(power):
        lacks.append(f"begin above cut-in, at {speed[0]:.1f} m/s, so the energy is too low")
    gaps = np.flatnonzero((np.diff(speed) > WIDEST_GAP) & (np.diff(power) > GAP_STEP * top))
    lacks += [
        f"lack {speed[n]:.1f} to {speed[n + 1]:.1f} m/s, where a straight line is assumed"
        for n in gaps
    ]
    if not reaches_rated_power(speed, power):
        lacks.append(f"end below rated power, at {speed[-1]:.1f} m/s, so the energy is too low")
    if lacks:
        warn(f"don't rely on aep: the data {'; they '.join(lacks)}")
