"""Spectra, or their moments, gathered by period and cell."""

from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dopplerkit.arrays import Floats, Indices, Mask
from dopplerkit.engine.accumulation.blades import STRONGER_DB, find_blades
from dopplerkit.engine.accumulation.broadening import Broadening
from dopplerkit.engine.accumulation.interference import allow_for_bridges
from dopplerkit.engine.accumulation.light_wind import categories_of, flag_doubtful, slow_wind
from dopplerkit.engine.accumulation.removal import subtract_lines
from dopplerkit.engine.accumulation.statistics import Categories, velocity_statistics
from dopplerkit.engine.accumulation.tallies import COUNT, EMPTY, ERROR_SQUARE, FAST, Tallies
from dopplerkit.engine.accumulation.velocities import (
    MIN_COUNT,
    Lines,
    OutlierRule,
    Rays,
    VelocityAccumulator,
    by_ray_and_gate,
    known_errors,
)
from dopplerkit.engine.arrays import spectra_cube
from dopplerkit.engine.backends.choice import make_backend
from dopplerkit.engine.backends.protocol import ESTIMATES, Array, Backend
from dopplerkit.engine.cleaning.cleaner import Cleaner
from dopplerkit.engine.cleaning.settings import Bridges, Cleaning, blade_speed
from dopplerkit.engine.devices import borrowed, on_host
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.search import Search
from dopplerkit.profile.schema import Profile
from dopplerkit.times import DurationLike

BATCH_BINS = 2**21
LINE_ROWS = [ESTIMATES.index(name) for name in ("width", "snr", "error")]


class BackendChoice(NamedTuple):
    backend: str
    threads: int
    device: int | None


class Corrections(NamedTuple):
    """What spectra do not show, in m/s: for each ray, or each ray and gate."""

    shift: NDArray[np.floating] | None = None  # to add to their velocities; NaN if it is not known
    broadening: NDArray[np.floating] | None = None  # that the laser's jitter has added to them

    @classmethod
    def of(cls, reference_offset: Any, broadening: Any, platform_velocity: Any = None) -> Self:
        """Each may be None."""
        signed = ((-1, on_host(reference_offset)), (1, platform_velocity))
        shifts = [sign * np.reshape(own, (len(own), -1)) for sign, own in signed if own is not None]
        return cls(reduce(np.add, shifts) if shifts else None, on_host(broadening))

    def part(self, rays: slice) -> "Corrections":
        return Corrections(*(None if own is None else own[rays] for own in self))

    def without_jitter(self, width: NDArray[np.floating]) -> NDArray[np.floating]:
        if self.broadening is None:
            return width
        jitter = np.nan_to_num(by_ray_and_gate(width, self.broadening))
        return np.sqrt(np.maximum(width**2 - jitter**2, 0))


UNCORRECTED = Corrections()


class SpectrumAccumulator(VelocityAccumulator):
    """The backend is made when first needed, and is not pickled."""

    def __init__(
        self,
        profile: Profile,
        period: DurationLike,
        choice: BackendChoice,
        rule: OutlierRule | None,
        *,
        clean: bool,
        background: Any = None,
    ) -> None:
        super().__init__(period, profile.gates.count if profile.gates else None, rule)
        self.profile, self.settings = profile, (profile, self.period, clean)
        cleaning = Cleaning.of(profile, strict=True)._replace(keep_solid=True)
        self._cleaning = cleaning if clean else cleaning.without_clutter()
        self._broadenings: dict[tuple[bool, bool], Broadening] = {}
        self.background: Any = on_host(background)
        self._choice = choice

    def warm_up(self) -> None:
        """Check and compile now, so that the first rays don't wait."""
        self.add_spectra(
            np.ones(self.profile.spectrum_shape), np.datetime64(0, "ns"), 0, None, None
        )
        self.pop(None, 1)

    def add_spectra(
        self,
        spectra: Any,
        time: ArrayLike,
        cell: ArrayLike,
        beam: Any,
        background: Any,
        corrections: Corrections = UNCORRECTED,
    ) -> None:
        background = on_host(background)
        with borrowed(spectra, self._backend) as array:
            cube = spectra_cube(array, self.profile)
            rays = Rays.of(len(cube), time, cell, beam)
            by_ray = np.ndim(background) > len(self.profile.spectrum_shape)
            step = max(1, BATCH_BINS // int(np.prod(cube.shape[1:])))
            for first in range(0, len(cube), step):
                part = slice(first, first + step)
                own = np.asarray(background)[part] if by_ray else background
                estimates, quality, lines = self._cleaner(cube[part], own, lines=True)
                rows = [self._cleaning.search.estimator, *LINE_ROWS]
                velocity, width, snr, error = on_host(estimates)[rows]
                category = categories_of(velocity, snr, on_host(quality), self._cleaning)
                found = Lines(category, velocity, width, snr, error)
                self._add_corrected(rays.part(part), found, lines, corrections.part(part))

    def _add_corrected(self, rays: Rays, found: Lines, lines: Array, by: Corrections) -> None:
        """Clutter was told by its speed as the lidar saw it, before this."""
        if by.shift is not None:
            shift = by_ray_and_gate(found.velocity, by.shift)
            found = found._replace(
                category=np.where(np.isnan(shift), np.int8(EMPTY), found.category),
                velocity=found.velocity + shift,
                width=by.without_jitter(found.width),
            )
            steps = np.rint(np.nan_to_num(shift) / self._cleaning.search.velocity_step).astype(int)
            bins = (np.arange(self.profile.bins) - steps[..., None]) % self.profile.bins
            lines = np.take_along_axis(on_host(lines), bins, axis=-1)
        for tallies in self.add_lines(rays, found, lines, self._cleaner.bridges):
            tallies.shifted |= by.shift is not None

    def add_estimates(
        self,
        rays: Rays,
        *estimates: ArrayLike,
        error: ArrayLike | None,
        cleaned: bool,
        corrections: Corrections = UNCORRECTED,
    ) -> None:
        """Add rays without spectra, by their corrected velocities, widths, SNRs and flags."""
        if not len(rays.time):
            return
        velocity, width, snr, quality = (np.reshape(a, (len(rays.time), -1)) for a in estimates)
        quality = flag_doubtful(velocity, width, snr, quality, self._cleaning)
        category = categories_of(velocity, snr, quality, self._cleaning)
        width, error = corrections.without_jitter(width), known_errors(velocity, error)
        for tallies, _, _ in self._add(rays, Lines(category, velocity, width, snr, error)):
            tallies.plain |= not cleaned

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("_backend", "_cleaner")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    @cached_property
    def _backend(self) -> Backend:
        name, threads, device = self._choice
        layout, search = Layout.of(self.profile), Search.of(self.profile)
        return make_backend(name, layout, search, threads=threads, device=device)

    @cached_property
    def _cleaner(self) -> Cleaner:
        return Cleaner(self.profile, self._backend, self._cleaning, self.background)

    def _uses_mean_spectrum(self, tallies: Tallies) -> bool:
        """Whether the mean spectrum gives the variance, and not each ray's velocity and width.

        On gates the fit's widths are far less noisy. A CW line may be too skewed for them.
        """
        settings = self.profile.moments
        by_fit = settings.lines == 2 or (settings.estimator == "fit" and self.profile.gates)
        return bool(tallies.bins) and not (by_fit or tallies.shifted)

    def _broadening(self, tallies: Tallies) -> Broadening:
        """The instrument's broadening, as the estimator that measured these lines sees it."""
        kind = plain, lines = tallies.plain, self._uses_mean_spectrum(tallies)
        if kind not in self._broadenings:
            cleaned = partial(
                self._backend.clean, cleaning=self._cleaning.without_clutter(), lines=lines
            )
            estimate = self._backend.moments if plain else cleaned
            self._broadenings[kind] = Broadening(self.profile, estimate)
        return self._broadenings[kind]

    def add_lines(self, rays: Rays, lines: Lines, shares: Array, bridges: Bridges) -> list[Tallies]:
        """Gives the periods that got some."""
        added = self._add(rays, lines, self.profile.bins)
        for tallies, which, rows in added:
            tallies.bridges |= bridges
            if tallies.bins:
                every = np.full(lines.category.shape, -1, np.int32)
                every[which] = np.where(lines.category[which] >= FAST, rows, -1)
                tallies.add_lines(self._backend, shares, every)
        return [tallies for tallies, _, _ in added]

    def _blades(self, categories: Categories, is_wind: Mask) -> Mask:
        records, is_blade = categories.tallies.records, np.zeros_like(is_wind)
        snr = records["snr"][is_wind]
        if blade_speed(self.profile) and len(snr) and np.ptp(snr) > STRONGER_DB:
            is_line = (categories.category >= FAST)[records["row"]]
            speed, snr, row = (records[name][is_line] for name in ("velocity", "snr", "row"))
            is_blade[is_line] = find_blades(np.abs(speed), snr, categories.ensemble[row])
        return is_blade & is_wind

    def _unwrapped(self, velocity: Floats, ensemble: Indices) -> Floats:
        """An I/Q band wraps round, so each velocity is taken on the side of its ensemble's mean."""
        search = self._cleaning.search
        if not search.circular:
            return velocity
        band = abs(search.velocity_step) * self.profile.bins
        angle = (2 * np.pi / band * velocity).astype(np.float32)
        mean = np.arctan2(*(np.bincount(ensemble, part(angle)) for part in (np.sin, np.cos)))
        return velocity - band * np.rint((angle - mean[ensemble]) / (2 * np.pi))

    def _remove(self, tallies: Tallies, records: NDArray[np.void], counted_as: int) -> None:
        tallies.remove(records, counted_as)
        if tallies.bins:
            subtract_lines(tallies.spectra, records, self._cleaning.search)

    def _wind(self, categories: Categories) -> NDArray[np.bool_]:
        return categories.fast | slow_wind(categories, self._cleaning, self.profile)

    def _statistics(self, categories: Categories, wind: NDArray[np.bool_]) -> dict[str, Floats]:
        search = self._cleaning.search
        step, bins = search.velocity_step, self.profile.bins
        fields = velocity_statistics(categories, wind, band=abs(step) * bins)
        if categories.tallies.bins:
            sums = categories.total(categories.tallies.spectra, wind)
            fields["spectrum"] = sums / (sums.sum(axis=1, keepdims=True) * abs(step))
        count = categories.total(categories.sums[:, COUNT], wind)
        if self._uses_mean_spectrum(categories.tallies):
            fields["variance_unfiltered"] = self._backend.second_moments(sums)[1] * step**2
        elif self.profile.moments.estimator == "centroid":
            # What noise adds to a centroid's scatter, it takes from the width about that centroid.
            noise = categories.total(categories.sums[:, ERROR_SQUARE], wind) / count
            fields["variance_unfiltered"] += noise
        if search.circular:
            place = ((fields["velocity"] - search.first_velocity) / step + 0.5) % bins - 0.5
            fields["velocity"] = search.first_velocity + step * place
        filtered = fields["variance_filtered"]
        if bridges := categories.tallies.bridges:
            allow_for_bridges(fields, bridges, search, judged=count >= MIN_COUNT)
        broadening = self._broadening(categories.tallies)
        in_probe = broadening(fields["variance_unfiltered"] - filtered, fields["snr"])
        return fields | {"variance_unfiltered": filtered + in_probe}
