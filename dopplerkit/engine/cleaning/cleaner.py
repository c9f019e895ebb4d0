"""Runs a backend's cleaning against a background: given, the rays' own, or learnt."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import unmasked
from dopplerkit.engine.backends.protocol import Array, Backend, Results, joined
from dopplerkit.engine.background.shape import background_shape, is_auto
from dopplerkit.engine.cleaning.settings import Bridges, Cleaning
from dopplerkit.engine.cleaning.targets import Targets, reach_in_gates
from dopplerkit.engine.devices import on_host
from dopplerkit.engine.floor.leveller import leveller_for
from dopplerkit.errors import InputError
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import Quality

SURVEY_RAYS = 1024
SURVEY_BINS = 2**21  # of all those rays together, so a lidar with many gates takes fewer


def survey_rays(profile: Profile) -> int:
    """How many rays a background is found from."""
    return int(np.clip(SURVEY_BINS // np.prod(profile.spectrum_shape), 16, SURVEY_RAYS))


class Cleaner:
    def __init__(
        self, profile: Profile, backend: Backend, cleaning: Cleaning, background: Any = None
    ) -> None:
        self._profile, self._backend = profile, backend
        self._targets = None
        if cleaning.slow >= 0 and profile.gates and profile.gates.count > reach_in_gates(profile):
            self._targets, cleaning = Targets(profile, cleaning), cleaning._replace(keep_solid=True)
        self._flat = self._cleaning = self._last = cleaning
        self._floor_gain = cleaning.floor_gain
        self.leveller = leveller_for(profile, backend, keep_glare=cleaning.slow >= 0)
        self.background: NDArray[np.float64] | None = None
        self._seen: list[NDArray[np.float32]] | None = [] if is_auto(background) else None
        if background is not None and not is_auto(background):
            self._use(background)

    @property
    def bridges(self) -> Bridges:
        """The interference in the last background used."""
        gates = enumerate(self._last.bridges.tolist())
        return {(gate, first, stop) for gate, runs in gates for first, stop in runs if stop}

    def __call__(self, spectra: Array, background: Any = None, *, lines: bool = False) -> Results:
        """Of (ray, gate, bin) spectra. An ``auto`` that is not yet learnt is found in them."""
        if background is None and self._seen is not None:
            picks = np.linspace(0, len(spectra) - 1, min(len(spectra), survey_rays(self._profile)))
            background = self._found([on_host(spectra[picks.astype(int)])])
            background = background.reshape(self._profile.spectrum_shape)
        if background is None:
            return self._clean(spectra, self._cleaning, lines)
        by_ray = self._by_ray(background, len(spectra))
        changes = np.flatnonzero((by_ray[1:] != by_ray[:-1]).any(axis=(1, 2))) + 1
        return joined(
            [
                self._clean(
                    spectra[first:stop], self._flat.over(by_ray[first], self._profile), lines
                )
                for first, stop in pairwise([0, *changes, len(spectra)])
            ]
        )

    def live(self, plain: Results) -> Results:
        """Of pushed rays, whose plain results hold their spectra and say which were clipped."""
        estimates, quality, _ = self._learning(plain.spectra)
        flags = quality | plain.quality & np.uint16(Quality.CLIPPED)
        return Results(estimates, flags, plain.spectra)

    def _learning(self, spectra: Array) -> Results:
        """An ``auto`` background is learnt from the first rays, and holds from the next one on."""
        if self._seen is None:
            return self(spectra)
        lacking = survey_rays(self._profile) - sum(map(len, self._seen))
        self._seen.append(on_host(spectra[:lacking]).copy())
        parts = [self._clean(spectra[:lacking], self._flat, False)]
        if len(spectra) >= lacking:
            self._use(self._found(self._seen))
        if len(spectra) > lacking:
            parts.append(self(spectra[lacking:]))
        return joined(parts)

    def _clean(self, spectra: Array, cleaning: Cleaning, lines: bool) -> Results:
        if cleaning is not self._last:
            self._last, self._floor_gain = cleaning, cleaning.floor_gain
        clean = partial(self._backend.clean, cleaning=cleaning, lines=lines)
        results, has_background = clean(spectra), cleaning is not self._flat
        if self.leveller:
            results = self.leveller(
                results, spectra, self._floor_gain, clean, has_background=has_background
            )
        if self._targets:
            results = self._targets.without(results, spectra, cleaning.search.gain)
        return results

    def _use(self, background: Any) -> None:
        self.background, self._seen = background_shape(background, self._profile), None
        self._cleaning = self._flat.over(self.background, self._profile)

    def _found(self, spectra: list[NDArray[np.float32]]) -> NDArray[np.float64]:
        from dopplerkit.engine.background.survey import find_background  # slow to load

        return find_background(np.concatenate(spectra), self._profile)

    def _by_ray(self, background: Any, rays: int) -> NDArray[Any]:
        """As (ray, gate, bin), or with one ray that stands for all."""
        values, shape = np.asarray(unmasked(background)), self._profile.spectrum_shape
        if values.ndim <= len(shape):
            return background_shape(values, self._profile)[None]
        if len(values) not in (1, rays):
            raise InputError(f"the background has {len(values):,} rays, and the spectra {rays:,}")
        return values.reshape(len(values), -1, values.shape[-1])
