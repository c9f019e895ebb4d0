"""WAV, as sound cards and software radios record it; also RF64, Wave64 and big-endian RIFX.

The chunks are walked here, as SciPy's reader loads the whole of a file that has 24-bit samples
or is cut short.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import MAX_CHANNELS, ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.channels import are_iq
from dopplerkit.formats.samples import binary_samples
from dopplerkit.formats.sources import Samples
from dopplerkit.times import utc_time

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
NUMBERS = {
    (PCM, 1): "u8",
    (PCM, 2): "i16",
    (PCM, 3): "i24",
    (PCM, 4): "i32",
    (FLOAT, 4): "f32",
    (FLOAT, 8): "f64",
}
UNSTATED_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # left by a recorder that never closed its file
WAVE64 = b"riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\x00\x00"
MAX_CHUNKS = 1000


def recognises(file: InputFile) -> bool:
    is_riff = file.head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and file.head[8:12] == b"WAVE"
    return is_riff or file.head.startswith(WAVE64)


def read(file: InputFile, options: ReadOptions) -> Samples:
    order, ending = (">", "_be") if file.head.startswith(b"RIFX") else ("<", "_le")
    with file.open() as stream:
        chunks, nbytes = _chunks_before_data(stream, order, file)
        offset = stream.tell()
    number, channels, rate = _format(chunks.get(b"fmt ", b""), order, file)
    if len(chunks.get(b"ds64", b"")) >= 16:
        (nbytes,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    left = file.plain_path.stat().st_size - offset
    if nbytes in UNSTATED_SIZES:
        nbytes = left
    elif nbytes > left:
        warn(f"{file}: is cut short; {left:,} of its {nbytes:,} bytes of samples are left")

    kind, channels = ("c", 1) if are_iq(channels, options) else ("r", channels)
    channel = options.pick_channel(channels, file)
    stated: dict[str, Any] = {"sample_rate_hz": rate, "start_time": _start(chunks, file)}
    if number == "i24":
        raw = binary_samples(file, "ru8", offset=offset, nbytes=nbytes, **stated)
        return _widened(raw, kind, order, channels, channel)
    return binary_samples(
        file,
        kind + number + ending * (number != "u8"),
        offset=offset,
        nbytes=nbytes,
        channels=channels,
        channel=channel,
        zero_level=128.0 if number == "u8" else None,
        **stated,
    )


def _chunks_before_data(
    stream: BinaryIO, order: str, file: InputFile
) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk, and the size of the samples, at which the stream is left."""
    chunks: dict[bytes, bytes] = {}
    # Wave64 has names of 16 bytes that start as the usual ones, and sizes that count the tag.
    is_wide = file.head.startswith(WAVE64)
    tag, alignment = (struct.Struct("<4s12xQ"), 8) if is_wide else (struct.Struct(f"{order}4sI"), 2)
    stream.seek(40 if is_wide else 12)
    for _ in range(MAX_CHUNKS):
        if len(read := stream.read(tag.size)) < tag.size:
            break
        name, size = tag.unpack(read)
        size = max(0, size - tag.size * is_wide)
        if name == b"data":
            return chunks, size
        chunks[name] = stream.read(min(size, 40))
        stream.seek(size + -size % alignment - len(chunks[name]), 1)
    raise InputError(f"{file}: is damaged or cut short before its samples")


def _start(chunks: dict[bytes, bytes], file: InputFile) -> np.datetime64 | None:
    """Software radios start their ``auxi`` chunk with the time, as Windows' SYSTEMTIME."""
    if not any(stamp := chunks.get(b"auxi", b"")[:16]):
        return None
    try:
        year, month, _, day, hour, minute, second, ms = struct.unpack("<8H", stamp)
        return utc_time(datetime(year, month, day, hour, minute, second, 1000 * ms))
    except (ValueError, struct.error):
        warn(f"{file}: the start time in its auxi chunk can't be read, and is not used")
        return None


def _format(chunk: bytes, order: str, file: InputFile) -> tuple[str, int, float]:
    """The type of the numbers, the channels and the rate."""
    code, channels, rate, _, frame_bytes = struct.unpack_from(
        f"{order}HHIIH", chunk.ljust(26, b"\0")
    )
    if code == EXTENSIBLE and len(chunk) >= 28:
        (code,) = struct.unpack_from(f"{order}I", chunk, 24)
    if not (1 <= channels <= MAX_CHANNELS and rate) or frame_bytes % channels:
        raise InputError(
            f"{file}: its header states an impossible sample rate or number of channels"
        )
    if (number := NUMBERS.get((code, frame_bytes // channels))) is None:
        raise InputError(f"{file}: has the encoding {code:#x}; save it as plain PCM or as floats")
    return number, channels, float(rate)


def _widened(raw: Samples, kind: str, order: str, channels: int, channel: int) -> Samples:
    """Samples of three bytes, as 32-bit integers of the same value."""
    components = 2 if kind == "c" else 1
    frame_bytes = 3 * channels * components
    count = (raw.count or 0) // frame_bytes

    def pieces(start: int, stop: int | None) -> Iterator[NDArray]:
        held = np.empty(0, np.uint8)
        end = count if stop is None else stop
        for piece in raw.pieces(start * frame_bytes, end * frame_bytes):
            data = np.concatenate([held, piece])
            whole, held = np.split(data, [len(data) - len(data) % frame_bytes])
            triples = whole.reshape(-1, channels, components, 3)[:, channel].reshape(-1, 3)
            wide = np.zeros((len(triples), 4), np.uint8)
            wide[:, 1:] = triples if order == "<" else triples[:, ::-1]
            yield wide.view("<i4").reshape(-1) >> 8

    return replace(raw, pieces=pieces, count=count, sample_type=f"{kind}i32_le")


READER = Reader("WAV", recognises, read, takes=("channel",))
