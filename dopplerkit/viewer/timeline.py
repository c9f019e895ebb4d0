"""Rays or periods in the order of time, of which the page reads only what it shows."""

from abc import ABC, abstractmethod

import numpy as np
import xarray as xr

from dopplerkit.plots import meshes

NUMBER = "number_in_time"  # the coordinate that tells which rays were taken


class Timeline(ABC):
    """Times are in seconds since 1970."""

    count: int
    layout: xr.Dataset  # all the variables, with no time in them
    ray_nbytes: int  # what must be read of a ray, whatever is wanted of it

    @abstractmethod
    def take(self, rays: range, *, spectra: bool = True) -> xr.Dataset:
        """These rays, less any that are damaged. The values may not be loaded yet."""

    @abstractmethod
    def locate(self, seconds: float) -> int:
        """The number of the first ray at or after this time."""

    @abstractmethod
    def span(self) -> tuple[float, float]:
        """The first time and the last."""

    def notices(self) -> list[str]:
        """What the reader of the page must know of the data."""
        return str(self.layout.attrs.get("warnings", "")).splitlines()


class DatasetTimeline(Timeline):
    def __init__(self, dataset: xr.Dataset) -> None:
        seconds = meshes.middle_seconds(dataset)
        if not (np.diff(seconds, prepend=-np.inf) >= 0).all():
            order = np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]
            dataset, seconds = dataset.isel(time=order), seconds[order]
        self._dataset, self._seconds, self.count = dataset, seconds, len(seconds)
        self.layout, self.ray_nbytes = dataset.isel(time=slice(0)), 1

    def take(self, rays: range, *, spectra: bool = True) -> xr.Dataset:
        taken = self._dataset.isel(time=slice(rays.start, rays.stop, rays.step))
        taken = taken if spectra else taken.drop_dims("bin", errors="ignore")
        return taken.assign_coords({NUMBER: ("time", np.array(rays))})

    def locate(self, seconds: float) -> int:
        return int(np.searchsorted(self._seconds, seconds))

    def span(self) -> tuple[float, float]:
        return self._seconds[0], self._seconds[-1]
