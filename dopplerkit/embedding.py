"""The public ``Engine``, which adds backgrounds from files, and results as datasets.

Their modules load only when they are used, so a program that pushes samples loads no xarray.
"""

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dopplerkit.engine import engine
from dopplerkit.engine.background.shape import is_auto
from dopplerkit.engine.devices import on_host
from dopplerkit.engine.moments import Moments, concatenated
from dopplerkit.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


class Engine(engine.Engine):
    __doc__ = engine.Engine.__doc__

    def to_dataset(self, rays: Moments | Iterable[Moments], pointing: Any = None) -> "xr.Dataset":
        """The dataset that ``process`` gives, for ``wind``, ``plot``, ``ensemble`` and the rest.

        Parameters
        ----------
        rays : Moments, or several
            What this engine's ``push``, ``gap`` or ``moments`` gave, in the order of time.
        pointing : path, DataFrame or mapping, optional
            Measured angles and motion, in the columns that ``process`` takes.

        Returns
        -------
        xarray.Dataset
            The rays with their times, ranges and beams, and the profile in its attributes.
        """
        from dopplerkit.formats.rays import ray_dataset

        parts = list(rays) if isinstance(rays, Iterable) else [rays]
        shape = self.profile.spectrum_shape[:-1]
        if not all(isinstance(own, Moments) and own.quality.shape[1:] == shape for own in parts):
            raise InputError("to_dataset takes a result of this engine's push, or a list of them")
        parts = [_on_host(part) for part in parts if len(part)] or [self.gap(0)]
        return ray_dataset(concatenated(parts), self.profile, pointing)

    def _linear(self, background: Any) -> Any:
        if not isinstance(background, str | os.PathLike) or is_auto(background):
            return super()._linear(background)
        from dopplerkit.formats.options import ReadOptions
        from dopplerkit.processing.backgrounds import read_background

        return read_background(Path(background), ReadOptions(), self.profile)


def _on_host(rays: Moments) -> Moments:
    return replace(rays, **{own.name: on_host(getattr(rays, own.name)) for own in fields(rays)})
