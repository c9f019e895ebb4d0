"""Compressed files, known by their first bytes and read as what they hold."""

import bz2
import gzip
import io
import lzma
import shutil
import struct
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, cast

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.sizes import MAX_EXPANSION
from dopplerkit.formats.writers.guard import writing_in

ALWAYS_UNPACKED = 2**25  # bytes that are allowed however small the packed file is
BLOCK = 2**18
MARK_BYTES = 16

SIGNATURES = {
    b"\x1f\x8b\x08": "gzip",
    **{b"BZh%d1AY&SY" % level: "bzip2" for level in range(1, 10)},
    b"\xfd7zXZ\x00": "xz",
    b"PK\x03\x04": "zip",
}
PACKED_SUFFIXES = ("", ".gz", ".bz2", ".xz", ".zip")  # tried on the other file of a pair
LZMA_DICTIONARIES = {factor << power for factor in (2, 3) for power in range(11, 28)}
DAMAGE = (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, MemoryError)
ZIP_DAMAGE = (RuntimeError, ValueError)  # encrypted members, unknown versions, wild offsets


def compression_of(head: bytes) -> str | None:
    """The compression of a file that starts with these bytes, whatever its name."""
    kind = next((name for start, name in SIGNATURES.items() if head.startswith(start)), None)
    if kind == "gzip":  # raw samples may start with so short a mark by chance
        try:
            zlib.decompressobj(wbits=31).decompress(head[:MARK_BYTES], 1)
        except zlib.error:
            return None
    return kind or ("lzma" if _is_bare_lzma(head) else None)


def _is_bare_lzma(head: bytes) -> bool:
    """It has no mark: only the usual settings, a round size of dictionary, and its own size."""
    if len(head) < 14 or head[0] != 0x5D or head[13]:
        return False
    dictionary, size = struct.unpack_from("<Iq", head, 1)
    return dictionary in LZMA_DICTIONARIES and (size == -1 or 0 < size < 2**38)


def read_head(path: Path, size: int) -> bytes:
    """The first bytes of what a file holds."""
    with open_binary(path) as stream:
        return stream.read(size)


@contextmanager
def expanded(path: Path) -> Iterator[Path]:
    """The file itself or, if it is compressed, a temporary file with what it holds."""
    with _open_plain(path) as file:
        kind = compression_of(file.read(MARK_BYTES))
    if kind is None:
        yield path
        return
    with ExitStack() as stack:
        with writing_in(None):  # a fault in reading is an InputError, and passes
            copy = Path(stack.enter_context(TemporaryDirectory(prefix="dopplerkit-")), "expanded")
            with open_binary(path) as packed, copy.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
        yield copy


def open_binary(path: Path) -> BinaryIO:
    """What a file holds."""
    file = _open_plain(path)
    if (kind := compression_of(file.peek(MARK_BYTES))) is None:
        return file
    return io.BufferedReader(_Expanding(file, _blocks(path, file, kind)))


class _Expanding(io.RawIOBase):
    """A stream over the blocks that a file expands to."""

    def __init__(self, file: BinaryIO, blocks: Generator[bytes, None, None]) -> None:
        self._file, self._blocks = file, blocks
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._unread = self._unread or memoryview(next(filter(None, self._blocks), b""))
        count = min(len(buffer), len(self._unread))
        buffer[:count] = self._unread[:count]
        self._unread = self._unread[count:]
        return count

    def close(self) -> None:
        self._blocks.close()
        self._file.close()
        super().close()


def _open_plain(path: Path) -> io.BufferedReader:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def _blocks(path: Path, file: BinaryIO, kind: str) -> Generator[bytes, None, None]:
    """A file that is cut short ends with a whole line, so that no number is cut in two."""
    total, held = 0, b""
    try:
        with _decompressor(path, file, kind) as stream:
            while block := stream.read1(BLOCK):
                total += len(block)
                if total > (limit := max(ALWAYS_UNPACKED, MAX_EXPANSION * file.tell())):
                    raise InputError(
                        f"{path}: expands to over {limit >> 20} MiB, more than {MAX_EXPANSION} "
                        "times its packed size; if that is right, unpack it first"
                    )
                held += block
                end = held.rfind(b"\n") + 1 or (len(held) if len(held) > BLOCK else 0)
                yield held[:end]
                held = held[end:]
        yield held
    except EOFError:
        warn(f"{path}: the compressed data is cut short; what came before the cut is kept")
    except InputError:
        raise
    except (*DAMAGE, *ZIP_DAMAGE) as error:
        raise InputError(f"{path}: is a damaged {kind} file: {error}") from error


def _decompressor(path: Path, file: BinaryIO, kind: str) -> io.BufferedIOBase:
    if kind == "gzip":
        return gzip.GzipFile(fileobj=file)
    if kind == "bzip2":
        return bz2.BZ2File(file)
    if kind in ("xz", "lzma"):
        return lzma.LZMAFile(file)
    return _only_member(path, zipfile.ZipFile(file))


def _only_member(path: Path, archive: zipfile.ZipFile) -> io.BufferedIOBase:
    names = archive.namelist()
    if "xl/workbook.xml" in names or "META-INF/manifest.xml" in names:
        raise InputError(f"{path}: is a spreadsheet workbook; save the sheet as CSV")
    files = [name for name in names if not name.endswith("/") and "__MACOSX" not in name]
    files = [name for name in files if name.endswith(".sigmf-data")] or files  # its reader knows
    if len(files) != 1:
        raise InputError(f"{path}: is a zip archive of {len(files)} files, not one; unpack it")
    # zipfile expands the other methods without regard to the size asked for.
    if archive.getinfo(files[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path}: is a zip archive that does not use Deflate; unpack it")
    return cast(io.BufferedIOBase, archive.open(files[0]))
