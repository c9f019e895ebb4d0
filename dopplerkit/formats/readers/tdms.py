"""National Instruments' TDMS, through npTDMS. Samples are the digitizer's counts, unscaled.

``--dataset`` takes a channel's ``NAME`` or ``GROUP/NAME``. The rate and the start come from
``wf_increment`` and from the first segment's ``wf_start_time``.
"""

import io
import logging
import pkgutil
import struct
from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError, require, suggest, warn
from dopplerkit.formats.array_samples import array_samples
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.channels import are_iq
from dopplerkit.formats.sources import Samples
from dopplerkit.times import in_seconds, is_time

MARK, LEAD_IN_BYTES, BIG_ENDIAN = b"TDSm", 28, 0x40
UNSET_TIME = np.datetime64("1905")  # LabVIEW counts from 1904, and writes 0 for "no time"


class WholeSegments(io.BufferedReader):
    """The file up to the first thing that is no segment, such as the zeros of a power cut.

    npTDMS would give up on the whole file there, and it reads as many bytes as a damaged
    header asks for.
    """

    def __init__(self, file: InputFile) -> None:
        super().__init__(io.FileIO(file.plain_path))
        self.size, self.end = super().seek(0, io.SEEK_END), 0
        self.ends: list[int] = []  # of the segments
        while self.end < self.size:
            self.seek(self.end)
            lead_in = super().read(LEAD_IN_BYTES)
            if len(lead_in) < LEAD_IN_BYTES or not lead_in.startswith(MARK):
                break
            (length,) = struct.unpack_from(">Q" if lead_in[4] & BIG_ENDIAN else "<Q", lead_in, 12)
            self.end = min(self.end + LEAD_IN_BYTES + length, self.size)
            self.ends.append(self.end)
        self.seek(0)

    def read(self, size: int | None = -1, /) -> bytes:
        left = max(0, self.end - self.tell())
        return super().read(left if size is None or size < 0 else min(size, left))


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
    return file.head.startswith(MARK)


def read(file: InputFile, options: ReadOptions) -> Samples:
    nptdms = require("nptdms", "tdms", f"{file}: TDMS")
    for module in pkgutil.iter_modules(nptdms.__path__):  # it would print; we warn instead
        logging.getLogger(f"nptdms.{module.name}").setLevel(logging.ERROR)
    # Given a stream, it leaves alone any index file, which may be stale.
    stream = file.enter_context(WholeSegments(file))
    try:
        root = file.enter_context(nptdms.TdmsFile.open(stream))
    except (ValueError, KeyError, NotImplementedError, struct.error) as error:
        raise InputError(f"{file}: the header of one of its segments is damaged") from error
    if root.file_status.incomplete_final_segment or stream.end < stream.size:
        warn(f"{file}: is cut short; the samples before the cut are kept")
    channels = {
        f"{group.name}/{channel.name}": channel
        for group in root.groups()
        for channel in group.channels()
        if len(channel) and channel.dtype.kind in "iufc"
    }
    chosen = _choose(channels, options, file)
    if sum(map(len, chosen)) > stream.size:
        raise InputError(f"{file}: is damaged; it states more samples than it has bytes")
    plain = ReadOptions(profile=options.profile)
    stated = _stated(chosen[0].properties)
    if "start_time" in stated and len(stream.ends) > 1:
        last, stated["start_time"] = stated["start_time"], _first_start(nptdms, chosen[0], file)
        rate = stated.get("sample_rate_hz", np.inf)
        if np.isfinite(rate) and in_seconds(last - stated["start_time"]) > len(chosen[0]) / rate:
            warn(f"{file}: has gaps between its segments, which ray times ignore")
    return array_samples(Channels(chosen), file, plain, **stated)


def _first_start(nptdms: Any, channel: Any, file: InputFile) -> np.datetime64:
    """Each segment may state the start anew, and npTDMS keeps the last. So it is shown fewer."""
    with WholeSegments(file) as stream:

        def start(end: int) -> np.datetime64 | None:
            stream.end = end
            stream.seek(0)
            groups = nptdms.TdmsFile.read_metadata(stream).groups()
            same = (own for group in groups for own in group.channels() if own.path == channel.path)
            return next((_stated(own.properties).get("start_time") for own in same), None)

        ends = stream.ends
        found = start(ends[0])
        if found is None:
            found = start(ends[bisect_left(ends, True, key=lambda end: start(end) is not None)])
    assert found is not None
    return found


def _choose(channels: dict[str, Any], options: ReadOptions, file: InputFile) -> list[Any]:
    listed = list(channels.values())
    if not listed:
        raise InputError(f"{file}: has no channel with samples")
    if wanted := options.dataset:
        listed = [each for path, each in channels.items() if wanted.strip("/") in (path, each.name)]
        if len(listed) != 1:
            hint = suggest(wanted, list(channels)[:12])
            raise InputError(f"{file}: '{wanted}' does not name exactly one channel: {hint}")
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
    if not isinstance(start, np.datetime64) or start <= UNSET_TIME:
        return stated
    if is_time(start.astype("M8[s]").view(np.int64)):
        seconds = properties.get("wf_start_offset")
        offset = round(seconds * 1e9) if isinstance(seconds, float) and abs(seconds) < 1e8 else 0
        stated["start_time"] = start.astype("M8[ns]") + np.timedelta64(offset, "ns")
    return stated


READER = Reader("NI TDMS", recognises, read, takes=("dataset", "channel"))
