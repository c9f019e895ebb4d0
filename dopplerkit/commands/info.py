"""What this installation can do, and what files hold."""

import os
import platform
import warnings
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.datasets import is_wind, profile_of
from dopplerkit.errors import DopplerkitError, DopplerkitWarning
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.opening import input_files
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import Paths, expand_paths
from dopplerkit.formats.reader import blaming, find_reader, readers
from dopplerkit.formats.sources import Samples, Spectra
from dopplerkit.formats.writers.dataset import time_pieces
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.profile.schema import Profile
from dopplerkit.version import __version__

Facts = dict[str, str]

LIBRARIES = ("numpy", "scipy", "numba", "xarray", "pandas", "netCDF4", "h5py")
EXTRAS = {
    "c": "cffi",
    "dask": "distributed",
    "fftw": "pyFFTW",
    "mann": "hipersim",
    "tdms": "npTDMS",
    "view": "bokeh",
    "zmq": "pyzmq",
}
SPANS = {"range": "m", "height": "m", "azimuth": "deg", "elevation": "deg"}


def info(
    inputs: Paths | xr.Dataset | None = None,
    *,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    **reading: Any,
) -> dict[str, Facts]:
    """Say what files hold, or what this installation can do.

    Parameters
    ----------
    inputs : path, list of paths or xarray.Dataset, optional
        What to describe. Without it, the report lists the versions, backends, extras and formats.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    **reading
        How to read the files, as for `open_dataset`. Raw samples also take ``skip_bytes`` (the
        length of a header), ``channels`` (how many are interleaved) and ``channel`` (the one to
        read, counted from 0).

    Returns
    -------
    dict of str to dict of str to str
        The facts about each file, in words. A bad file has a ``problem``, and raises nothing.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> rays = dk.simulate("nacelle-4-beam", "rays.nc", duration="10s")
    >>> "problem" in dk.info("rays.nc")["rays.nc"]
    False
    """
    options = ReadOptions.of(profile, overrides, **reading)
    if inputs is None or isinstance(inputs, xr.Dataset):
        options.refuse_unused((), "a dataset" if inputs is not None else "the installation")
    if inputs is None:
        return _installation()
    if isinstance(inputs, xr.Dataset):
        return {"the dataset": _of_dataset(inputs)}
    report: dict[str, Facts] = {}
    names: Any = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    names = list(names)
    if named := [name for name in names if os.path.exists(name)]:  # noqa: PTH110
        input_files(named, options, keep_empty=True)
    for name in names:
        try:
            report |= {
                str(path): _of_file(path, options) for path in expand_paths(name, keep_empty=True)
            }
        except DopplerkitError as error:
            report[str(name)] = {"problem": str(error).removeprefix(f"{name}: ")}
    return report


def sizes_in_words(sizes: Mapping[Any, int]) -> str:
    words = (f"{dim} ({size:,})" for dim, size in sizes.items() if dim != "xyz")
    return ", ".join(words) or "no dimension"


def _installation() -> dict[str, Facts]:
    from dopplerkit.engine.backends.choice import backend_statuses

    statuses = backend_statuses()
    backends = {
        status.name: status.detail if status.usable else f"not usable: {status.detail}"
        for status in statuses
    }
    return {
        "versions": {"dopplerkit": __version__, "Python": platform.python_version()}
        | {name: _version(name) for name in LIBRARIES},
        "backends": {"auto": next(status.name for status in statuses if status.usable)} | backends,
        "extras": {extra: f"{name} {_version(name)}" for extra, name in EXTRAS.items()},
        "formats": {name: reader.description for name, reader in sorted(readers().items())},
    }


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "is not installed"


def _of_file(path: Path, options: ReadOptions) -> Facts:
    facts: Facts = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DopplerkitWarning)
        try:
            with InputFile(path) as file, blaming(file):
                _inspect(file, options, facts)
        except DopplerkitError as error:
            facts["problem"] = str(error).removeprefix(f"{path}: ")
    if said := dict.fromkeys(str(w.message).removeprefix(f"{path}: ") for w in caught):
        facts["warnings"] = "\n".join(said)
    return facts


def _inspect(file: InputFile, options: ReadOptions, facts: Facts) -> None:
    """Add the facts one by one, so that those before a problem stay."""
    reader = find_reader(file, options)
    facts["format"] = reader.description + ", compressed" * file.is_compressed
    if file.path.is_file():
        facts["size"] = f"{file.path.stat().st_size:,} bytes"
    if reader is readers()["raw"] and options.profile is None:
        facts["format"] = "not recognised; if it holds raw samples, give --profile"
        return
    source = reader.read(file, options)
    if isinstance(source, Samples):
        facts |= _of_samples(source, options.profile)
    elif isinstance(source, Spectra):
        facts |= _of_spectra(source)
    else:
        facts |= _of_dataset(source)


def _of_samples(samples: Samples, profile: Profile | None) -> Facts:
    count = "" if samples.count is None else f"{samples.count:,} "
    facts = {"holds": f"{count}samples" + f" of {samples.sample_type}" * bool(samples.sample_type)}
    if samples.sample_rate_hz:
        facts["sample rate"] = f"{samples.sample_rate_hz:,.10g} Hz"
    if samples.start_time is not None:
        facts["start"] = _when(samples.start_time)
    if profile and samples.count is not None:
        rays, rest = divmod(samples.count, profile.ray_length)
        facts["rays"] = f"{rays:,} by the profile" + f", and {rest:,} samples more" * bool(rest)
    return facts


def _of_spectra(spectra: Spectra) -> Facts:
    rays, times = 0, []
    for piece in spectra.pieces(0, None):  # all are read, so that damage shows
        rays += piece.sizes["time"]
        if "time" in piece.variables and piece["time"].dtype.kind == "M":
            times += [piece["time"].values.min(), piece["time"].values.max()]
    shape = f"{spectra.shape[0]} gates of " * (len(spectra.shape) - 1) + f"{spectra.shape[-1]} bins"
    return {"holds": f"spectra of {rays:,} rays, with {shape}"} | _time_span(np.array(times))


def _of_dataset(dataset: xr.Dataset) -> Facts:
    facts = {"holds": f"{dataset.attrs.get('kind', 'data')} on {sizes_in_words(dataset.sizes)}"}
    if "time" in dataset.variables:
        facts |= _time_span(dataset["time"].values)
    for name, unit in SPANS.items():
        if name in dataset.variables and np.isfinite(values := dataset[name].values).any():
            facts[name] = f"{np.nanmin(values):.6g} to {np.nanmax(values):.6g} {unit}"
    for name in ("frame", "velocity_sign", "period", "skipped_files"):
        if name in dataset.attrs:
            facts[name.replace("_", " ")] = f"{dataset.attrs[name]}" + " s" * (name == "period")
    if "radial_velocity" in dataset and (count := dataset["radial_velocity"].size):
        needed = dataset[[name for name in ("radial_velocity", "quality") if name in dataset]]
        usable = sum(int(is_wind(piece).sum()) for piece in time_pieces(needed))
        facts["usable"] = f"{usable / count:.1%} of {count:,} radial velocities"
    if (profile := profile_of(dataset)) is not None:
        facts["profile"] = profile.description or "stored in the file"
    return facts | {"variables": ", ".join(map(str, dataset.data_vars))}


def _time_span(times: np.ndarray) -> Facts:
    if times.dtype.kind != "M" or not (times := times[~np.isnat(times)]).size:
        return {}
    return {"time": f"{_when(times.min())} to {_when(times.max())}"}


def _when(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "ms", "UTC"))
