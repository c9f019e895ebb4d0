"""Samples out of anything that is sliced like an array."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.samples import sample_type_of
from dopplerkit.formats.sources import PIECE_BYTES, Samples, spans
from dopplerkit.profile.hardware import MAX_CHANNELS

MOST_CHANNEL_ROWS = 8  # so few rows, each longer than a ray, may be channels


def array_samples(array: Any, origin: object, options: ReadOptions, **stated: Any) -> Samples:
    """Samples from an array, or from a variable that is read by slicing.

    The array is flat or has one row a pulse. With ``options.channel``, its last axis is the
    channel, or its first if the last is too long for that. Real values are I and Q in turn if
    the profile says that the samples are complex, or I and Q as two rows.
    """
    array = _in_time_order(array, origin, options)
    shape = tuple(array.shape)
    if not shape or array.dtype.kind not in "iufc":
        raise InputError(
            f"{origin}: holds {array.dtype} of shape {shape}, but samples are an array of numbers"
        )
    paired = array.dtype.kind != "c" and _is_complex(options)
    before: tuple[int, ...] = ()
    after: tuple[Any, ...] = ()
    if options.channel is None or len(shape) == 1:
        options.pick_channel(1, origin)
    elif shape[-1] > MAX_CHANNELS:
        before, shape = (options.pick_channel(shape[0], origin),), shape[1:]
    else:
        after, shape = (..., options.pick_channel(shape[-1], origin)), shape[:-1]
    _check_rows(shape, paired, origin, options)

    dtype = array.dtype
    if sample_type_of(dtype) is None:  # such as the int64 of a Python list
        dtype = np.dtype(complex if dtype.kind == "c" else float)
    step = 2 if paired else 1
    count = math.prod(shape) // step

    def pieces(start: int, stop: int | None) -> Iterator[NDArray]:
        first, end = start * step, (count if stop is None else stop) * step
        for index, offset in _blocks(shape, dtype.itemsize, first, end):
            key = (*before, *index, *after)
            values = np.ascontiguousarray(array[key if len(key) > 1 else key[0]], dtype).reshape(-1)
            yield values[max(0, first - offset) : end - offset].view(values.real.dtype)

    return Samples(pieces, count, sample_type_of(dtype, is_complex=paired), **stated)


def _blocks(
    shape: tuple[int, ...], item_bytes: int, first: int, end: int
) -> Iterator[tuple[tuple[Any, ...], int]]:
    """Indices of piece-sized blocks that cover these flat positions, and where each starts."""
    if first >= end:
        return
    row = math.prod(shape[1:])
    rows = range(first // row, -(-end // row))
    if row * item_bytes <= PIECE_BYTES:
        for span in spans(rows.start, rows.stop, row * item_bytes):
            yield (span,), span.start * row
        return
    for number in rows:
        within = max(0, first - number * row), min(row, end - number * row)
        for index, offset in _blocks(shape[1:], item_bytes, *within):
            yield (number, *index), number * row + offset


def _is_complex(options: ReadOptions) -> bool:
    return options.profile is not None and options.profile.digitizer.sample.is_complex


def _check_rows(shape: tuple[int, ...], paired: bool, origin: object, options: ReadOptions) -> None:
    """Refuse an array that would be flattened across channels, or across misfit pulses."""
    if (profile := options.profile) is None:
        return
    axes = [length for length in shape if length != 1]
    if paired and axes[-1:] == [2]:
        axes, paired = axes[:-1], False
    record = profile.record_length * (2 if paired else 1)
    if len(axes) > 1 and axes[-1] % record:
        raise InputError(
            f"{origin}: has the shape {shape}, whose rows are neither the profile's "
            f"{profile.bins} bins nor its records of {profile.record_length} samples; "
            f"if the last axis is the channel, choose one with --channel"
        )


def _in_time_order(array: Any, origin: object, options: ReadOptions) -> Any:
    """A few long rows are I and Q, or channels, and do not follow one another."""
    shape, profile = tuple(array.shape), options.profile
    if profile is None or options.channel is not None or len(shape) < 2:
        return array
    is_paired = profile.digitizer.sample.is_complex and array.dtype.kind != "c"
    ray = profile.ray_length * (1 + is_paired)
    if is_paired and shape[0] == 2 and shape[-1] not in (2, 2 * profile.record_length):
        if shape[-1] == ray:
            raise InputError(
                f"{origin}: its two rows may be I and Q, or two rays; "
                "store it as one flat array, or with I and Q on the last axis"
            )
        array = _PairsLast(array)
    elif 1 < shape[0] <= MOST_CHANNEL_ROWS and len(shape) == 2 and shape[1] > ray:
        raise InputError(
            f"{origin}: has {shape[0]} rows, each longer than a ray; if they are channels, choose "
            "one with --channel, and if they follow one another, store it flat"
        )
    return array


class _PairsLast:
    """An array whose first axis is I and Q, with that axis last."""

    def __init__(self, stored: Any) -> None:
        self._stored, self.dtype, self.shape = stored, stored.dtype, (*stored.shape[1:], 2)

    def __getitem__(self, key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        return np.stack([self._stored[(part, *key)] for part in (0, 1)], axis=-1)
