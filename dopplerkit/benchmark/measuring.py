"""One method's results are checked, and only then is it timed."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.benchmark.methods import Method, Runner, over_rays
from dopplerkit.benchmark.workloads import DISTINCT_RAYS
from dopplerkit.engine.engine import Engine
from dopplerkit.errors import DopplerkitError
from dopplerkit.profile.schema import Profile

SPECTRUM_TOLERANCE = 1e-4  # of a bin's power plus the mean power
VELOCITY_TOLERANCE = 0.01  # bins
RUN_SECONDS = 0.1
TOTAL_SECONDS = 0.4
LEAST_RUNS = 2


class Judge:
    """Holds the reference's results for one capture."""

    def __init__(self, profile: Profile, samples: NDArray) -> None:
        self._profile, self._rays = profile, samples.nbytes // profile.ray_nbytes
        self._checked = min(self._rays, DISTINCT_RAYS)
        engine = Engine(profile, "reference", keep_spectra=True)
        self._truth = over_rays(engine.push, profile, samples)(self._checked)

    def measure(self, method: Method) -> dict[str, Any]:
        """The samples a second, or else the problem that leaves the method without a figure."""
        try:
            runner = method.prepare()
            # The reference is the definition, and is slow enough for a check to be felt.
            problem = None if method.name == "reference" else self._disagreement(runner)
            rate = None if problem else ray_rate(runner.run, self._rays) * self._profile.ray_length
        except DopplerkitError as error:
            rate, problem = None, str(error)
        return {"samples_per_second": rate, "problem": problem}

    def _disagreement(self, runner: Runner) -> str | None:
        if runner.spectra:
            truth = self._truth.spectra
            scale = truth + truth.mean(axis=-1, keepdims=True)
            error = np.max(np.abs(runner.spectra(self._checked) - truth) / scale)
            if not error <= SPECTRUM_TOLERANCE:
                return f"its spectra differ from the reference's by {error:.2g} of their value"
        if runner.velocity:
            velocity, truth = runner.velocity(self._checked), self._truth.centroid
            tolerance = VELOCITY_TOLERANCE * abs(np.diff(self._profile.velocity[:2]).item())
            if not np.allclose(velocity, truth, rtol=0, atol=tolerance, equal_nan=True):
                return "its velocities differ from the reference's"
        return None


def ray_rate(run: Callable[[int], Any], most_rays: int) -> float:
    """Rays a second in the best of several runs, each long enough to time well."""
    rays = 1
    while True:
        run(rays)  # a new length may need a new plan or more memory
        times = [_timed(run, rays)]
        if times[0] >= RUN_SECONDS / 2 or rays == most_rays:
            break
        rays = min(most_rays, math.ceil(rays * RUN_SECONDS / times[0]))
    while len(times) < LEAST_RUNS or sum(times) < TOTAL_SECONDS:
        times.append(_timed(run, rays))
    return rays / min(times)


def _timed(run: Callable[[int], Any], rays: int) -> float:
    start = time.perf_counter()
    run(rays)
    return time.perf_counter() - start
