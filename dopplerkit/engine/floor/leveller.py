"""Finds the rays whose floor is uneven, divides them by it, and has a backend estimate them anew.

It runs on the host for every backend, and looks at one ray at a time, so chunks don't matter.
The floor's shape is scaled to a geometric mean of 1. So ``noise`` is the floor's geometric mean,
and ``snr`` refers to the levelled spectrum.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from dopplerkit.arrays import Indices, Mask, Singles
from dopplerkit.engine.backends.cpu.threads import Threads
from dopplerkit.engine.backends.protocol import Array, Backend, Results
from dopplerkit.engine.background.shape import background_shape
from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.engine.devices import on_device_of, on_host
from dopplerkit.engine.floor import flanks, flatness, gate_flatness
from dopplerkit.engine.floor.settings import (
    FEWEST_AVERAGES,
    FEWEST_BINS,
    LEAST_HEIGHT_OVER_BACKGROUND,
    SEGMENTS,
    FloorSettings,
)
from dopplerkit.errors import warn
from dopplerkit.jit import compiled_for
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import Quality

THREAD_BINS = 2**19  # the least screening that pays for waking a thread
LEVELLING_COST = 128  # times that of screening
UNCOMPILED_BINS = 2**12  # Python levels so many in far less time than compiling takes
NO_SPECTRA = np.empty((0, 0, 0), np.float32)
ALL_FLAT = np.empty(0, np.intp), NO_SPECTRA, np.empty((0, 0), bool)


class Leveller:
    def __init__(self, profile: Profile, threads: Threads | None, *, keep_glare: bool) -> None:
        """With ``keep_glare``, a hump at zero frequency on a flat floor is left to cleaning."""
        settings = FloorSettings.of(profile)
        if keep_glare and profile.is_homodyne:
            settings = settings._replace(edge_heights=(0.0, settings.edge_heights[1]))
        self._settings = settings
        self._over_background = settings._replace(least_height=LEAST_HEIGHT_OVER_BACKGROUND)
        self._threads = threads or Threads(1)
        self._by_range = profile.gates is not None and profile.gates.count >= SEGMENTS
        self._bins, self._uncompiled, self._has_warned = profile.bins, UNCOMPILED_BINS, False

    def warm_up(self) -> None:
        """Compile now what an uneven floor would need."""
        self._uncompiled, _ = 0, self._screen
        if self._by_range:
            from dopplerkit.engine.floor import ranges

            ranges.warm_up(self._settings)
        else:
            _ = self._level

    def __call__(
        self,
        results: Results,
        spectra: Array,
        gain: Singles,
        estimate: Callable[[Singles], Results],
        *,
        has_background: bool = False,
    ) -> Results:
        """The results that ``estimate`` gave of these spectra, redone where the floor is uneven."""
        rays, uneven, changed = self.level(on_host(spectra), gain, has_background)
        return _merged(results, rays, estimate(uneven), changed) if len(rays) else results

    def level(
        self, spectra: Singles, gain: Singles, has_background: bool
    ) -> tuple[Indices, Singles, Mask]:
        """The rays whose floor is uneven, their spectra over it, and the gates that changed."""
        settings = self._over_background if has_background else self._settings
        verdicts = np.empty(len(spectra), np.uint8)
        self._share(self._screen, 1, self._screen_work, spectra, gain, verdicts, settings)
        if not np.count_nonzero(verdicts):
            return ALL_FLAT
        if not self._has_warned and flatness.LONE_TONE in verdicts:
            self._has_warned = True
            warn(
                "the only line is a pure tone that is the same in every gate. Its velocity is "
                "reported, but it is interference or a test signal, not wind; to leave it out, "
                "add its frequency to moments.ignore_hz"
            )
        rays = np.flatnonzero(verdicts == flatness.UNEVEN)
        uneven = spectra[rays]
        levelled = self._divide(uneven, gain, settings)
        return (rays, uneven, levelled) if levelled.any() else ALL_FLAT

    def _divide(self, spectra: Singles, gain: Singles, settings: FloorSettings) -> Mask:
        """In place. Gives the (ray, gate) spectra that changed."""
        levelled = np.zeros(spectra.shape[:2], bool)
        if self._by_range:
            from dopplerkit.engine.floor.ranges import floor_of  # SciPy's filters load slowly

            for ray, gates in enumerate(spectra):
                if (floor := floor_of(gates, gain, settings)) is not None:
                    gates /= floor.astype(np.float32)
                    levelled[ray] = True
        elif spectra.size <= self._uncompiled:
            self._uncompiled -= spectra.size
            python = flanks.level_spectra.__wrapped__
            python(0, len(spectra), self._level_work(), spectra, gain, levelled, settings)
        else:
            self._uncompiled = 0
            self._share(
                self._level, LEVELLING_COST, self._level_work, spectra, gain, levelled, settings
            )
        return levelled

    @cached_property
    def _screen(self) -> Callable[..., None]:
        kernel = gate_flatness.screen_rays if self._by_range else flatness.screen_spectra
        return self._compiled(kernel, self._screen_work(), np.empty(0, np.uint8))

    @cached_property
    def _level(self) -> Callable[..., None]:
        return self._compiled(flanks.level_spectra, self._level_work(), np.empty((0, 0), bool))

    def _compiled(self, kernel: Any, work: Array, out: Array) -> Callable[..., None]:
        gain = np.empty((0, 0), np.float32)
        return compiled_for(kernel, 0, 0, work, NO_SPECTRA, gain, out, self._settings)

    def _screen_work(self) -> Array:
        return np.empty((gate_flatness.WORK_ROWS, self._bins), np.float32)

    def _level_work(self) -> Array:
        return np.empty((flanks.WORK_ROWS, self._bins + 1))

    def _share(
        self, kernel: Callable[..., None], cost: int, work: Callable[[], Array], *arguments: Any
    ) -> None:
        """Run a kernel on all rays of the spectra, which are its first argument."""
        rays, most = len(arguments[0]), arguments[0].size * cost // THREAD_BINS
        if most < 2:
            kernel(0, rays, work(), *arguments)
        else:
            shares = self._threads.shares(rays, most)
            self._threads.run(
                lambda _, own: kernel(own.start, own.stop, work(), *arguments), shares
            )


def leveller_for(
    profile: Profile, backend: Backend | None, *, keep_glare: bool = False
) -> Leveller | None:
    """None if the floor is taken to be flat."""
    can_tell = profile.bins >= FEWEST_BINS and profile.spectrum.averages >= FEWEST_AVERAGES
    if profile.moments.floor == "flat" or not can_tell:
        return None
    return Leveller(profile, getattr(backend, "threads", None), keep_glare=keep_glare)


def floor_under(spectra: Array, noise: Array, profile: Profile, background: Array = None) -> Array:
    """The floor that one ray's estimates were made against, by bin, in the spectra's units."""
    cleaning = Cleaning.of(profile)
    cleaning = cleaning if background is None else cleaning.over(background, profile)
    floor = np.ones(cleaning.search.gain.shape)
    if background is not None:
        floor = background_shape(background, profile)
    if leveller := leveller_for(profile, None):
        measured = np.ascontiguousarray(spectra, np.float32).reshape(1, *floor.shape)
        rays, levelled, _ = leveller.level(measured, cleaning.floor_gain, background is not None)
        if len(rays):
            floor *= np.divide(measured, levelled, np.ones_like(measured), where=levelled > 0)[0]
    return (floor * np.reshape(noise, (-1, 1))).reshape(np.shape(spectra))


def _merged(results: Results, rays: Array, anew: Results, levelled: Mask) -> Results:
    """The first results with some rays replaced. Their spectra count only if they are lines."""
    estimates, quality, flags = map(on_host, (results.estimates, results.quality, anew.quality))
    flags[levelled & (flags & int(Quality.NO_SIGNAL) != 0)] |= int(Quality.UNEVEN_FLOOR)
    estimates[:, rays] = on_host(anew.estimates)
    quality[rays] = quality[rays] & int(Quality.CLIPPED) | flags
    spectra = results.spectra
    if anew.spectra is not None:
        spectra = on_host(spectra)
        spectra[rays] = on_host(anew.spectra)
    return Results(*(on_device_of(own, results.quality) for own in (estimates, quality, spectra)))
