"""Which values a colour scale or an axis spans."""

from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from numpy.typing import NDArray

OUTLIERS = 1  # per cent at each end that may fall outside a colour scale
SIGNED = ("radial_velocity", "radial_velocity_2", "u", "v", "w", "uv", "uw", "vw", "skewness")
LOGARITHMIC = ("attenuated_backscatter", "depolarisation_ratio", "dissipation_rate")
WIDE_RATIO = 1000  # positive values that span more get a logarithmic scale too
COLORMAPS = {"linear": "viridis", "log": "viridis", "signed": "RdBu_r", "power": "magma"}


class Scale(NamedTuple):
    kind: Literal["linear", "log", "signed", "power"]
    low: float
    high: float

    def look(self) -> dict[str, Any]:
        """Matplotlib's ``cmap`` and ``norm``."""
        norm = LogNorm if self.kind == "log" else Normalize
        return {"cmap": COLORMAPS[self.kind], "norm": norm(self.low, self.high)}

    def colorable(self, values: NDArray[Any]) -> NDArray[Any]:
        """Noise takes a small quantity below zero. That is a low value, and no gap."""
        return np.where(values <= 0, self.low / 10, values) if self.kind == "log" else values


def scale_of(dataset: xr.Dataset, variable: xr.DataArray) -> Scale:
    """For the bulk of the values. A homodyne lidar can't see a sign, so its scale has none."""
    name, values = str(variable.name), np.asarray(variable, float)
    values = values[np.isfinite(values)]
    if (values > 0).any() and (name in LOGARITHMIC or values.min() > 0):
        low, high = _bulk(values[values > 0])
        if name in LOGARITHMIC or (high > WIDE_RATIO * low and not _is_signed(name)):
            return Scale("log", low, high if high > low else 10 * low)
    low, high = _bulk(values)
    is_unsigned = dataset.attrs.get("velocity_sign") == "unknown" and "velocity" in name
    if _is_signed(name) and not is_unsigned:
        limit = max(-low, high) or 1
        return Scale("signed", -limit, limit)
    return Scale("linear", low, high if high > low else low + 1)


def power_scale(decibels: NDArray[Any]) -> Scale:
    """For power over the noise floor."""
    finite = decibels[np.isfinite(decibels)]
    top = max(1, float(np.percentile(finite, 99.8))) if finite.size else 1
    return Scale("power", -top / 20, top)


def _is_signed(name: str) -> bool:
    return name in SIGNED or name.startswith("velocity_")


def _bulk(values: NDArray[np.float64]) -> tuple[float, float]:
    low, high = np.percentile(values, [OUTLIERS, 100 - OUTLIERS]) if values.size else (0, 1)
    return float(low), float(high)
