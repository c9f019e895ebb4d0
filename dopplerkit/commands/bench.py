"""``bench``: check and time every backend of this machine."""

import os
from collections.abc import Callable
from json import dumps
from typing import Any

from dopplerkit.benchmark.run import run_benchmarks
from dopplerkit.commands.command import command
from dopplerkit.formats.writers.guard import atomic_output, check_output
from dopplerkit.profile.loading import Overrides, ProfileLike


@command()
def bench(
    *,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    threads: int | None = None,
    device: int | None = None,
    json: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Check and time each backend, and compare it with baselines and the hardware's limits.

    Parameters
    ----------
    profile : str, path, mapping or Profile, optional
        Time this instrument in place of the standard workloads. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    threads : int, optional
        The number of CPU threads. By default, all that the process may use.
    device : int, optional
        Insist on this GPU, counted from 0. It is an error if it cannot be used.
    json : path, optional
        A file to save the report in.
    overwrite : bool, default False
        Replace an existing output.
    progress : callable, optional
        Called with the fraction of the work that is done.

    Returns
    -------
    dict
        The report: ``hardware``, ``versions`` and ``workloads``. Each of a workload's ``results``
        has ``samples_per_second`` and ``times_real_time``, or a ``problem`` if it disagrees with
        the ``reference`` backend.

    Notes
    -----
    The ``cpu`` backend is timed on all threads and on one. ``cuda`` is timed with the samples on
    the device, in pinned memory and in an ordinary array; in the last two cases, the results come
    back to the host. The pyFFTW baseline needs the ``fftw`` extra. A ray of more than 2²⁴ points is
    timed with fewer averages, so that the slow baselines end in time.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> report = dk.bench(profile="spinnerlidar", overrides={"spectrum.averages": 32}, threads=1)
    >>> results = report["workloads"][0]["results"]
    >>> speed = {result["name"]: result["times_real_time"] for result in results}
    >>> speed["cpu"] > 0
    True
    """
    if json is not None:
        check_output(json, overwrite=overwrite)
    report = run_benchmarks(profile, overrides, threads, device, progress)
    if json is not None:
        with atomic_output(json, overwrite=overwrite) as partial:
            partial.write_text(dumps(report, indent=2) + "\n")
    return report
