"""A job over many files: share out the work, leave out bad files, and deliver one result."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import xarray as xr

from dopplerkit.campaign.cluster import Cluster
from dopplerkit.campaign.parts import is_whole, read_part, writing_part
from dopplerkit.campaign.store import Store
from dopplerkit.campaign.task import (
    BAD_FILE,
    Place,
    Progress,
    StoredWarning,
    Work,
    perform,
    working_at,
)
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.joining import concatenate
from dopplerkit.formats.netcdf_paths import open_lazily
from dopplerkit.formats.opening import input_files
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import Paths
from dopplerkit.formats.writers.dataset import check_dataset_output, piecewise_output

MAX_WORKERS = 1024

Watcher = Callable[[xr.Dataset], None]
_WATCHER: ContextVar[Watcher] = ContextVar("watcher")


@contextmanager
def watching(watch: Watcher) -> Iterator[None]:
    """Show ``watch`` each piece as it is written, and give back only attributes.

    The command line needs no more, and a CSV's values would otherwise all stay in memory.
    """
    token = _WATCHER.set(watch)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@dataclass(frozen=True)
class Result:
    """An item's pieces, which are made or read as they are asked for."""

    item: Any
    _pieces: Callable[[], Iterable[Any]]

    @property
    def path(self) -> Any:
        return _path_of(self.item)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._pieces())


class Campaign(ExitStack):
    """Use it as a context. What was finished stays on the disk until the output is complete."""

    def __init__(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        super().__init__()
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers must be 1 to {MAX_WORKERS}, not {workers}")
        if workers and scheduler:
            raise InputError("give --workers for this machine or --scheduler, not both")
        self.output = None if output is None else check_dataset_output(output, overwrite=True)
        self.is_shared = bool(workers or scheduler)
        self.skipped: dict[Any, Exception] = {}
        self._workers, self._scheduler = workers, scheduler
        self._store = Store(self.output)
        self._overwrite = overwrite or self._store.has_incomplete_output
        if self.output:
            check_dataset_output(self.output, overwrite=self._overwrite)
        self._progress = progress or (lambda fraction: None)
        self._place = Place(self._progress)
        self._inputs: set[Any] = set()
        self._warned: set[str] = set()
        self.push(self._end)

    def files(self, inputs: Paths, options: ReadOptions, taken: Iterable[str] = ()) -> list[Path]:
        """As ``input_files``, under names that every worker can open."""
        paths = input_files(inputs, options, taken, keep_empty=True)
        return [path.absolute() for path in paths] if self._scheduler else paths

    def refuse_sharing(self) -> None:
        if self.is_shared:
            raise InputError(
                "--workers and --scheduler need files as the input, not data in memory"
            )

    def run(self, work: Work, items: Sequence[Any]) -> list[Result]:
        """Do what is missing of ``work(item)`` for each item: a path, or what has a ``path``.

        The results are those of the good files, in the order of the items.
        """
        self._inputs.update(map(_path_of, items))
        if len(items) == 1 and not self.is_shared and not self.skipped:
            self.enter_context(working_at(self._place))
            return [Result(items[0], partial(work, items[0]))]
        parts = [(self._store.part(work, item), item) for item in items]
        missing = [(part, item) for part, item in parts if not is_whole(part)]
        reported = set(self.skipped)
        if missing:
            (self._run_on_dask if self.is_shared else self._run_here)(work, missing)
        for path, error in list(self.skipped.items()):  # only now, as all might be bad alike
            if path not in reported:
                self.skip(path, error)
        return [
            Result(item, partial(self._read, part))
            for part, item in parts
            if _path_of(item) not in self.skipped
        ]

    def skip(self, path: Any, error: Exception) -> None:
        """Leave a file out. If that leaves none, its error is the campaign's."""
        if str(path) not in str(error):
            error = type(error)(f"{path}: {error}")
        self.skipped.setdefault(path, error)
        if self.skipped.keys() >= self._inputs:
            others = f"; nor can the other {len(self._inputs) - 1:,} file(s) be used"
            raise type(error)(f"{error}{others * (len(self._inputs) > 1)}") from error
        self._warn_once(f"skipped {error}")

    def write(self, pieces: Iterable[xr.Dataset]) -> None:
        """Write pieces that follow one another in time to the output."""
        assert self.output is not None
        with piecewise_output(self.output, overwrite=self._overwrite, late=self.attrs) as append:
            for piece in pieces:
                append(piece)
        if self.skipped:
            self._store.mark_incomplete()

    def deliver(self, pieces: Iterable[xr.Dataset]) -> xr.Dataset:
        """The pieces as one dataset, written if there is an output. From netCDF it is lazy."""
        if watch := _WATCHER.get(None):
            self.write(_watched(pieces, watch))
            return xr.Dataset(attrs=self.attrs())
        if self.output and self.output.suffix.lower() == ".nc":
            self.write(pieces)
            return open_lazily(self.output)
        dataset = concatenate(list(pieces)).assign_attrs(self.attrs())
        if self.output:
            self.write([dataset])
        return dataset

    def attrs(self) -> dict[str, str]:
        """What the result says of the campaign."""
        names = "\n".join(sorted(map(str, self.skipped)))
        return {"skipped_files": names} if names else {}

    @cached_property
    def _cluster(self) -> Cluster:
        return self.enter_context(Cluster(self._workers, self._scheduler))

    def _run_here(self, work: Work, missing: Sequence[tuple[Path, Any]]) -> None:
        def report(done: int, fraction: float) -> None:
            self._progress((done + fraction) / len(missing))

        for done, (part, item) in enumerate(missing):
            try:
                with writing_part(part) as add:
                    perform(work, item, replace(self._place, progress=partial(report, done)), add)
            except BAD_FILE as error:
                self.skipped.setdefault(_path_of(item), type(error)(str(error)))  # frees its frames
            report(done, 1)

    def _run_on_dask(self, work: Work, missing: Sequence[tuple[Path, Any]]) -> None:
        items = dict(missing)
        for done, (part, outcome) in enumerate(self._cluster.map(work, missing), 1):
            if isinstance(outcome, Exception):
                self.skipped.setdefault(_path_of(items[part]), outcome)
            else:
                with writing_part(part) as add:
                    for piece in outcome:
                        add(piece)
            self._progress(done / len(missing))

    def _read(self, part: Path) -> Iterator[Any]:
        for piece in read_part(part):
            if isinstance(piece, StoredWarning):
                self._warn_once(piece.message)
            else:
                yield piece

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)

    def _end(self, error_type: Any, *_: Any) -> None:
        none_good = self.skipped.keys() >= self._inputs
        self._store.close(keep=bool(error_type or self.skipped) and not none_good)


def _watched(pieces: Iterable[xr.Dataset], watch: Watcher) -> Iterator[xr.Dataset]:
    for piece in pieces:
        watch(piece)
        yield piece


def _path_of(item: Any) -> Any:
    return getattr(item, "path", item)
