"""From whatever the caller hands in to what a backend takes. CuPy arrays stay on their GPU."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import unmasked
from dopplerkit.engine.devices import is_on_gpu
from dopplerkit.errors import InputError
from dopplerkit.profile.schema import Profile


class LossyCastError(InputError):
    """An array's values don't fit the profile's sample type."""


def sample_bytes(samples: Any, profile: Profile) -> NDArray[np.uint8]:
    """Samples as flat bytes of the profile's type; a view, unless type or strides forbid it.

    Untyped buffers and uint8 arrays are such bytes already. Other arrays are taken by value.
    """
    array = samples if type(samples) is np.ndarray else as_array(samples)
    if array.dtype == np.uint8:
        return _flat(array)
    dtype, is_complex = profile.digitizer.sample
    if array.dtype != dtype and _is_bytes_of_records(array, profile):
        return _flat(array).view(np.uint8)
    if array.dtype.kind not in ("iufc" if is_complex else "iuf"):
        raise InputError(
            f"an array of {array.dtype} can't be read as samples of digitizer.sample_type = "
            f"'{profile.digitizer.sample_type}': pass the digitizer's numbers or bytes, or "
            f"correct that key"
        )
    if array.ndim > 1 and profile.records.is_plain:
        _check_rows(array, profile)
    elif array.ndim > 1:
        check_record_shape(array, profile, "the samples have")
    array = _flat(array)
    if array.dtype.kind == "c":
        array = array.view(array.real.dtype)
    if array.dtype != dtype:
        array = _cast(array, profile)
    return array.view(np.uint8)


def spectra_cube(spectra: Any, profile: Profile) -> NDArray[np.float32]:
    """Spectra, or one ray's, as C-ordered float32 (ray, gate, bin)."""
    array, shape = real_array(spectra), profile.spectrum_shape
    if shape not in (array.shape, array.shape[1:]):
        axes = f"{shape[0]} gates, " * (len(shape) - 1) + f"{profile.bins} bins"
        raise InputError(
            f"the spectra have the shape {array.shape}, but the profile gives (rays, {axes})"
        )
    with np.errstate(over="ignore"):  # infinity ends as a flag
        array = array.astype(np.float32, order="C", copy=False)
    return array.reshape(-1, shape[0] if profile.gates else 1, profile.bins)


def real_array(spectra: Any) -> NDArray:
    """Spectra of any shape as an array, with NaN where they were masked."""
    array = as_array(spectra)
    if array.dtype.kind not in "iuf":
        raise InputError(f"spectra must be real numbers, not {array.dtype}")
    return array


def _flat(array: NDArray) -> NDArray:
    """Contiguous too: CuPy's ``ravel`` keeps a stride."""
    return (array if array.flags.c_contiguous else array.copy(order="C")).ravel()


def as_array(data: Any) -> NDArray:
    if is_on_gpu(data):
        return data
    try:
        array = np.asarray(memoryview(data) if isinstance(data, bytes) else unmasked(data))
    except (TypeError, ValueError) as error:
        raise InputError(f"a {type(data).__name__} can't be read as an array: {error}") from error
    return array.view(np.uint8) if array.dtype == "S1" else array  # a C buffer of char


def _check_rows(array: NDArray, profile: Profile) -> None:
    """Refuse rows that are likely channels, or another instrument's pulses."""
    shape = tuple(length for length in array.shape if length != 1)
    record = profile.record_length
    if profile.digitizer.sample.is_complex and array.dtype.kind != "c":
        shape, record = (shape[:-1], record) if shape[-1:] == (2,) else (shape, 2 * record)
    if len(shape) > 1 and (shape[-1] % record if profile.pulse else shape[-1] < record):
        key = "pulse.record_length" if profile.pulse else "spectrum.fft_size"
        raise InputError(
            f"the samples have the shape {array.shape}, but {key} needs rows of {record} numbers: "
            f"pass one channel, as a flat array or with one row for each record"
        )


def check_record_shape(array: Any, profile: Profile, subject: str) -> None:
    """Refuse axes that are not those of the profile's buffers, or of several in a row."""
    records, own = profile.records, profile.digitizer
    shape = [length for length in array.shape if length != 1]
    if len(shape) < 2:
        return
    sizes = np.cumprod(shape[::-1], dtype=object) * array.dtype.itemsize  # of a row, a plane ...
    steps = [own.sample.nbytes, own.sample.nbytes * own.channels // records.slots]
    steps += [records.slot_nbytes, records.slot_nbytes * records.per_buffer]
    # Two long rows could be two buffers, but are far likelier two channels.
    is_split = shape[0] == own.channels and sizes[-1] > own.channels * records.buffer_nbytes
    if is_split or any(size not in steps and size % records.buffer_nbytes for size in sizes[:-1]):
        raise InputError(
            f"{subject} the shape {tuple(array.shape)}, whose axes don't match "
            f"digitizer.channels and digitizer.interleave; if the numbers are in the order in "
            f"which the digitizer delivers them, flatten the array"
        )


def _is_bytes_of_records(array: NDArray, profile: Profile) -> bool:
    """Tags and packed bits are no values to convert. Some drivers give bytes as int8."""
    own = profile.digitizer
    if not own.tag_nbytes and own.packing != "packed":
        return False
    if array.dtype != np.int8 and array.real.dtype != own.sample.dtype:
        raise InputError(
            f"the array holds {array.dtype}, but records with headers, footers or packed bits "
            f"can't be converted: pass them as bytes, or as numbers of digitizer.sample_type = "
            f"'{own.sample_type}'"
        )
    return bool(array.dtype == np.int8)


def _cast(array: NDArray, profile: Profile) -> NDArray:
    dtype = profile.digitizer.sample.dtype
    if not dtype.isnative and is_on_gpu(array):
        raise InputError(
            f"an array on a GPU can't have the byte order of digitizer.sample_type = "
            f"'{profile.digitizer.sample_type}': pass the samples' bytes as uint8"
        )
    with np.errstate(invalid="ignore", over="ignore"):
        cast = array.astype(dtype)
    if dtype.kind != "f" and not np.array_equal(cast, array):
        raise LossyCastError(
            f"the {array.dtype} samples have values that digitizer.sample_type = "
            f"'{profile.digitizer.sample_type}' can't hold; set it to the samples' type"
        )
    return cast
