"""All that is timed: the backends, the baselines and the hardware's limits."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dopplerkit.benchmark import baselines
from dopplerkit.engine.engine import Engine
from dopplerkit.profile.schema import Profile

MAIN_BASELINE = "scipy.fft"
CPU_BASELINES = {
    MAIN_BASELINE: baselines.scipy_fft,
    "pyFFTW": baselines.pyfftw,
    "scipy.signal.welch": baselines.scipy_welch,
}


@dataclass(frozen=True)
class Runner:
    """Each function takes a number of rays from the start of the capture."""

    run: Callable[[int], Any]  # what is timed; it returns only when the work is done
    spectra: Callable[[int], NDArray] | None = None  # what is checked, on the host
    velocity: Callable[[int], NDArray] | None = None


@dataclass(frozen=True)
class Method:
    """One row of the table. ``prepare`` compiles and allocates, and may fail."""

    name: str
    role: Literal["backend", "baseline", "limit"]
    prepare: Callable[[], Runner]
    threads: int | None = None  # on the CPU
    memory: str = "host"  # where the samples lie; or "pinned", or "device"


def cpu_methods(profile: Profile, samples: NDArray, threads: int) -> Iterator[Method]:
    def backend(name: str, threads: int) -> Runner:
        return engine_runner(Engine(profile, name, threads), samples)

    def baseline(make: Callable[[Profile], baselines.Baseline]) -> Runner:
        spectra = over_rays(make(profile), profile, samples)
        return Runner(spectra, spectra)

    thread_counts = sorted({1, threads}, reverse=True)
    for count in thread_counts:
        yield Method("cpu", "backend", partial(backend, "cpu", count), count)
    yield Method("reference", "backend", partial(backend, "reference", 1), 1)
    for name, make in CPU_BASELINES.items():
        yield Method(name, "baseline", partial(baseline, make), 1)
    for count in thread_counts:
        read = over_rays(partial(_read, threads=count), profile, samples)
        yield Method("memory read", "limit", partial(Runner, read), count)


def engine_runner(
    engine: Engine, samples: Any, to_host: Callable[[Any], NDArray] = np.asarray
) -> Runner:
    """A backend is timed all the way to the moments, though the baselines stop at the spectra."""
    push = over_rays(engine.push, engine.profile, samples)
    spectra = over_rays(engine.spectra, engine.profile, samples)
    return Runner(
        push, lambda rays: to_host(spectra(rays)), lambda rays: to_host(push(rays).centroid)
    )


def over_rays(
    function: Callable[[Any], Any], profile: Profile, samples: Any
) -> Callable[[int], Any]:
    """The function, applied to so many of the first rays."""
    values = profile.ray_nbytes // samples.itemsize
    return lambda rays: function(samples[: rays * values])


def _read(samples: NDArray, threads: int) -> None:
    """NumPy finds the largest byte as fast as memory delivers them, and without the GIL."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(partial(np.max, initial=0), np.array_split(samples.view(np.uint8), threads)))
