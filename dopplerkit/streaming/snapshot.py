"""The file in a record that tells how its stream is doing, and what the newest ray looks like.

It is NumPy's ``.npz``: ``about`` is JSON, ``trace`` holds raw samples, and the other arrays are
those of ``Moments``. It is replaced whole, and a record is complete without it.
"""

import io
import json
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dopplerkit.arrays import Mask
from dopplerkit.datasets import FORMAT_VERSION, check_format_version
from dopplerkit.engine.moments import Moments
from dopplerkit.streaming.status import StreamStatus

NAME = ".snapshot.npz"  # hidden, so that nothing takes it for an input


@dataclass(frozen=True)
class Snapshot:
    status: StreamStatus
    earlier: StreamStatus  # about two seconds before, for rates
    written: float  # seconds since 1970
    interval: float  # seconds until the next one
    ray: Moments | None  # the newest, with its spectra
    trace: NDArray[Any] | None  # samples from the start of a pulse's record or of a block


def arrays_of(rays: Moments) -> dict[str, NDArray[Any]]:
    """All that there is for each ray."""
    found = {field.name: getattr(rays, field.name) for field in fields(rays)}
    return {name: own for name, own in found.items() if isinstance(own, np.ndarray)}


def select_rays(rays: Moments, which: slice | Mask) -> Moments:
    arrays: dict[str, Any] = {name: own[which] for name, own in arrays_of(rays).items()}
    return replace(rays, **arrays)


def write_snapshot(folder: Path, snapshot: Snapshot) -> int:
    """Replace the folder's snapshot, and give its size in bytes."""
    about = {
        "format_version": FORMAT_VERSION,
        "status": asdict(snapshot.status),
        "earlier": asdict(snapshot.earlier),
        "written": snapshot.written,
        "interval": snapshot.interval,
    }
    arrays: dict[str, Any] = {"about": json.dumps(about), "trace": snapshot.trace}
    if snapshot.ray is not None:
        arrays |= arrays_of(snapshot.ray)
    packed = io.BytesIO()
    np.savez(packed, **{name: array for name, array in arrays.items() if array is not None})
    partial = folder / f"{NAME}.new"
    try:
        nbytes = partial.write_bytes(packed.getbuffer())
        partial.replace(folder / NAME)
    except OSError:
        partial.unlink(missing_ok=True)
        raise
    return nbytes


def read_snapshot(folder: Path) -> Snapshot | None:
    """None if the record has none, or a damaged one."""
    try:
        # In one go: Windows can't replace a file while it is open.
        with np.load(io.BytesIO((folder / NAME).read_bytes())) as file:
            arrays = dict(file)
        about = json.loads(str(arrays.pop("about")))
        version = int(about["format_version"])
    except Exception:  # NumPy and zipfile raise many kinds
        return None
    check_format_version(version, folder / NAME)
    trace = arrays.pop("trace", None)
    try:
        status, earlier = (StreamStatus(**about[name]) for name in ("status", "earlier"))
        ray = Moments(**arrays) if arrays else None
        return Snapshot(status, earlier, about["written"], about["interval"], ray, trace)
    except (LookupError, TypeError):
        return None
