"""What is timed on a GPU, fed from the host and from the device's own memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.benchmark.baselines import plain_cupy
from dopplerkit.benchmark.methods import Method, Runner, engine_runner, over_rays
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.backends.cuda.requirements import missing_cufft
from dopplerkit.engine.engine import Engine
from dopplerkit.errors import InputError
from dopplerkit.profile.schema import Profile

PLAIN_CUPY, PINNED_COPY = "plain CuPy", "pinned copy"
CUPY_BATCH_POINTS = 2**25  # plain CuPy keeps several float copies of what it transforms


class GpuMethods:
    """The capture goes to pinned memory and to the device once, when a method first needs it."""

    def __init__(self, gpu: Gpu, profile: Profile, samples: NDArray) -> None:
        self._gpu, self._profile, self._host = gpu, profile, samples

    def __iter__(self) -> Iterator[Method]:
        for memory in ("device", "pinned", "host"):
            yield Method("cuda", "backend", self._on_gpu(self._backend, memory), memory=memory)
        for memory in ("device", "pinned"):
            yield Method(PLAIN_CUPY, "baseline", self._on_gpu(self._cupy, memory), memory=memory)
        yield Method(PINNED_COPY, "limit", self._on_gpu(self._copy, "pinned"), memory="pinned")

    @cached_property
    def _pinned(self) -> NDArray[np.uint8]:
        pinned = self._gpu.pinned(self._host.nbytes)
        pinned[:] = self._host.view(np.uint8)
        return pinned

    @cached_property
    def _device(self) -> Any:
        return self._gpu.constant(self._host.view(np.uint8), np.uint8)

    def _on_gpu(self, make: Callable[[Any], Runner], memory: str) -> Callable[[], Runner]:
        def prepare() -> Runner:
            runner = self._finished(lambda: make(getattr(self, f"_{memory}")))
            calls = {
                name: partial(self._finished, call) for name, call in vars(runner).items() if call
            }
            return replace(runner, **calls)

        return prepare

    def _finished(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call it on our device, and wait until that is idle."""
        with self._gpu.active():
            result = function(*arguments)
            self._gpu.synchronize()
        return result

    def _backend(self, data: Any) -> Runner:
        return engine_runner(Engine(self._profile, "cuda", device=self._gpu.number), data, _to_host)

    def _cupy(self, data: Any) -> Runner:
        profile, cupy, dtype = self._profile, self._gpu.cupy, self._host.dtype
        if not dtype.isnative:
            raise InputError("CuPy takes no big-endian samples")
        spectra = plain_cupy(profile, cupy)
        points = np.prod(profile.spectrum_shape[:-1], initial=profile.spectrum.fft_size, dtype=int)
        rays = max(1, CUPY_BATCH_POINTS // int(points * profile.spectrum.averages))
        step = rays * profile.ray_nbytes

        def in_batches(data: Any) -> list[Any]:
            batches = (data[at : at + step].view(dtype) for at in range(0, len(data), step))
            try:
                if isinstance(data, np.ndarray):
                    return [spectra(cupy.asarray(batch)).get() for batch in batches]
                return [spectra(batch) for batch in batches]
            except ImportError as error:  # CuPy loads cuFFT at the first transform
                raise missing_cufft(cupy) from error

        run = over_rays(in_batches, profile, data)
        return Runner(run, lambda rays: np.concatenate([_to_host(part) for part in run(rays)]))

    def _copy(self, data: NDArray[np.uint8]) -> Runner:
        gpu = self._gpu
        copy = partial(gpu.copy, self._device, stream=gpu.upload)
        return Runner(over_rays(copy, self._profile, data))


def _to_host(array: Any) -> NDArray:
    return array if isinstance(array, np.ndarray) else array.get()
