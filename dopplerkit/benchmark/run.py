"""Takes every method through every workload, and gathers the report."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dopplerkit.benchmark import machine
from dopplerkit.benchmark.gpu_methods import GpuMethods
from dopplerkit.benchmark.measuring import Judge
from dopplerkit.benchmark.methods import cpu_methods
from dopplerkit.benchmark.workloads import WORKLOADS, make_samples, shortened
from dopplerkit.engine.backends.choice import backend_statuses
from dopplerkit.engine.backends.cuda.gpu import Gpu
from dopplerkit.engine.engine import thread_count
from dopplerkit.errors import BackendError
from dopplerkit.profile.loading import Overrides, ProfileLike, dump_profile, load_profile
from dopplerkit.profile.schema import Profile

FORMAT_VERSION = 1
CAPTURE_BYTES = 2**28  # more than one core's share of any cache


def run_benchmarks(
    profile: ProfileLike | None,
    overrides: Overrides | None,
    threads: int | None,
    device: int | None,
    progress: Callable[[float], None] | None,
) -> dict[str, Any]:
    """The report of ``dk.bench``. docs/benchmarking.md specifies it."""
    profiles = _profiles(profile, overrides)
    threads = thread_count(threads)
    cuda = next(status for status in backend_statuses(device) if status.name == "cuda")
    if device is not None and not cuda.usable:
        raise BackendError(cuda.detail)
    gpu = Gpu(device) if cuda.usable else None

    workloads = []
    for done, (name, each) in enumerate(profiles.items()):
        timed, results = shortened(each.of_one_channel()), []
        real_time = each.ray_length / each.ray_period
        for part, result in _results(timed, threads, gpu):
            rate = result["samples_per_second"]
            results.append(result | {"times_real_time": rate and rate / real_time})
            if progress:
                progress((done + part) / len(profiles))
        workloads.append(
            {
                "name": name,
                "description": each.description,
                "profile": dump_profile(each),
                "averages_timed": timed.spectrum.averages,
                "real_time_samples_per_second": real_time,
                "results": results,
            }
        )

    return {
        "format_version": FORMAT_VERSION,
        "time": f"{np.datetime64('now')}Z",
        "hardware": machine.hardware() | {"gpu": gpu and gpu.name},
        "gpu_problem": None if gpu else cuda.detail,
        "versions": machine.versions(),
        "workloads": workloads,
    }


def _profiles(profile: ProfileLike | None, overrides: Overrides | None) -> dict[str, Profile]:
    if profile is None:
        return {name: load_profile(each, overrides) for name, each in WORKLOADS.items()}
    name = os.fspath(profile) if isinstance(profile, str | os.PathLike) else "profile"
    return {name: load_profile(profile, overrides)}


def _results(
    profile: Profile, threads: int, gpu: Gpu | None
) -> Iterator[tuple[float, dict[str, Any]]]:
    """Each method's result, with the fraction of them that is done."""
    samples = make_samples(profile, CAPTURE_BYTES)
    judge = Judge(profile, samples)
    methods = list(GpuMethods(gpu, profile, samples)) if gpu else []
    methods += cpu_methods(profile, samples, threads)
    for done, method in enumerate(methods, 1):
        labels = {key: getattr(method, key) for key in ("name", "role", "threads", "memory")}
        yield done / len(methods), labels | judge.measure(method)
