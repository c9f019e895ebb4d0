"""The method of bins (Keus 2017, sections 2.4.5 and 2.4.6)."""

import numpy as np
from numpy.typing import ArrayLike

WIDTH = 0.5  # m/s, centred on its multiples
FEWEST = 3  # periods in a bin that anything is derived from


def bin_numbers(speed: np.ndarray) -> np.ndarray:
    """A speed on an edge belongs to the bin above."""
    return np.floor(speed / WIDTH + 0.5).astype(np.intp)


class Bins:
    """The bins that hold any of these speeds, which are finite and not negative."""

    def __init__(self, speed: np.ndarray) -> None:
        numbers = bin_numbers(speed)
        counts = np.bincount(numbers)
        self.centre = np.flatnonzero(counts) * WIDTH
        self.count = counts[counts > 0]
        self.place = (np.cumsum(counts > 0) - 1)[numbers]  # each period's bin
        self.speed = self.mean(speed)
        self.filled = self.count >= FEWEST

    def mean(self, values: ArrayLike) -> np.ndarray:
        """Of the values that are not missing (Eq. 2.18)."""
        values, place = np.asarray(values, float), self.place
        if not (known := ~np.isnan(values)).all():
            values, place = values[known], place[known]
        count = self.count if known.all() else np.bincount(place, minlength=len(self.count))
        return np.bincount(place, values, len(count)) / np.where(count, count, np.nan)

    def std(self, values: np.ndarray) -> np.ndarray:
        """The sample standard deviation; NaN for a single period."""
        squares = self.mean((values - self.mean(values)[self.place]) ** 2) * self.count
        return np.sqrt(squares / np.where(self.count > 1, self.count - 1, np.nan))
