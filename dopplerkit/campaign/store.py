"""Finished work on the disk, found again by what was done to which files."""

import hashlib
import io
import os
import pickle
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from dopplerkit.errors import OutputError
from dopplerkit.formats.paths import stamp
from dopplerkit.formats.writers.guard import (
    clear_partial_files,
    current_guard,
    writing_in,
)
from dopplerkit.version import __version__

INCOMPLETE = "incomplete"  # marks an output that lacks some files, and the job that wrote it


class Store:
    """A hidden folder beside the output, or a temporary one if there is no output."""

    def __init__(self, output: Path | None) -> None:
        self._output, self._job = output, current_guard().job
        self._folder = output and output.with_name(f".{output.name}.parts")
        if self._folder and os.path.lexists(self._folder):
            _check_private(self._folder)
            clear_partial_files(self._folder)

    def part(self, work: Any, item: Any) -> Path:
        """Where the pieces of this work are, or will be."""
        with writing_in(self._output and self._output.parent):
            self._folder = self._folder or Path(tempfile.mkdtemp(prefix="dopplerkit-"))
            self._folder.mkdir(0o700, exist_ok=True)
        _check_private(self._folder)
        return self._folder / fingerprint((__version__, work, item))

    @property
    def has_incomplete_output(self) -> bool:
        """Whether the output is one that this same job left incomplete, untouched since."""
        if self._output and self._folder:
            with suppress(OSError, pickle.PicklingError, AttributeError, TypeError):
                return (self._folder / INCOMPLETE).read_text() == self._mark()
        return False

    def mark_incomplete(self) -> None:
        if self._output and self._folder and self._folder.exists():
            with suppress(OSError):  # then the rerun asks for --overwrite
                (self._folder / INCOMPLETE).write_text(self._mark())

    def _mark(self) -> str:
        return fingerprint((self._output, self._job))

    def close(self, *, keep: bool) -> None:
        if self._folder and self._folder.exists():
            useful = keep and self._output and any(self._folder.iterdir())
            if not useful:
                shutil.rmtree(self._folder, ignore_errors=True)


def fingerprint(value: Any) -> str:
    """Equal from run to run for equal values, until a file that they name changes."""
    buffer = io.BytesIO()
    pickler = _StablePickler(buffer)
    pickler.fast = True  # or the bytes would tell which equal objects are the same object
    pickler.dump(value)
    return hashlib.sha256(buffer.getbuffer()).hexdigest()[:32]


class _StablePickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> str | None:
        if isinstance(value, Path):
            return repr((value.absolute(), stamp(value)))
        if isinstance(value, BaseModel):
            return value.model_dump_json()
        if isinstance(value, set | frozenset):
            return repr(sorted(map(repr, value)))
        return None


def _check_private(folder: Path) -> None:
    """The parts become the result, so they must be this user's own."""
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise OutputError(f"{folder}: others may write in it; remove it, or choose another output")
