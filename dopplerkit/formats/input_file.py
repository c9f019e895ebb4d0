"""A file about to be read: what readers recognise it by, and ways to open it."""

import codecs
import mmap
import os
import re
from contextlib import ExitStack, suppress
from functools import cached_property
from io import BufferedReader
from pathlib import Path
from typing import Any

import xarray as xr

from dopplerkit.errors import DopplerkitError, InputError
from dopplerkit.formats.compression import (
    MARK_BYTES,
    compression_of,
    expanded,
    open_binary,
    read_head,
)
from dopplerkit.formats.damage.classic_netcdf import whole_records
from dopplerkit.formats.damage.zeroed_tail import whole_times
from dopplerkit.formats.netcdf_paths import as_dataset, mapped, open_netcdf
from dopplerkit.formats.sizes import check_declared, check_memory, check_packed_chunk

HEAD_BYTES = 2**16
SEARCHED_HEADS = 256  # blocks of that size, in which text is sought behind leading zeros
ZEROS = "\0" * 8
CHUNK_CACHE_BYTES = 2**21  # several of the chunks that we write
COPIED_BYTES = 2**25  # a netCDF-4 file up to this size is opened from a copy in memory
STRING_BYTES = 16  # of a reference to one, in HDF5
HDF5_MARK = b"\x89HDF\r\n\x1a\n"
CLASSIC_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CONTROL = bytes([*range(9), *range(14, 26), *range(27, 32), 127])
_JSON_OR_XML = re.compile(r'[\[{]+ *"\w+|<\?xml|<!DOCTYPE')


class InputFile(ExitStack):
    """A file or folder. What a reader enters on it stays open until the reading is over.

    ``in_pieces`` says that its dataset needs no index, which would hold all its times in memory.
    """

    def __init__(self, path: Path, *, in_pieces: bool = False) -> None:
        super().__init__()
        self.path, self.in_pieces = path, in_pieces

    def __str__(self) -> str:
        return str(self.path)

    def open(self) -> BufferedReader:
        """The content, decompressed."""
        return self.plain_path.open("rb")

    @cached_property
    def is_compressed(self) -> bool:
        if self.path.is_dir():
            return False
        with self.path.open("rb") as stream:
            return compression_of(stream.read(MARK_BYTES)) is not None

    @cached_property
    def plain_path(self) -> Path:
        """For libraries that want a path: the file itself, or a temporary decompressed copy."""
        return self.enter_context(expanded(self.path))

    @cached_property
    def head(self) -> bytes:
        """The start of the content; empty for a folder."""
        return b"" if self.path.is_dir() else read_head(self.path, HEAD_BYTES)

    @cached_property
    def text(self) -> str:
        """The head as text, good enough to recognise a format by; empty if it is binary."""
        head = self.head
        if len(head) == HEAD_BYTES and head.count(0) > 0.9 * HEAD_BYTES:
            head = _beyond_zeros(self.path)
        if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            encodings = ["utf-16"]
        else:
            encodings = ["utf-8-sig", "utf-16-le", "utf-16-be"]
        texts = (head.decode(encoding, "replace").rstrip("\0") for encoding in encodings)
        return next(filter(_reads_as_text, map(_without_zeros, texts)), "")

    @property
    def is_hdf5(self) -> bool:
        """Also true of netCDF-4 and MATLAB 7.3."""
        return any(self.head.startswith(HDF5_MARK, offset) for offset in (0, 512, 1024, 2048, 4096))

    @property
    def is_classic_netcdf(self) -> bool:
        return self.head.startswith(CLASSIC_NETCDF_MARKS)

    @property
    def names(self) -> frozenset[str]:
        """The variables and groups at the root of a netCDF file; empty for other files."""
        return self._root[0]

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes at the root of a netCDF file; empty for other files."""
        return self._root[1]

    @cached_property
    def _root(self) -> tuple[frozenset[str], dict[str, Any]]:
        if not (self.is_hdf5 or self.is_classic_netcdf):
            return frozenset(), {}
        try:
            root = self._netcdf
            return frozenset([*root.variables, *root.groups]), dict(root.__dict__)
        except DopplerkitError:
            raise
        except (OSError, RuntimeError, AttributeError, KeyError, ValueError) as error:
            if self.is_hdf5:  # HDF5 may hold more than netCDF understands
                return frozenset(), {}
            raise InputError(f"{self}: damaged or cut short: {error}") from error

    def open_netcdf(self, **options: Any) -> xr.Dataset:
        """The file as a lazy dataset; the options are those of ``xarray.open_dataset``."""
        options = {"decode_timedelta": False, "cache": False} | options
        if not self._whole_records:
            return as_dataset(self._netcdf, **options)
        # The part that is lost must go before anything is decoded or indexed.
        undecoded = {"group": options.pop("group", None), "cache": options.pop("cache")}
        options.pop("create_default_indexes", None)
        stored = as_dataset(
            self._netcdf, decode_cf=False, create_default_indexes=False, **undecoded
        )
        stored = stored.isel(self._whole_records, missing_dims="ignore")
        return xr.decode_cf(stored, **options) if options.pop("decode_cf", True) else stored

    @cached_property
    def _netcdf(self) -> Any:
        _ = self._whole_records  # refuses a wild header before the library meets it
        image = _image(self.plain_path) if self.is_hdf5 else None
        root = self.enter_context(open_netcdf(self.plain_path, image=image))
        self._check_sizes(root)
        if self.in_pieces and self.is_hdf5 and "dopplerkit_version" in root.ncattrs():
            for variable in root.variables.values():  # each would keep 64 MiB that it has read
                variable.set_var_chunk_cache(CHUNK_CACHE_BYTES)
        return root

    def _check_sizes(self, group: Any) -> None:
        for name, variable in group.variables.items():
            origin = f"{self}: '{name}'"
            item_bytes = getattr(variable.dtype, "itemsize", STRING_BYTES)
            check_declared(variable.shape, self.plain_path.stat().st_size, origin)
            if any((variable.filters() or {}).values()):
                check_packed_chunk(variable.chunking(), item_bytes, origin)
            if variable.dimensions == (name,):
                check_memory(8 * variable.size, self.path)  # xarray loads a coordinate whole
        for child in group.groups.values():
            self._check_sizes(child)

    @cached_property
    def _whole_records(self) -> dict[str, slice]:
        """The library reads what a file lacks, or has zeros for, as zeros, without a word."""
        if self.is_classic_netcdf:
            return whole_records(self.plain_path, self)
        return whole_times(self.plain_path, self) if self.head.startswith(HDF5_MARK) else {}


def _image(path: Path) -> bytes | mmap.mmap | None:
    """The library crashes on strings in a file that it has open twice, but not on an image of it.

    Mapped pages count as memory, so a large file is mapped only if the caller holds it open.
    """
    status = path.stat()
    if status.st_size <= COPIED_BYTES:
        return path.read_bytes()
    for descriptor in Path("/dev/fd").glob("*"):
        with suppress(OSError):
            if os.path.samestat(os.fstat(int(descriptor.name)), status):
                return mapped(path)
    return None


def _beyond_zeros(path: Path) -> bytes:
    """The head of a file whose first blocks a power cut may have left as zeros."""
    head = b""
    with open_binary(path) as stream:
        for _ in range(SEARCHED_HEADS):
            block = stream.read(HEAD_BYTES)
            head += block if block.strip(b"\0") else b""
            if not block or len(head) - head.count(0) > HEAD_BYTES // 4:
                break
    return head


def _without_zeros(text: str) -> str:
    """Text without the lines that blocks of zeros touch. Samples have no lines to leave."""
    if ZEROS not in text:
        return text
    lines = text.replace("\r", "\n").split("\n") if "\n" not in text else text.split("\n")
    whole = [line for line in lines if ZEROS not in line]
    return "\n".join(whole) if len(whole) > 2 else text


def _reads_as_text(text: str) -> bool:
    """Weak 8-bit samples may be all printable too, but they have neither lines nor words."""
    if len(plain := text.encode("ascii", "ignore")) <= 0.7 * len(text):
        return False
    if len(plain) - len(plain.translate(None, _CONTROL)) > len(text) // 1000:
        return False
    has_lines = "\n" in text or "\r" in text or bool(_JSON_OR_XML.match(text))
    return has_lines or len(text) < 200 or not text.strip("0123456789.,;+-eE \t")
