"""The bytes of a record.

``record.json`` holds the settings. Each ``.rays`` file has a line that marks it, a line of JSON
that repeats the settings, and then one row of fixed size for each ray. A row ends in a checksum,
so a crash can cost only the rows that it tore.
"""

import json
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dopplerkit.datasets import FORMAT_VERSION, check_format_version
from dopplerkit.engine.moments import OUTPUTS, outputs_of
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.sources import spans
from dopplerkit.formats.writers.dataset import command_line
from dopplerkit.profile.loading import dump_profile, load_profile, parse_profile
from dopplerkit.profile.measured import COLUMNS, RayColumns
from dopplerkit.profile.schema import Profile
from dopplerkit.version import __version__

MANIFEST = "record.json"
SUFFIX = ".rays"
MARK = b"dopplerkit record\n"
MAX_HEADER_BYTES = 2**23
SINCE_VERSION_2 = {"error"}
MEASURED = "measured"  # the part of a row that holds what a pointing table said of its ray

Rows = NDArray[np.void]


class DamagedHeader(InputError):
    """The start of one of a record's files can't be read."""


class Run(NamedTuple):
    """One unbroken count of samples."""

    start_time: np.datetime64  # of ray 0
    capture: str | None = None  # the fingerprint of the file that was followed


@dataclass(frozen=True)
class Settings:
    """What the rays of a record share."""

    profile: Profile
    row: np.dtype
    attrs: dict[str, str]  # how they were made; this may differ from run to run

    @classmethod
    def of(
        cls,
        profile: Profile,
        measured: Sequence[str] = (),
        *,
        spectra: bool,
        clean: bool,
        **attrs: str,
    ) -> Self:
        attrs |= {"dopplerkit_version": __version__, "history": command_line()}
        names = outputs_of(profile, clean=clean) + ["spectra"] * spectra
        return cls(profile, _row(profile, names, measured), attrs)

    def continuing(self, folder: Path) -> Self:
        """These settings; or what suits the folder, if it holds a record of format version 1."""
        try:
            stored = read_settings(folder)
        except (OSError, InputError):  # there is none, or the writer will tell what is wrong
            return self
        if set(stored.names) >= SINCE_VERSION_2:
            return self
        profile = self.profile
        if (profile.moments.estimator, stored.profile.moments.estimator) == ("fit", "centroid"):
            profile = load_profile(profile, {"moments.estimator": "centroid"})
        names = set(self.names) - SINCE_VERSION_2 - {"fit"}
        older = replace(self, profile=profile, row=_row(profile, names, self.measured))
        if older.differences(stored):
            return self
        warn(
            f"{folder}: is a record of format version 1, so it goes on with the "
            f"{profile.moments.estimator} estimator and without radial_velocity_error; "
            "name a new folder to get the current outputs"
        )
        return older

    @property
    def names(self) -> tuple[str, ...]:
        """Of the arrays of ``Moments`` that a row holds."""
        others = (MEASURED, "padding", "checksum")
        return tuple(name for name in self.row.names or () if name not in others)

    @property
    def measured(self) -> tuple[str, ...]:
        """The columns of a pointing table that a row holds."""
        return self.row[MEASURED].names or () if MEASURED in (self.row.names or ()) else ()

    def pointing(self, rows: Rows | Mapping[str, Any]) -> RayColumns | None:
        """What was measured of these rays, if anything was."""
        columns = {name: rows[MEASURED][name] for name in self.measured}
        return RayColumns(columns) if columns else None

    def header(self, run: Run | None = None) -> bytes:
        entries: dict[str, Any] = {"format_version": FORMAT_VERSION, "attrs": self.attrs}
        if run:
            entries |= {"start_time": f"{run.start_time}Z", "capture": run.capture}
        entries |= {"row": self.row.descr, "profile": dump_profile(self.profile)}
        return json.dumps(entries).encode() + b"\n"

    def differences(self, other: "Settings") -> str:
        """The first of the flags and the profile's keys in which two settings differ."""
        ours, theirs = self._by_key(), other._by_key()
        keys = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
        return ", ".join(keys[:5])

    def _by_key(self) -> dict[str, Any]:
        flags = {"--spectra": "spectra" in self.names, "--clean": "uncleaned" in self.names}
        return (
            {"--pointing": self.measured}
            | flags
            | _flat(self.profile.model_dump(exclude={"description"}))
        )


@dataclass(frozen=True)
class RaysFile:
    """One file of a record, as long as it was when it was opened."""

    path: Path
    settings: Settings
    run: Run
    header_nbytes: int
    seed: int
    count: int

    @classmethod
    def open(cls, path: Path) -> Self:
        with path.open("rb") as file:
            header = file.read(len(MARK)) + file.readline(MAX_HEADER_BYTES)
            nbytes = file.seek(0, 2) - len(header)
        settings, run = _parse(header.removeprefix(MARK), path)
        if run is None:
            raise DamagedHeader(f"{path}: its header is damaged")
        count = nbytes // settings.row.itemsize
        return cls(path, settings, run, len(header), seed_of(header), count)

    def read(self, span: slice) -> Rows:
        row = self.settings.row
        offset = self.header_nbytes + span.start * row.itemsize
        return np.fromfile(self.path, row, span.stop - span.start, offset=offset)

    def spans(self) -> Iterator[slice]:
        return spans(0, self.count, self.settings.row.itemsize)

    def is_sound(self, rows: Rows) -> NDArray[np.bool_]:
        return checksums(rows, self.seed) == rows["checksum"]


def _row(profile: Profile, names: Collection[str], measured: Sequence[str]) -> np.dtype:
    """With these arrays of ``Moments``, and those that it always has. Wide types come first."""
    shape = profile.spectrum_shape
    always = {name for name, own in OUTPUTS.items() if not own.only_if} - SINCE_VERSION_2
    present = {name: own for name, own in OUTPUTS.items() if name in names or name in always}
    row: list[Any] = [("index", "<i8"), ("time", "<M8[ns]")]
    row += [(name, own.dtype, shape[:-1]) for name, own in present.items()]
    row += [("spectra", "<f4", shape)] * ("spectra" in names)
    row.sort(key=lambda field: -np.dtype(field[1]).itemsize)
    if measured:
        row.insert(2, (MEASURED, [(name, "<f8") for name in COLUMNS if name in measured]))
    row += [("padding", "<u2")] * (np.dtype(row).itemsize % 4 > 0)
    return np.dtype([*row, ("checksum", "<u4")])


def seed_of(header: bytes) -> int:
    """Ties rows to their header. It is never 0, so a block of zeros is no row."""
    return zlib.crc32(header) | 1


def checksums(rows: Rows, seed: int) -> NDArray[np.uint32]:
    """The seed plus the row's 32-bit words times 1, 3, 5 and so on, modulo 2³²."""
    words = rows.view("<u4").reshape(len(rows), rows.itemsize // 4)[:, :-1]
    weights = np.arange(1, 2 * words.shape[1], 2, dtype=np.uint32)
    return np.einsum("rw,w->r", words, weights) + np.uint32(seed)


def rays_paths(folder: Path) -> list[Path]:
    """A record's files, oldest first."""
    paths = folder.iterdir()
    return sorted(path for path in paths if path.suffix == SUFFIX and path.name[0] != ".")


def read_settings(folder: Path) -> Settings:
    """From the manifest; if that is damaged, from the first file that repeats it."""
    try:
        with (folder / MANIFEST).open("rb") as manifest:
            return _parse(manifest.read(MAX_HEADER_BYTES), folder / MANIFEST)[0]
    except DamagedHeader:
        for path in rays_paths(folder):
            with suppress(DamagedHeader):
                return RaysFile.open(path).settings
        raise


def _parse(header: bytes, origin: Path) -> tuple[Settings, Run | None]:
    try:
        entries = json.loads(header)
        check_format_version(entries["format_version"], origin)
        profile = parse_profile(entries["profile"], "its profile")
        types = {field[0]: field[1] for field in entries["row"]}
        row = _row(profile, types, [name for name, _ in types.get(MEASURED, ())])
        if json.loads(json.dumps(row.descr)) != entries["row"]:
            raise ValueError("its rows do not fit its profile")
        settings = Settings(profile, row, dict(entries["attrs"]))
        if "start_time" not in entries:
            return settings, None
        start = np.datetime64(entries["start_time"].removesuffix("Z"), "ns")
        return settings, Run(start, entries["capture"])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise DamagedHeader(f"{origin}: its header is damaged ({error})") from error


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key
        flat |= _flat(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat
