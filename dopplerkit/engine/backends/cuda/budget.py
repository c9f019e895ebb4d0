"""How large the batches are. They fix the memory that an engine takes, whatever its input.

docs/gpu.md states the totals. On top of those come CUDA's context, cuFFT's work area and 16 MiB of
its output, and the results of a push, about 4 MiB at a time.
"""

from typing import NamedTuple, Self

from dopplerkit.engine.backends.cuda.groups import Groups
from dopplerkit.engine.backends.protocol import ESTIMATES

# Large enough for a batch's launches to cost little, compared with its copy across the bus.
BATCH_BYTES = 2**24
# Samples on the device need no buffer, and it takes more of them to keep all its cores busy.
RESIDENT_FACTOR = 4
# Cleaning and ensembles work in float64, and bring whole spectra back.
CLEANING_DIVISOR = 4
SUMS_FACTOR = 2  # ensembles' sums of up to so many batches stay on the device
MOMENTS_NBYTES = 4 * len(ESTIMATES) + 2  # of a gate: float32 estimates and uint16 quality


class Budget(NamedTuple):
    """A batch has at least one group or ray, however large that is."""

    sent_groups: int  # of samples that go through the ring
    resident_groups: int  # of samples that are read in place
    rays: int  # of spectra
    cleaned_rays: int
    ensembles: int  # or lines
    resident_ensembles: int  # whose sums stay on the device
    inbox_nbytes: int
    outbox_nbytes: int

    @classmethod
    def of(cls, groups: Groups, batch_bytes: int) -> Self:
        layout = groups.layout
        spectra_nbytes = 4 * layout.gates * layout.bins
        moments_nbytes = MOMENTS_NBYTES * layout.gates
        # What one group leaves on the device: its sums, and at most one ray's results.
        output_nbytes = max(4 * layout.gates * layout.fft_size, spectra_nbytes + moments_nbytes)
        sent = max(1, batch_bytes // max(groups.nbytes, output_nbytes))
        rays = max(1, batch_bytes // max(spectra_nbytes, moments_nbytes))
        cleaned = max(1, batch_bytes // CLEANING_DIVISOR // (spectra_nbytes + moments_nbytes))
        ensembles = max(1, batch_bytes // CLEANING_DIVISOR // (8 * layout.bins))
        sums_nbytes = 8 * layout.bins * ensembles
        whole_rays = max(groups.most_rays(sent), cleaned)
        return cls(
            sent_groups=sent,
            resident_groups=max(1, RESIDENT_FACTOR * batch_bytes // output_nbytes),
            rays=rays,
            cleaned_rays=cleaned,
            ensembles=ensembles,
            resident_ensembles=SUMS_FACTOR * batch_bytes // (8 * layout.bins),
            inbox_nbytes=max(sent * groups.nbytes, rays * spectra_nbytes, sums_nbytes),
            outbox_nbytes=max(
                whole_rays * (spectra_nbytes + moments_nbytes), rays * moments_nbytes, sums_nbytes
            ),
        )
