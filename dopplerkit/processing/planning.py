"""From what the user names to portions, in the order of time."""

import os
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.joining import Footprint, in_order
from dopplerkit.formats.options import TABLE_OPTIONS
from dopplerkit.formats.reader import blaming
from dopplerkit.formats.records import rays_spanned
from dopplerkit.formats.sources import Samples
from dopplerkit.formats.tables.pointing import read_pointing
from dopplerkit.processing.capture import Capture, open_capture
from dopplerkit.processing.pieces import ray_bytes
from dopplerkit.processing.settings import NO_DELAY, Portion, RaySettings
from dopplerkit.processing.stored import is_timed
from dopplerkit.times import from_seconds, is_name_pattern, utc_time

# A portion reads about so much, and gives at most so much, which a worker holds in memory.
INPUT_BYTES = 2**28
OUTPUT_BYTES = 2**25


class Survey(NamedTuple):
    """What planning must know of a file."""

    rays: int | None  # None if it can't be split
    output_bytes: float  # of a ray
    input_bytes: float
    footprint: Footprint | None  # None if the file has no time of its own
    duration: np.timedelta64 = NO_DELAY  # of such a file
    checksum: int = 0


def plan(inputs: Any, settings: RaySettings, campaign: Campaign) -> list[Portion]:
    """Large files are cut at rays. Files with no time of their own follow one another."""
    taken = _taken_by_side_files(settings)
    if not _names_files(inputs):
        campaign.refuse_sharing()
        taken += () if isinstance(inputs, xr.Dataset) else ("channel",)
        settings.options.refuse_unused(taken, Portion(inputs).path)
        return [Portion(inputs)]
    paths = campaign.files(inputs, settings.options, taken)
    paths = [path for path in paths if str(path.absolute()) not in settings.side_files] or paths
    if len(paths) == 1 and not campaign.is_shared:
        return [Portion(paths[0])]
    if settings.pointing and len(paths) > 1:
        _check_series(settings.pointing, settings)

    results = campaign.run(partial(_survey, settings), paths)
    surveys = {result.path: survey for result in results for survey in result}
    timed = {path: own.footprint for path, own in surveys.items() if own.footprint}
    placed = [
        (timed[path].first, _split(Portion(path, is_alone=len(paths) == 1), surveys[path]))
        for path in map(list(timed).__getitem__, in_order(list(timed.values()), list(timed)))
    ]
    base = utc_time(None if is_name_pattern(settings.start_time) else settings.start_time)
    delay, first_with = NO_DELAY, dict[Any, Path]()
    for path, survey in surveys.items():
        if path in timed:
            continue
        if (other := first_with.setdefault((survey.duration, survey.checksum), path)) != path:
            warn(f"{path}: seems a copy of {other}; it states no time, so it is used all the same")
        whole = Portion(path, delay=delay, is_alone=len(paths) == 1)
        placed.append((base + delay, _split(whole, survey)))
        delay += survey.duration
    if timed and (untimed := len(surveys) - len(timed)) and settings.start_time is None:
        warn(f"{untimed:,} of the files state no time, and start in 1970; give --start-time")
    return [portion for _, own in sorted(placed, key=lambda file: file[0]) for portion in own]


def _taken_by_side_files(settings: RaySettings) -> tuple[str, ...]:
    """The options of reading that the pointing table or the background's file may use."""
    taken = TABLE_OPTIONS if settings.pointing else ()
    return taken + (("dataset", "channel") if settings.background is not None else ())


def _names_files(inputs: Any) -> bool:
    first = inputs[0] if isinstance(inputs, list | tuple) and inputs else inputs
    return isinstance(first, str | os.PathLike | list | tuple | set) and not (
        isinstance(first, list | tuple) and first  # rows of numbers
    )


def _check_series(path: Path, settings: RaySettings) -> None:
    options = settings.options
    table = read_pointing(path, columns=options.columns, date_order=options.date_order)
    if not (table.is_series and table.clock == "time"):
        raise InputError(
            f"{path}: fits one input only; with several files, --pointing must be a time series "
            f"with a column 'time'"
        )


def _split(whole: Portion, survey: Survey) -> list[Portion]:
    share = max(survey.input_bytes / INPUT_BYTES, survey.output_bytes / OUTPUT_BYTES)
    starts = range(0, survey.rays or 1, max(1, round(1 / share)))
    stops = [*starts[1:], None]
    return [replace(whole, start=a, stop=b) for a, b in zip(starts, stops, strict=True)]


def _survey(settings: RaySettings, path: Path) -> Iterator[Survey]:
    with open_capture(settings, Portion(path)) as capture, blaming(path):
        if isinstance(capture, xr.Dataset):
            count = capture.sizes["time"]
            yield Survey(count, capture.nbytes / count, 0, Footprint.of(capture))
            return
        profile, is_raw = capture.profile, isinstance(capture.source, Samples)
        count, (time, checksum) = _count(capture), _ray_at(capture, 0)
        duration, footprint = from_seconds(count * profile.ray_period), None
        if time is not None:
            footprint = Footprint(time, _ray_at(capture, count - 1)[0] or time, checksum)
        elif capture.start_time is not None and not isinstance(settings.start_time, np.datetime64):
            # The first and last rays' middles. One time for all the files is none of their own.
            half = from_seconds(profile.ray_period / 2)
            start = capture.start_time
            footprint = Footprint(start + half, start + duration - half, checksum)
        # Each portion of a compressed file would unpack it all.
        can_split = not InputFile(path).is_compressed and (not is_raw or profile.records.can_seek)
        yield Survey(
            capture.rays if can_split else None,
            ray_bytes(profile, settings),
            profile.records.nbytes_of(profile.ray_length)
            if is_raw
            else 4 * int(np.prod(profile.spectrum_shape)),
            footprint,
            duration,
            checksum,
        )


def _ray_at(capture: Capture, ray: int) -> tuple[np.datetime64 | None, int]:
    """A ray's own time if it has one, and a checksum of its data."""
    source = capture.source
    if isinstance(source, Samples):
        stop = source.count and min(source.count, capture.profile.ray_length)
        return None, zlib.crc32(next(source.pieces(0, stop), np.empty(0)).data)
    if not source.count:  # it can only be read from its start
        piece = next(iter(deque(islice(source.pieces(0, None), None if ray else 1), 1)), None)
    else:
        piece = next(source.pieces(ray, ray + 1), None)
    if piece is None or not piece.sizes["time"]:
        return None, 0
    piece = piece.isel(time=[-1 if ray else 0])
    checksum = zlib.crc32(np.ascontiguousarray(piece["spectrum"].values, np.float32).data)
    return (piece["time"].values[0] if is_timed(piece) else None), checksum


def _count(capture: Capture) -> int:
    source = capture.source
    if capture.rays is not None:
        return capture.rays
    if isinstance(source, Samples) and source.records and capture.profile.records.is_tagged:
        return rays_spanned(source)
    if isinstance(source, Samples):
        return sum(piece.nbytes for piece in source.pieces(0, None)) // capture.profile.ray_nbytes
    return source.about or sum(piece.sizes["time"] for piece in source.pieces(0, None))
