"""National Instruments' TDMS, through npTDMS. Samples are the digitizer's counts, unscaled."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.engine.clock import LATEST
from dopplerkit.errors import InputError, require, suggest, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.makers.channels import are_iq
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.samples import array_samples
from dopplerkit.formats.sources import Samples

UNSET_TIME = np.datetime64("1905")  # LabVIEW counts from 1904, and writes 0 for "no time"


class Channels:
    """One channel, or I and Q in turn, as an array that is read by slicing."""

    def __init__(self, channels: list[Any]) -> None:
        self._channels = channels
        self.shape = (len(channels) * min(map(len, channels)),)
        self.dtype = self[0:1].dtype

    def __getitem__(self, span: slice) -> NDArray[Any]:
        count = len(self._channels)
        first, end = span.start // count, -(-span.stop // count)
        parts = [_counts(channel, first, end - first) for channel in self._channels]
        values = np.stack(parts, axis=1).reshape(-1) if parts[1:] else parts[0]
        return values[span.start - first * count : span.stop - first * count]


def _counts(channel: Any, offset: int, length: int) -> NDArray[Any]:
    values = channel.read_data(offset, length, scaled=False)
    if not isinstance(values, dict):
        return values
    # DAQmx keeps counts by scaler; several of them make a value only together.
    return next(iter(values.values())) if len(values) == 1 else channel.read_data(offset, length)


def recognises(file: InputFile) -> bool:
    return file.head.startswith(b"TDSm")


def read(file: InputFile, options: ReadOptions) -> Samples:
    nptdms = require("nptdms", "tdms", f"{file}: TDMS")
    nptdms.log.log_manager.set_level(logging.ERROR)  # it would print; we warn instead
    # Given a stream, it leaves alone any index file, which may be stale.
    root = file.enter_context(nptdms.TdmsFile.open(file.enter_context(file.open())))
    if root.file_status.incomplete_final_segment:
        warn(f"{file}: is cut short; the samples before the cut are kept")
    channels = {
        f"{group.name}/{channel.name}": channel
        for group in root.groups()
        for channel in group.channels()
        if len(channel) and channel.dtype.kind in "iufc"
    }
    chosen = _choose(channels, options, file)
    if sum(map(len, chosen)) > file.plain_path.stat().st_size:
        raise InputError(f"{file}: is damaged; it states more samples than it has bytes")
    plain = ReadOptions(profile=options.profile)
    return array_samples(Channels(chosen), file, plain, **_stated(chosen[0].properties))


def _choose(channels: dict[str, Any], options: ReadOptions, file: InputFile) -> list[Any]:
    listed = list(channels.values())
    if not listed:
        raise InputError(f"{file}: has no channel with samples")
    if wanted := options.dataset:
        listed = [each for path, each in channels.items() if wanted.strip("/") in (path, each.name)]
        if len(listed) != 1:
            hint = suggest(wanted, list(channels)[:12])
            raise InputError(f"{file}: has no single channel '{wanted}': {hint}")
        return listed
    if are_iq(len(listed), options) and listed[0].dtype.kind != "c":
        return listed
    return [listed[options.pick_channel(len(listed), f"{file} ({', '.join([*channels][:12])})")]]


def _stated(properties: dict[str, Any]) -> dict[str, Any]:
    """From a waveform's properties. An increment of 1 is what LabVIEW writes if it knows none."""
    stated: dict[str, Any] = {}
    increment, start = properties.get("wf_increment"), properties.get("wf_start_time")
    if isinstance(increment, float) and 0 < increment < 1:
        stated["sample_rate_hz"] = float(f"{1 / increment:.12g}")
    if isinstance(start, np.datetime64) and UNSET_TIME < start < LATEST:
        offset = np.timedelta64(round(properties.get("wf_start_offset", 0) * 1e9), "ns")
        stated["start_time"] = start.astype("M8[ns]") + offset
    return stated


READER = Reader("NI TDMS", recognises, read)
