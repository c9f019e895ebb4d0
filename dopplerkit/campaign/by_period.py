"""One reconstruction over many files, as if they were one.

Each file is worked on alone. Periods that several files share are then worked on again, from the
rays of all those files.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.campaign import Campaign
from dopplerkit.campaign.job import (
    Found,
    Job,
    Method,
    all_heights,
    all_rays,
    applied,
    heights_of,
    of_file,
    on_heights,
)
from dopplerkit.errors import InputError
from dopplerkit.formats.joining import Chain, Footprint, concatenate, in_order, merge
from dopplerkit.reconstruct.outcome import warning_if_empty
from dopplerkit.times import from_seconds, period_start

SEAM_FILES = 16  # read by one task
BATCH_BYTES = 2**24  # small results are written together

Starts = frozenset[int]  # nanoseconds


@dataclass(frozen=True)
class Seam:
    """Periods, and all the files that have rays in them."""

    paths: tuple[Path, ...]
    starts: Starts
    seconds: float

    @property
    def path(self) -> Path:
        return self.paths[0]


@dataclass(frozen=True)
class Part:
    """A result that waits on the disk."""

    path: Path
    pieces: Iterable[Found]
    footprint: Footprint
    time: np.ndarray  # nanoseconds
    heights: np.ndarray | None
    left_out: Starts = frozenset()


def reconstructed(inputs: Any, job: Job, campaign: Campaign) -> xr.Dataset:
    """Do a job on a dataset or on files, and deliver the result."""
    if isinstance(inputs, xr.Dataset):
        campaign.refuse_sharing()
        return _delivered(job.method(job.prepared(all_rays(inputs, job.options))), job, campaign)
    paths = campaign.files(inputs, job.options)
    if len(paths) > 1 or campaign.is_shared:
        _check_portable(job.method)
    results = campaign.run(partial(of_file, job), paths)
    if len(paths) == 1:
        ((found, _),) = results[0]
        return _delivered(found, job, campaign)
    parts, seconds = _survey(results, campaign)
    places = in_order([part.footprint for part in parts], [part.path for part in parts])
    parts = [parts[place] for place in places]
    if seconds and (seams := _seams(parts, seconds)):
        again = campaign.run(partial(_of_seam, job), seams)
        shared = frozenset().union(*(seam.starts for seam in seams))
        parts = [replace(part, left_out=shared) for part in parts]
        parts += _survey(again, campaign)[0]
    return campaign.deliver(warning_if_empty(_in_order(parts), job.main_variable))


def _check_portable(method: Method) -> None:
    try:
        pickle.dumps(method)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"for several files or workers, a model's function must be defined at the top of a "
            f"module; or else pass open_dataset(files) ({error})"
        ) from error


def _delivered(found: xr.Dataset, job: Job, campaign: Campaign) -> xr.Dataset:
    pieces = list(warning_if_empty([found], job.main_variable))
    if campaign.output:
        campaign.write(pieces)
    return found


def _of_seam(job: Job, seam: Seam) -> Iterator[Found]:
    period, rays = from_seconds(seam.seconds), []
    for path in seam.paths:
        shared = []
        for piece in job.pieces(path):
            start = period_start(piece["time"].values, period).view(np.int64)
            shared.append(piece.isel(time=np.isin(start, list(seam.starts))))
        rays.append(job.prepared(concatenate(shared), path))
    yield applied(job.method, merge(rays, seam.paths), seam.path)


def _survey(results: Sequence[Any], campaign: Campaign) -> tuple[list[Part], float | None]:
    """Each result's times and heights, and their period. What does not fit the first is skipped."""
    parts: list[Part] = []
    first, chain = None, Chain(same_layout=False)
    for result in results:
        ((found, footprint),) = result
        first = first or (found, result.path)
        try:
            chain.start(found, result.path)
            _check_variance(found, result.path, *first)
        except InputError as error:
            campaign.skip(result.path, error)
            continue
        heights = heights_of(found)
        if parts and np.array_equal(heights, parts[-1].heights):  # type: ignore[arg-type]
            heights = parts[-1].heights
        parts.append(Part(result.path, result, footprint, _nanoseconds(found), heights))
    return parts, first[0].attrs.get("period") if first else None


def _check_variance(found: xr.Dataset, path: Path, first: xr.Dataset, first_path: Path) -> None:
    if (own := found.attrs.get("variance")) != (other := first.attrs.get("variance")):
        raise InputError(
            f"{path}: has {own} variances, but {first_path} has {other}; choose one with --variance"
        )


def _seams(parts: Sequence[Part], seconds: float) -> list[Seam]:
    holders = defaultdict(list)
    for part in parts:
        for start in part.time.tolist():
            holders[start].append(part.path)
    seams: list[Seam] = []
    for start, paths in sorted(holders.items()):
        if len(paths) == 1:
            continue
        together = tuple(dict.fromkeys((*seams[-1].paths, *paths))) if seams else ()
        if seams and len(together) <= max(SEAM_FILES, len(seams[-1].paths)):
            seams[-1] = Seam(together, seams[-1].starts | {start}, seconds)
        else:
            seams.append(Seam(tuple(paths), frozenset({start}), seconds))
    return seams


def _in_order(parts: list[Part]) -> Iterator[xr.Dataset]:
    """The results at common heights, holding back only what a later part may come before."""
    parts = sorted(parts, key=lambda part: part.time[0])
    heights = all_heights(part.heights for part in parts)
    waiting, size = [], 0
    for part, following in zip(parts, [*parts[1:], None], strict=True):
        ((found, _),) = part.pieces
        if part.left_out:
            found = found.isel(time=[start not in part.left_out for start in part.time.tolist()])
        waiting.append(found := on_heights(found, heights))
        size += found.nbytes + 2**16  # a dataset's own objects weigh about so much
        if following is None or size > BATCH_BYTES:
            batch = concatenate(waiting).sortby("time")
            is_due = _nanoseconds(batch) < (following.time[0] if following else np.inf)
            if is_due.any():
                yield batch.isel(time=is_due)
            waiting, size = [batch.isel(time=~is_due)], 0


def _nanoseconds(found: xr.Dataset) -> np.ndarray:
    return found["time"].values.astype("M8[ns]").view(np.int64)
