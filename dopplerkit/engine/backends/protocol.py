"""What the engine asks of a backend."""

from typing import Any, NamedTuple, Protocol

# A NumPy array; or, for input that lies on a backend's device, that device's kind of array.
Array = Any

ESTIMATES = ("peak", "median", "centroid", "width", "snr", "noise")


class Results(NamedTuple):
    """Arrays that belong to the caller. What was not asked for is None."""

    estimates: Array  # float32 (ESTIMATES, ray, gate)
    quality: Array  # uint16 (ray, gate)
    spectra: Array  # float32 (ray, gate, bin)


class Backend(Protocol):
    """Built from a ``Layout`` and a ``Search``; compiles and allocates then, and only then."""

    name: str
    step: int  # records; a ray is cut only at multiples of this, counted from its start

    def new_sums(self) -> Any:
        """Room for the partial sums of one unfinished ray."""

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
