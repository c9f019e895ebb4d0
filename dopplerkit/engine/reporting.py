"""From a backend's results to the ``Moments`` that the engine gives."""

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.backends.protocol import Results
from dopplerkit.engine.clock import RayClock
from dopplerkit.engine.devices import is_on_gpu, on_device_of
from dopplerkit.engine.moments import ESTIMATES, Array, Moments, outputs_of
from dopplerkit.profile.schema import Profile
from dopplerkit.quality import Quality


class Reporter:
    """Times the rays, picks the profile's estimator, and drops a CW lidar's axis of gates."""

    def __init__(self, profile: Profile, clock: RayClock, *, spectra: bool, clean: bool) -> None:
        self.clock, self._spectra, self._clean = clock, spectra, clean
        self.offset: tuple[float, ...] = ()
        self._gates, self._bins = profile.gates, profile.bins
        self._estimator = ESTIMATES.index(profile.moments.estimator)
        outputs = outputs_of(profile, clean=clean)
        self._rows = [(name, row) for row, name in enumerate(ESTIMATES) if name in outputs]
        self.no_rays = self.lost([])

    def found(
        self, results: Results, index: NDArray[np.int64], uncleaned: Results | None = None
    ) -> Moments:
        gates = slice(None) if self._gates else 0
        estimates, spectra = results.estimates[..., gates], results.spectra
        arrays = {name: estimates[row] for name, row in self._rows}
        return Moments(
            **arrays,
            velocity=estimates[self._estimator],
            quality=results.quality[:, gates],
            index=index,
            time=self.clock.times(index),
            spectra=None if spectra is None else spectra[:, gates],
            uncleaned=uncleaned and uncleaned.estimates[self._estimator, :, gates],
            offset=self.offset,
        )

    def lost(self, index: list[int], like: Array = None) -> Moments:
        """Rays that fell in a gap, on the GPU if ``like`` lies there."""
        shape = (len(index), self._gates.count if self._gates else 1)
        results = Results(
            np.full((len(ESTIMATES), *shape), np.nan, np.float32),
            np.full(shape, Quality.GAP, np.uint16),
            np.full((*shape, self._bins), np.nan, np.float32) if self._spectra else None,
        )
        results = all_on_device_of(results, like)
        return self.found(results, np.array(index, np.int64), results if self._clean else None)

    def no_rays_on_device_of(self, data: Array) -> Moments:
        return self.lost([], data) if is_on_gpu(data) else self.no_rays


def all_on_device_of(results: Results, data: Array) -> Results:
    """Records that were held back are fed from the host, even if their chunk lay on a GPU."""
    return (
        Results(*(on_device_of(array, data) for array in results)) if is_on_gpu(data) else results
    )
