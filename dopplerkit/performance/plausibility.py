"""Signs that a power curve which looks right is not."""

import numpy as np

from dopplerkit.errors import warn
from dopplerkit.performance.air import wind_power
from dopplerkit.performance.bins import WIDTH, Bins
from dopplerkit.performance.settings import Settings

BETZ = 16 / 27
IDLE, LOADED = 0.01, 0.25  # of the curve's top


def check_curve(bins: Bins, power: np.ndarray, settings: Settings) -> None:
    """Warn of stops, an earlier cut-out, and more power than the wind holds."""
    mean = bins.mean(power)
    if (top := mean[bins.filled].max(initial=0)) <= 0:
        return
    loaded = bins.filled & (mean > LOADED * top) & (bins.speed > 0)
    if stopped := (loaded[bins.place] & (power < IDLE * top)).sum():
        warn(
            f"the turbine seems stopped in {stopped} period(s) of good wind, which lower the "
            "curve; remove them with --status or --keep"
        )
    last = bins.centre[loaded].max(initial=0)
    if (bins.filled & (bins.centre > last)).any():
        warn(f"power falls away above {last + WIDTH / 2:g} m/s; if that is cut-out, give --cut-out")
    available = wind_power(bins.speed[loaded], settings.density, settings.rotor_diameter)
    if (best := (mean[loaded] / available).max(initial=0)) > 1.1 * BETZ:  # gusts add a little
        warn(f"Cp reaches {best:.2f}, beyond Betz's limit; check --rotor-diameter and the units")
