"""Launches the kernels that add lines to their ensembles, and take the ensembles' moments.

The sums live on the host, where they can be merged and pickled. Only rows in use are sent.
"""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Floats
from dopplerkit.engine.backends.cuda.gpu import LANES, Gpu
from dopplerkit.engine.backends.cuda.ring import Ring
from dopplerkit.engine.backends.protocol import Array


class EnsembleKernels:
    """Takes ``size`` lines or sums at a time."""

    def __init__(self, gpu: Gpu, ring: Ring, size: int) -> None:
        self._ring, self._size = ring, size
        self._moments = gpu.empty(2 * size, np.float64)
        self._add_lines = gpu.kernel("add_lines", file="unfiltered_variance")
        self._mean_and_variance = gpu.kernel("mean_and_variance", file="unfiltered_variance")

    def add_lines(self, lines: Array, rows: NDArray[np.int32], sums: Floats) -> None:
        """Of (line, bin) lines. Each batch waits for the sums of the one before."""
        for first in range(0, len(rows), self._size):
            part = slice(first, first + self._size)
            if (rows[part] >= 0).any():
                self._add_batch(lines[part], rows[part], sums)

    def second_moments(self, sums: Floats, circular: bool) -> Floats:
        out, bins = np.empty((2, len(sums))), sums.shape[1]
        with self._ring.running():
            for first in range(0, len(sums), self._size):
                part = np.ascontiguousarray(sums[first : first + self._size], np.float64)
                count, moments = len(part), self._moments[: 2 * len(part)]
                with self._ring.on_device(part) as sent:
                    self._mean_and_variance(count * LANES, sent, count, bins, circular, moments)
                    self._ring.fetch(out[:, first : first + count], moments)
        return out

    def _add_batch(self, lines: Array, rows: NDArray[np.int32], sums: Floats) -> None:
        members = np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]
        used, starts = np.unique(rows[members], return_index=True)
        index = np.concatenate([members, starts, [len(members)]], dtype=np.int32)
        ring, totals = self._ring, sums[used]
        with (
            ring.running(),
            ring.on_device(lines) as source,
            ring.on_device(index) as sent_index,
            ring.on_device(totals) as sent,
        ):
            lists = (sent_index[: len(members)], sent_index[len(members) :])
            self._add_lines(totals.size, source, *lists, *totals.shape, sent)
            ring.fetch(totals, sent)
        sums[used] = totals
