"""The ensemble spectrum and its moments, as ``reference/unfiltered_variance.py`` defines them."""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.cpu.vectors import LANES, load, run_from_first
from dopplerkit.jit import kernel

Sums = NDArray[np.float64]


@kernel(_nrt=False)
def add_lines(lines: NDArray[np.float32], rows: NDArray[np.int32], sums: Sums) -> None:
    rays, gates, bins = lines.shape
    for ray in range(rays):
        for gate in range(gates):
            row = rows[ray, gate]
            if row < 0:
                continue
            line, whole = lines[ray, gate], bins // LANES * LANES
            for first in range(0, whole, LANES):
                values = load(line, first)
                if run_from_first((values <= 0) & (values >= 0)) < LANES:  # most of it is zeros
                    for k in range(LANES):
                        sums[row, np.uint64(first + k)] += line[np.uint64(first + k)]
            for k in range(whole, bins):
                sums[row, k] += line[k]


@kernel
def second_moments(sums: Sums, circular: bool, out: Sums) -> None:
    rows, bins = sums.shape
    for row in range(rows):
        top = 0
        for k in range(bins if circular else 0):
            top = k if sums[row, k] > sums[row, top] else top
        first = top - bins // 2 if circular else 0
        area = moment = square = 0.0
        for place in range(first, first + bins):
            power = sums[row, place - bins if place >= bins else place]
            area += power
            moment += power * place
        mean = moment / area
        for place in range(first, first + bins):
            square += sums[row, place - bins if place >= bins else place] * (place - mean) ** 2
        out[0, row], out[1, row] = mean, square / area
