"""Keeps one array of ensembles' sums on the device, for as long as lines are only added to it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Floats
from dopplerkit.engine.backends.cuda.budget import Budget
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.cuda.ring import Ring
from dopplerkit.engine.backends.protocol import Array


class ResidentSums:
    """The host's array is stale from ``add_lines`` until ``bring_back``."""

    def __init__(self, gpu: Gpu, ring: Ring, budget: Budget, bins: int) -> None:
        self._gpu, self._ring, self._size = gpu, ring, budget.ensembles
        self._device = gpu.empty((budget.resident_ensembles, bins), np.float64)
        self._launch = gpu.kernel("add_lines", file="unfiltered_variance")
        self._host: Floats | None = None

    def add_lines(self, lines: Array, rows: NDArray[np.int32], sums: Floats) -> None:
        """Of (line, bin) lines. Other sums that were here go back to the host first."""
        with self._ring.running():
            if sums is not self._host:
                self.bring_back()
                self._send(sums)
            for part in self._batches(len(rows)):
                if (rows[part] >= 0).any():
                    self._add_batch(lines[part], rows[part])

    def bring_back(self) -> None:
        if (sums := self._host) is not None:
            with self._ring.running():
                for part in self._batches(len(sums)):
                    self._ring.fetch(sums[part], self._device[part])
            self._host = None

    def _send(self, sums: Floats) -> None:
        for part in self._batches(len(sums)):
            with self._ring.on_device(sums[part]) as sent:
                self._gpu.copy(self._device[part], sent, self._gpu.compute)
        self._host = sums

    def _add_batch(self, lines: Array, rows: NDArray[np.int32]) -> None:
        members = np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]
        first, last = rows[members[[0, -1]]]
        starts = np.searchsorted(rows[members], np.arange(first, last + 2))
        index = np.concatenate([members, starts], dtype=np.int32)
        sums = self._device[first : last + 1]
        with self._ring.on_device(lines) as source, self._ring.on_device(index) as sent:
            lists = (sent[: len(members)], sent[len(members) :])
            self._launch(sums.size, source, *lists, *sums.shape, sums)

    def _batches(self, count: int) -> Iterator[slice]:
        return (slice(at, min(at + self._size, count)) for at in range(0, count, self._size))
