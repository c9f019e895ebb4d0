"""Arrays with unnamed axes: spectra where they end in the profile's bins, else samples."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.engine.arrays import as_array
from dopplerkit.errors import InputError
from dopplerkit.formats.array_samples import array_samples
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.records import array_records
from dopplerkit.formats.sources import Samples, Source, Spectra, spans
from dopplerkit.profile.schema import MAX_RAY_BINS, Profile

SPECTRUM_DIMS = {2: ("time", "bin"), 3: ("time", "range", "bin")}
INSPECTED = 4096  # values whose signs tell samples from spectra


def array_source(array: Any, origin: object, options: ReadOptions) -> Samples | Spectra:
    """What an array holds. It may be anything that is read by slicing."""
    if 0 in array.shape:
        raise InputError(f"{origin}: is empty, with the shape {tuple(array.shape)}")
    if holds_spectra(array, options):
        return array_spectra(array, origin, options.profile)
    if (profile := options.profile) and not profile.records.is_plain and options.channel is None:
        return array_records(array, origin, profile)
    return array_samples(array, origin, options)


def memory_source(data: Any, origin: object, options: ReadOptions) -> Source:
    """What the caller hands in. Plain bytes are samples of the profile's type."""
    if isinstance(data, xr.Dataset):
        return data
    array, profile = as_array(data), options.profile
    if array.dtype == np.uint8 and array.ndim == 1 and profile and profile.records.is_plain:
        dtype = profile.digitizer.sample.dtype
        array = np.ascontiguousarray(array[: len(array) - len(array) % dtype.itemsize]).view(dtype)
    return array_source(array, origin, options)


def array_spectra(array: Any, origin: object, profile: Profile | None) -> Spectra:
    """Spectra from ``(ray[, gate], bin)``, or from the ``([gate, ]bin)`` of one ray."""
    is_one_ray = len(array.shape) == 1 or (profile and array.shape == profile.spectrum_shape)
    if (bins := math.prod(array.shape[0 if is_one_ray else 1 :])) > MAX_RAY_BINS:
        raise InputError(f"{origin}: has {bins:,} bins in a ray; the limit is {MAX_RAY_BINS:,}")
    if is_one_ray:
        array = np.asarray(array[:])[np.newaxis]
    count, *shape = array.shape
    if len(array.shape) not in SPECTRUM_DIMS or array.dtype.kind not in "iuf":
        raise InputError(
            f"{origin}: holds {array.dtype} of shape {array.shape}; "
            "spectra must be real numbers on (ray, bin) or (ray, gate, bin)"
        )

    def pieces(start: int, stop: int | None) -> Iterator[xr.Dataset]:
        ray_bytes = array.dtype.itemsize * math.prod(shape)
        for span in spans(start, count if stop is None else stop, ray_bytes):
            yield xr.Dataset({"spectrum": (SPECTRUM_DIMS[len(array.shape)], array[span])})

    return Spectra(pieces, count, tuple(shape))


def holds_spectra(array: Any, options: ReadOptions) -> bool:
    shape, profile = tuple(array.shape), options.profile
    if not shape or array.dtype.kind not in "iuf" or options.channel is not None:
        return False
    if profile and profile.spectrum_shape in (shape, shape[1:]):
        return True
    # Signed samples swing about zero and power never does, so these are another profile's bins.
    unsigned = array.dtype.kind == "u" if profile is None else _is_unsigned(profile)
    if unsigned or len(shape) == 1 or min(shape[-1], math.prod(shape[:-1])) <= 2:
        return False
    rows = max(1, INSPECTED // shape[-1])
    corner = np.asarray(array[(*[0] * (len(shape) - 2), slice(rows), slice(INSPECTED))])
    return bool((corner > 0).any() and not (corner < 0).any())


def _is_unsigned(profile: Profile) -> bool:
    return profile.digitizer.sample.dtype.kind == "u" or profile.digitizer.zero_level != 0
