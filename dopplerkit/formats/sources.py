"""What a reader gives: raw samples, stored spectra, or a finished dataset."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.arrays import Bytes
from dopplerkit.profile.schema import Profile

PIECE_BYTES = 2**23  # what a reader holds at a time


class StoredRecords(NamedTuple):
    """A digitizer's bytes as they came. ``pieces(start, stop)`` counts bytes."""

    pieces: Callable[[int, int | None], Iterator[Bytes]]
    profile: Profile  # which says how they are laid out


@dataclass(frozen=True)
class Samples:
    """One channel of a digitizer's samples, and what the file states about them.

    ``pieces(start, stop)`` yields the samples from ``start`` up to ``stop`` (None: the end) as
    flat arrays of ``sample_type``, I and Q interleaved. A piece is valid until the next is taken.
    """

    pieces: Callable[[int, int | None], Iterator[NDArray]]
    count: int | None  # None if only reading it all would tell; then it is never split
    sample_type: str | None = None
    sample_rate_hz: float | None = None
    zero_level: float | None = None
    start_time: np.datetime64 | None = None  # of the first sample
    records: StoredRecords | None = None  # what the samples are taken from, for the engine


@dataclass(frozen=True)
class Spectra:
    """Averaged power spectra, bins in ascending frequency.

    ``pieces(start, stop)`` yields the rays from ``start`` up to ``stop`` (None: the end) as
    datasets with ``spectrum(time[, range], bin)``. All else is optional: a ``time`` coordinate,
    ``range``, ``azimuth``, ``elevation`` and the maker's own values are carried into the result,
    and spectra are divided by the shape of ``background``, which has some of their dimensions.
    """

    pieces: Callable[[int, int | None], Iterator[xr.Dataset]]
    count: int | None  # of rays; None as for samples
    shape: tuple[int, ...]  # of one ray: (bin,) or (gate, bin)
    profile: Profile | None = None  # if the file says enough to make one; it sets the velocities
    about: int | None = None  # an estimate of the rays, for spectra with no ``count``
    guessed_start: np.datetime64 | None = None  # what the times count from, if that is not known
    rays: xr.Dataset | None = None  # the maker's own velocities, for commands that take no spectra

    def starting_at(self, start: np.datetime64) -> "Spectra":
        """With this in place of the ``guessed_start``."""
        assert self.guessed_start is not None
        shift = start - self.guessed_start

        def pieces(first: int, stop: int | None) -> Iterator[xr.Dataset]:
            for piece in self.pieces(first, stop):
                piece.attrs.pop("comment", None)  # which speaks of the guess
                yield piece.assign_coords(
                    time=piece["time"].copy(data=piece["time"].values + shift)
                )

        return replace(self, pieces=pieces, guessed_start=None)


# A dataset is in our data model. One with a ``spectrum`` can be processed again.
Source = Samples | Spectra | xr.Dataset


def spans(start: int, stop: int, item_bytes: int, nbytes: int | None = None) -> Iterator[slice]:
    """Cut a run of items into pieces of about ``nbytes``, or else ``PIECE_BYTES``."""
    step = max(1, (nbytes or PIECE_BYTES) // max(1, item_bytes))
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))


def dataset_spectra(dataset: xr.Dataset, profile: Profile | None = None) -> Spectra:
    """The spectra of a dataset, which may be lazy: only one piece is loaded at a time."""
    spectrum = dataset["spectrum"]
    count, *shape = spectrum.shape
    if spectrum.dtype.kind not in "iuf":
        raise ValueError(f"its spectra are {spectrum.dtype}, not real numbers")

    def pieces(start: int, stop: int | None) -> Iterator[xr.Dataset]:
        ray_bytes = spectrum.dtype.itemsize * int(np.prod(shape))
        for span in spans(start, count if stop is None else stop, ray_bytes):
            yield dataset.isel(time=span).compute()

    return Spectra(pieces, count, tuple(shape), profile)
