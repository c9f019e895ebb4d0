"""The picture that suits a dataset."""

import numpy as np
import xarray as xr

from dopplerkit.errors import InputError

MOVING_DEGREES = 1.0  # a beam that moves less stands still
FEWEST_SWEPT = 8  # directions; fewer are separate beams
BY_KIND = {
    "grid": "wind-map",
    "power_curve": "power-curve",
    "calibration": "calibration",
    "background": "background",
}
MOST_PROFILES = 12


def picture_for(dataset: xr.Dataset) -> str:
    if (kind := dataset.attrs.get("kind")) in BY_KIND:
        return BY_KIND[kind]
    if not dataset.sizes.get("time"):
        raise InputError("there is nothing to draw: the dataset has no times")
    if "height" in dataset.dims:
        few = dataset.sizes["time"] <= MOST_PROFILES
        return "wind-profile" if kind == "wind" and few else "time-range"
    if "cell" in dataset.dims:
        if dataset.sizes["cell"] >= FEWEST_SWEPT and "azimuth" in dataset:
            return "rosette"
        return "time-series"
    if "spectrum" in dataset:
        return "spectrogram" if dataset.sizes["time"] > 1 else "spectrum"
    azimuths, elevations = (_directions(dataset, name) for name in ("azimuth", "elevation"))
    if "range" not in dataset.dims:
        return "rosette" if max(azimuths, elevations) >= FEWEST_SWEPT else "time-series"
    if azimuths >= FEWEST_SWEPT and elevations == 1:
        return "ppi"
    return "rhi" if elevations >= FEWEST_SWEPT and azimuths <= 2 else "time-range"


def _directions(rays: xr.Dataset, name: str) -> int:
    """How many values an angle takes in the first sweep."""
    if name not in rays or rays[name].dims != ("time",):
        return 1
    angles = rays[name].values
    if "sweep" in rays:
        angles = angles[rays["sweep"].values == rays["sweep"].values[0]]
    angles = np.sort(angles[np.isfinite(angles)] % 360)
    if not angles.size:
        return 1
    steps = np.diff(angles, append=angles[0] + 360)
    if 360 - steps.max() < MOVING_DEGREES:
        return 1
    return int(np.count_nonzero(steps > MOVING_DEGREES / 20))
