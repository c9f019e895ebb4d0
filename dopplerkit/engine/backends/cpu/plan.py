"""The order of an FFT's butterflies, worked out once.

A run of points is a polynomial, wanted at evenly spaced frequencies from some shift on. A step
splits it into shorter runs, each with a part of those frequencies and a shift of its own. All
butterflies of a step share their twiddles. Going depth first keeps short runs in the first cache.
A padded gate starts as several such runs, one a shift, so no work is spent on its zeros.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

RADIX = 8
SHORTEST_RUN = 2 * RADIX
# The kinds of step. The last squares its results and sums them.
SPLIT_2, SPLIT_4, SPLIT_8, SPLIT_8_UNSHIFTED, SQUARE_8 = range(5)


class Plan(NamedTuple):
    steps: NDArray[np.int32]  # (step, [kind, source, target, butterflies]); places count points
    twiddles: NDArray[np.float32]  # (step, leg, [real, imaginary])
    frequencies: NDArray[np.int64]  # of each sum, as an index of the FFT's output
    points: int  # of working memory; the windowed samples go to its start


def plan_fft(length: int, size: int) -> Plan:
    """For ``length`` samples, padded to a power of two ``size``."""
    run = max(SHORTEST_RUN, 1 << (length - 1).bit_length())
    # Padding is written once, so it must not be overwritten.
    work = 0 if length == size else run
    steps, angles = [], []
    frequencies: list[int] = []

    def split(source: int, target: int, points: int, shift: int) -> None:
        radix = 2 ** ((points.bit_length() - 1) % 3 or 3)
        part, spacing = points // radix, size // points
        angles.append(np.arange(RADIX) * shift * part / size)
        if part == 1:
            steps.append((SQUARE_8, source, len(frequencies), 1))
            frequencies.extend(range(shift, size, spacing))
            return
        kind = {2: SPLIT_2, 4: SPLIT_4, 8: SPLIT_8 if shift else SPLIT_8_UNSHIFTED}[radix]
        steps.append((kind, source, target, part))
        for leg in range(radix):
            split(target + leg * part, target + leg * part, part, shift + leg * spacing)

    for shift in range(size // run):
        split(0, work, run, shift)
    twiddles = np.exp(-2j * np.pi * np.array(angles)).astype(np.complex64)
    return Plan(
        np.array(steps, np.int32),
        twiddles.view(np.float32).reshape(len(steps), RADIX, 2),
        np.array(frequencies),
        work + run,
    )
