"""What a command's options and profile ask to be added to the rays that it reads."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import xarray as xr

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.opening import input_files
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import HALO_BACKGROUND, Paths, expand_paths
from dopplerkit.profile.schema import Profile
from dopplerkit.signal_strength.background import corrected
from dopplerkit.signal_strength.backscatter import with_backscatter
from dopplerkit.signal_strength.checks import Checks
from dopplerkit.signal_strength.depolarisation import CrossPolar
from dopplerkit.signal_strength.sampling import Sampling
from dopplerkit.signal_strength.velocity_error import with_velocity_error


@dataclass(frozen=True)
class Products:
    """With none of these, rays stay exactly as their maker wrote them."""

    profile: Profile | None = None
    checks: Checks | None = None
    cross: CrossPolar | None = None

    @classmethod
    def of(
        cls,
        inputs: Any,
        options: ReadOptions,
        background: Paths | None = None,
        cross: Paths | None = None,
        bleed_through: float | None = None,
    ) -> tuple[Self, Any]:
        """The products, and the inputs without the files that belong to these options."""
        if cross is None and bleed_through is not None:
            raise InputError("--bleed-through has no effect without --cross")
        if background is None and cross is None:
            return cls(options.profile), inputs
        names = [] if background is None else [n for n in _listed(background) if not _is_auto(n)]
        if names and not isinstance(inputs, xr.Dataset):
            # After --background Background_*.txt, the shell leaves all but one among the inputs.
            names += filter(_is_check, _listed(inputs))
            inputs = [name for name in _listed(inputs) if not _is_check(name)]
        checks = Checks.of(names) if names else Checks()
        if cross is None:
            return cls(options.profile, checks), inputs
        paths = input_files(cross, options)
        if not isinstance(inputs, xr.Dataset):  # one folder may hold the other
            taken = set(map(Path.resolve, paths))
            if not (inputs := [p for p in expand_paths(inputs) if p.resolve() not in taken]):
                raise InputError("--cross names all the inputs, so no co-polar rays are left")
        partners = CrossPolar.of(paths, options, bleed_through or 0.0)
        return cls(options.profile, checks, partners), inputs

    def added(self, rays: xr.Dataset, origin: object = "the dataset") -> xr.Dataset:
        sampling = Sampling.of(rays, self.profile)
        if self.checks is not None:
            rays = corrected(rays, self.checks, origin)
            if self.cross:
                rays = self.cross.with_ratio(rays, self.checks, origin)
            if sampling:
                rays = with_velocity_error(rays, sampling)
            else:
                warn(
                    f"{origin}: does not state its pulses per ray, so it gets no "
                    f"radial_velocity_error; give a --profile with [pulse]"
                )
        elif sampling and self.profile and self.profile.pulse and _lacks_error(rays):
            rays = with_velocity_error(rays, sampling)
        return with_backscatter(rays, self.profile) if self.profile and _are_rays(rays) else rays


def _are_rays(dataset: xr.Dataset) -> bool:
    return dataset.attrs.get("kind", "rays") == "rays" and "radial_velocity" in dataset


def _lacks_error(rays: xr.Dataset) -> bool:
    """Our own rays have a ``noise``. Their errors are the engine's to give."""
    is_makers = _are_rays(rays) and "snr" in rays and "noise" not in rays
    return is_makers and "radial_velocity_error" not in rays


def _listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, list | tuple | set) else [names]


def _is_auto(name: Any) -> bool:
    return isinstance(name, str) and name == "auto"


def _is_check(name: Any) -> bool:
    return isinstance(name, str | os.PathLike) and bool(HALO_BACKGROUND.match(Path(name).name))
