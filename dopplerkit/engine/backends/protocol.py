"""What the engine asks of a backend."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.cleaning.settings import Cleaning
from dopplerkit.engine.layout import Layout
from dopplerkit.engine.moments import ESTIMATES as ESTIMATES
from dopplerkit.engine.moments import Array as Array


class Results(NamedTuple):
    """Arrays that belong to the caller. What was not asked for is None."""

    estimates: Array  # float32 (ESTIMATES, ray, gate)
    quality: Array  # uint16 (ray, gate)
    spectra: Array  # float32 (ray, gate, bin)


def joined(parts: list[Results]) -> Results:
    if len(parts) == 1:
        return parts[0]
    estimates, quality, spectra = zip(*parts, strict=True)
    return Results(
        np.concatenate(estimates, axis=1),
        np.concatenate(quality),
        None if spectra[0] is None else np.concatenate(spectra),
    )


class Backend(Protocol):
    """Built from a ``Layout`` and a ``Search``; ready for samples once it has given sums."""

    name: str

    @property
    def step(self) -> int:
        """In records: a ray is cut only at multiples of this, counted from its start.

        With 0, the backend takes any bytes and holds the rest itself, and ``done`` counts bytes.
        """

    def set_layout(self, layout: Layout) -> None:
        """Take other zero levels from the next ray on; or, before any samples, other channels."""

    def new_sums(self) -> Any:
        """Memory for the partial sums of one unfinished ray."""

    def feed(
        self, samples: Array, sums: Any, done: int, *, spectra: bool, moments: bool
    ) -> Results | None:
        """Add whole records, and give the rays that they complete, or None if there are none.

        ``samples`` is flat uint8, perhaps read-only and not aligned, and is not kept. ``sums``
        holds the first ``done`` records of the first ray (and is stale if that is 0); it is left
        holding the unfinished last ray. The bits of the results don't depend on the cuts.
        A gate with a clipped sample gets ``Quality.CLIPPED``.
        """

    def moments(self, spectra: Array) -> Results:
        """Estimates and quality of C-ordered float32 (ray, gate, bin) spectra; at least one ray."""

    def clean(self, spectra: Array, cleaning: Cleaning, *, lines: bool) -> Results:
        """As ``moments``, of the wind's line alone. This and the next two compile when first used.

        With ``lines``, the result's spectra hold each line with an area of 1, and 0 elsewhere.
        Ensembles need no peak or median, so those may then be NaN.
        """

    def add_lines(self, lines: Array, rows: NDArray[np.int32], sums: NDArray[np.float64]) -> None:
        """Add (ray, gate, bin) lines to their (ray, gate) rows of the host's (row, bin) sums.

        A line whose row is negative is left out.
        """

    def second_moments(self, sums: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mean place and the variance of each row, in bins, as (2, row); NaN for zeros."""


class TakesBytes(Protocol):
    """A backend that cuts chunks itself, as Python would take longer for that than it computes."""

    most_bytes: int  # of such a chunk

    def feed_bytes(
        self, chunk: Array, tail: Array, sums: Any, pending: int, spectra: bool
    ) -> Results | None:
        """``Framer.cut`` and ``feed`` in one, for the bytes after a ray's first ``pending``."""
