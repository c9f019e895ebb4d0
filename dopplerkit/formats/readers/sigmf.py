"""SigMF: raw samples and a JSON file that describes them, side by side or in one archive.

Either file of the pair may be named. A tar or zip archive must hold one recording. The captures'
headers are skipped. Gaps between captures are warned of, and the rays' times ignore them.
"""

import json
import tarfile
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dopplerkit.errors import InputError, suggest, warn
from dopplerkit.formats.compression import PACKED_SUFFIXES, read_head
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import MAX_CHANNELS, ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.channels import are_iq
from dopplerkit.formats.samples import binary_samples
from dopplerkit.formats.sources import Samples
from dopplerkit.profile.sample_type import SAMPLE_TYPES
from dopplerkit.times import from_seconds, utc_time

META, DATA = ".sigmf-meta", ".sigmf-data"
MAX_META_BYTES = 2**24
MAX_MEMBERS = 1000
CLOCK_SLACK = 1e-3  # seconds

Index = Annotated[int, Field(ge=0, lt=2**62)]


class Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}")


class Global(Core):
    datatype: str
    sample_rate: Annotated[float, Field(ge=1, le=1e12)] | None = None
    num_channels: Annotated[int, Field(ge=1, le=MAX_CHANNELS)] = 1
    dataset: str | None = None  # a file of another name, which may have headers
    trailing_bytes: Index = 0
    offset: Index = 0  # the number of the file's first sample


class Capture(Core):
    sample_start: Index = 0
    header_bytes: Index = 0
    datetime: str | None = None
    global_index: Index | None = None  # the digitizer's own count, which goes on through a gap


class Meta(BaseModel):
    whole: Global = Field(alias="global")
    captures: list[Capture] = []


def recognises(file: InputFile) -> bool:
    if file.head[257:262] == b"ustar":
        return ".sigmf" in file.path.name or b".sigmf-" in file.head
    is_meta = file.text.lstrip().startswith("{") and '"core:' in file.text
    return is_meta or DATA in file.path.name or bool(_zipped_metas(file))


def _zipped_metas(file: InputFile) -> list[str]:
    if not (file.is_compressed and zipfile.is_zipfile(file.path)):
        return []
    with zipfile.ZipFile(file.path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
    has_data = any(name.endswith(DATA) for name in names)
    return [name for name in names if has_data and name.endswith(META)]


def read(file: InputFile, options: ReadOptions) -> Samples:
    meta, data, offset, nbytes = _locate(file)
    sample_type, channels = meta.whole.datatype, meta.whole.num_channels
    if sample_type.endswith(("8_le", "8_be")):  # a single byte has no order, but some write one
        sample_type = sample_type[:-3]
    if sample_type not in SAMPLE_TYPES:
        hint = suggest(sample_type, SAMPLE_TYPES)
        raise InputError(f"{file}: has the unknown core:datatype {sample_type[:40]!r}: {hint}")
    if sample_type.startswith("r") and are_iq(channels, options):
        sample_type, channels = "c" + sample_type[1:], 1
    layout = {"channels": channels, "channel": options.pick_channel(channels, file)}

    frame_bytes = channels * SAMPLE_TYPES[sample_type].nbytes
    parts = [
        binary_samples(data, sample_type, offset=offset + begin, nbytes=size, **layout)
        for begin, size in _stretches(meta, frame_bytes, nbytes - meta.whole.trailing_bytes)
    ]
    stated = {"sample_rate_hz": meta.whole.sample_rate, "start_time": _start(meta, options, file)}
    return replace(_joined(parts), **stated)  # type: ignore[arg-type]


def _locate(file: InputFile) -> tuple[Meta, InputFile, int, int]:
    """The description; and the file, offset and size of the samples."""
    if file.head[257:262] == b"ustar":
        return _in_archive(file)
    if metas := _zipped_metas(file):  # the content of such a file is its samples
        with zipfile.ZipFile(file.path) as archive, archive.open(metas[0]) as stream:
            meta, data = _parse(stream.read(MAX_META_BYTES + 1), file), file
    elif DATA in file.path.name:
        meta, data = _read_meta(_companion(file, DATA, META)), file
    else:
        meta = _read_meta(file.path)
        named = meta.whole.dataset and file.path.with_name(Path(meta.whole.dataset).name)
        data = file.enter_context(InputFile(named or _companion(file, META, DATA)))
        if not data.path.is_file():
            raise InputError(f"{file}: its samples should be in {data}, which is missing")
    return meta, data, 0, data.plain_path.stat().st_size


def _companion(file: InputFile, own: str, other: str) -> Path:
    """The other file of the pair. Either may be compressed."""
    plain = file.path.with_name(file.path.name.rpartition(own)[0] + other)
    candidates = (plain.with_name(plain.name + end) for end in PACKED_SUFFIXES)
    if (found := next(filter(Path.is_file, candidates), None)) is None:
        hint = "; to read it by the profile alone, give --format raw" * (own == DATA)
        raise InputError(f"{file}: {plain.name} must lie beside it{hint}")
    return found


def _in_archive(file: InputFile) -> tuple[Meta, InputFile, int, int]:
    members: list[tarfile.TarInfo] = []
    try:
        with tarfile.open(file.plain_path, "r:") as archive:
            members.extend(filter(tarfile.TarInfo.isreg, islice(archive, MAX_MEMBERS)))
    except tarfile.TarError as error:
        warn(f"{file}: the archive is damaged or cut short: {error}")
    metas, datas = ([m for m in members if m.name.endswith(end)] for end in (META, DATA))
    if len(metas) != 1 or len(datas) != 1 or datas[0].issparse():
        raise InputError(f"{file}: does not hold exactly one whole SigMF recording; unpack it")
    with file.open() as stream:
        stream.seek(metas[0].offset_data)
        meta = _parse(stream.read(min(metas[0].size, MAX_META_BYTES + 1)), file)
    return meta, file, datas[0].offset_data, datas[0].size


def _read_meta(path: Path) -> Meta:
    return _parse(read_head(path, MAX_META_BYTES + 1), path)


def _parse(content: bytes, origin: object) -> Meta:
    if len(content) > MAX_META_BYTES:
        raise InputError(f"{origin}: its description is over {MAX_META_BYTES >> 20} MiB")
    try:
        return Meta.model_validate(json.loads(content))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{origin}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: is not valid JSON: {error}") from error


def _stretches(meta: Meta, frame_bytes: int, nbytes: int) -> Iterator[tuple[int, int]]:
    """The offset and size of each run of samples between the captures' headers."""
    begin = skipped = 0
    for capture in sorted(meta.captures, key=lambda capture: capture.sample_start):
        if capture.header_bytes:
            header = skipped + _position(capture, meta) * frame_bytes
            yield begin, max(0, min(header, nbytes) - begin)
            begin, skipped = header + capture.header_bytes, skipped + capture.header_bytes
    yield begin, max(0, nbytes - begin)


def _position(capture: Capture, meta: Meta) -> int:
    """Writers differ on whether a capture's start counts from ``core:offset``."""
    from_offset = meta.captures[0].sample_start >= meta.whole.offset
    return max(0, capture.sample_start - meta.whole.offset * from_offset)


def _joined(parts: list[Samples]) -> Samples:
    ends = np.cumsum([part.count or 0 for part in parts]).tolist()

    def pieces(start: int, stop: int | None) -> Iterator[NDArray[Any]]:
        stop = ends[-1] if stop is None else stop
        for part, begin, end in zip(parts, [0, *ends], ends, strict=False):
            if max(start, begin) < min(stop, end):
                yield from part.pieces(max(start, begin) - begin, min(stop, end) - begin)

    return replace(parts[0], pieces=pieces, count=ends[-1])


def _missed_samples(meta: Meta) -> dict[int, int]:
    """By a capture's start, the samples that are missing before it, as ``global_index`` shows."""
    if all(capture.global_index is None for capture in meta.captures):
        return {}
    ahead = {  # without an index of its own, the first capture's is its start
        capture.sample_start: capture.global_index - capture.sample_start
        for capture in meta.captures
        if capture.global_index is not None
    }
    first = ahead.get(min(capture.sample_start for capture in meta.captures), 0)
    return {start: lead - first for start, lead in ahead.items()}


def _start(meta: Meta, options: ReadOptions, file: InputFile) -> np.datetime64 | None:
    """The time of the first sample, as the first dated capture implies it."""
    rate = meta.whole.sample_rate or (options.profile and options.profile.digitizer.sample_rate_hz)
    missed = _missed_samples(meta)
    if most := max(map(abs, missed.values()), default=0):
        length = f" ({most / rate:.3g} s)" if rate else ""
        warn(
            f"{file}: has gaps of {most:,} samples{length} between its captures, "
            "which ray times ignore"
        )
    dated = [capture for capture in meta.captures if capture.datetime]
    if not dated:
        return None
    try:
        times = np.array([utc_time(capture.datetime) for capture in dated])
    except InputError as error:
        warn(f"{file}: its core:datetime is not used: {error}")
        return None
    counts = [_position(capture, meta) + missed.get(capture.sample_start, 0) for capture in dated]
    seconds = np.array(counts) / (rate or np.inf)
    gaps = (times - times[0]) / np.timedelta64(1, "s") - (seconds - seconds[0])
    if rate and (gap := np.abs(gaps).max()) > CLOCK_SLACK:
        warn(f"{file}: has gaps of up to {gap:.3g} s between its captures, which ray times ignore")
    return times[0] - from_seconds(seconds[0])


READER = Reader("SigMF", recognises, read, takes=("channel",))
